"""The cost of the truncated chain and of the optimal rule: `python benchmarks/chain.py`.

Each line is measured in a fresh process, so that its peak memory is its own.
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from sed import MethodLimitError, Model, ctmc, optimal_routing

CHAIN = [(Model(3, rho, 0.4), None) for rho in (0.5, 0.9, 0.99, 0.999, 0.9999)]
CHAIN += [(Model(100, 0.9, policy="jsq"), None), (Model(3, 0.9, 0.4), 1400)]
OPTIMUM = [Model(3, 0.9), Model(3, 0.999999), Model(100, 0.9)]


def chain(model, truncation):
    try:
        solution = ctmc.solve(model, truncation=truncation)
    except MethodLimitError:
        return "refused | "
    return f"{solution.states:,} | {solution.error:.0e}"


def optimum(model):
    best = optimal_routing(model)
    q1, q2 = max(best.by_truncation)
    return f"{(q1 + 1) * (q2 + 1):,} | {best.error:.0e}"


def measured(function, *arguments):
    start = time.process_time()
    found = function(*arguments)
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return f"{found} | {seconds:.3f} | {peak >> (20 if sys.platform == 'darwin' else 10)}"


def main():
    print("| case | states | error | CPU seconds | peak MB |\n|---|--:|--:|--:|--:|")
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for model, truncation in CHAIN:
            name = f"{model}, truncation={truncation}" if truncation else model
            print(f"| {name} | {pool.submit(measured, chain, model, truncation).result()} |")
        for model in OPTIMUM:
            print(f"| optimum of {model} | {pool.submit(measured, optimum, model).result()} |")


if __name__ == "__main__":
    main()
