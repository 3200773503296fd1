"""The chain beside other routes, and how it grows: `python benchmarks/chain.py [--large]`.

The ratios are of processor time, side by side. `--large` adds the systems near the chain's limits.
"""

import argparse
import resource
import sys
import time
import tracemalloc
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

import sed
from sed import Erlang, Model, System, ctmc
from sed.ctmc.cut.plan import first_cut
from sed.ctmc.general.cells import Cells
from sed.ctmc.rates import ChainRates

MEASURED = "1019/473"
THREE = System(5.4, [1, 2, 3])
WORKERS = System("49.4", [1, 1.5], workers=[16, 24])
KINDS = [
    Model(MEASURED, 0.5),
    Model(1000, 0.3),
    Model(100, 0.9, policy="jsq"),
    System(475, [1, 1.5], workers=200),
    System(26, [2.5, 2.5, 5], workers=[2, 4, 4]),
    System(4.2, [1, 1, 2, 2]),
    System(3.5, [1] * 5, policy="jsq"),
    System(4.2, [1, 2, 3], policy="two-choices"),
    System(2.7, [Erlang(rate=1, phases=2), Erlang(rate=2, phases=2)]),
]
LARGE = [
    Model(MEASURED, 0.9999),
    System(9, [1, 2, 3, 4]),
    System(10.5, [1, 2, 3, 4, 5]),
    System(9, [1] * 10, policy="jsq"),
    System(4.2, [Erlang(rate=rate, phases=2) for rate in (1, 2, 3)]),
]


def timed(work, budget=0.3):
    """The least processor time of the runs that fit the budget, and the last result."""
    times = []
    while sum(times) < budget:
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def by_chain(system, tolerance=None):
    solution = ctmc.solve(system, tolerance)
    solution.metrics()
    return solution


def from_scratch(system, tolerance):
    """With the choice of the cut, which the chain would otherwise remember."""
    first_cut.cache_clear()
    return by_chain(system, tolerance)


def band(system, tolerance):
    """Lengths in a band that tapers, and is only as deep as the tolerance needs."""
    cut, _ = first_cut(ChainRates.of(system), tolerance)
    return Cells.within(cut.decay, cut.depth, 10**7).lengths.astype(int)


def same(system, tolerance):
    """The lengths that the chain keeps."""
    lengths = ctmc.solve(system, tolerance)._table.listed(0)[0].T.astype(int)
    return lengths[np.argsort(lengths.sum(axis=1), kind="stable")]


def balance(system, lengths):
    """The balance equations, for the empty system at weight 1.

    An arrival that would leave these lengths is dropped. Such a departure empties the system, or
    the tip of a band would be a trap.
    """
    strides = (lengths.max() + 2) ** np.arange(system.servers)
    keys, source = lengths @ strides, np.arange(len(lengths))
    order, routing = np.argsort(keys), float(system.arrival_rate) * system.router(lengths.T)
    inflow = sparse.csc_array((len(keys), len(keys)))
    for k, server in enumerate(system._servers):
        for step, rate in [(1, routing[k]), (-1, server.departure_rate(lengths[:, k]))]:
            wanted = keys + step * strides[k]
            target = order[np.searchsorted(keys[order], wanted).clip(max=len(keys) - 1)]
            inside = keys[target] == wanted
            target, kept = target * inside, (inside | (step < 0)) & (rate > 0)
            inflow += sparse.csc_array((rate[kept], (target[kept], source[kept])), inflow.shape)
    equations = sparse.csc_array(sparse.diags_array(inflow.sum(axis=0)) - inflow)
    return equations[1:, 1:], inflow[1:, [0]].toarray().ravel()


def by_spsolve(system, lengths, equations, inflow):
    p = np.append(1, spsolve(equations, inflow))
    return lengths.sum(axis=1) @ p / p.sum() / float(system.arrival_rate)


def against_spsolve():
    print("| system | states | chain, ms | `spsolve` alone, ms | its states | ratio | apart |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    cases = [(Model(MEASURED, rho), None, band) for rho in (0.99, 0.999)]
    for system, tolerance, states in [*cases, (THREE, 1e-10, same), (WORKERS, None, same)]:
        ours, solution = timed(partial(from_scratch, system, tolerance), 1)
        equations = balance(system, lengths := states(system, tolerance))
        theirs, mean = timed(partial(by_spsolve, system, lengths, *equations))
        apart = abs(mean / solution.metrics()["mean_sojourn"] - 1)
        assert apart < 1e-6, "the two did not solve the same system"
        print(
            f"| {system} | {solution.states:,} | {1e3 * ours:,.1f} | {1e3 * theirs:,.0f} | "
            f"{len(lengths):,} | {theirs / ours:.0f} | {apart:.0e} |",
            flush=True,
        )


def against_the_series():
    print("\n| system | chain, ms | series, ms |\n|---|--:|--:|")
    for model in (Model(s, rho) for s in (3, "17/7", 100) for rho in (0.5, 0.9, 0.99, 0.999)):
        ours, _ = timed(partial(by_chain, model), 0.1)
        theirs, _ = timed(lambda model=model: sed.solve(model, "series").metrics(), 0.1)
        print(f"| {model} | {1e3 * ours:.1f} | {1e3 * theirs:.1f} |", flush=True)


def growth():
    print("\n| from | to | states | time | memory |\n|---|---|--:|--:|--:|")
    pairs = [(Model(MEASURED, 0.999), Model(MEASURED, 0.9999))]
    for pair in [*pairs, (System(5.1, [1, 2, 3]), System(5.88, [1, 2, 3]))]:
        found = []
        for system in pair:
            seconds, states = timed(lambda system=system: by_chain(system, 1e-10).states)
            tracemalloc.start()
            by_chain(system, 1e-10)
            found.append((states, seconds, tracemalloc.get_traced_memory()[1]))
            tracemalloc.stop()
        ratios = " | ".join(f"{ratio:.1f} times" for ratio in np.divide(*found[::-1]))
        print(f"| {pair[0]} | {pair[1]} | {ratios} |", flush=True)


def costs(systems):
    print("\n| system | states | error | processor seconds |\n|---|--:|--:|--:|")
    for system in systems:
        seconds, solution = timed(partial(by_chain, system), 0.1)
        print(f"| {system} | {solution.states:,} | {solution.error:.0e} | {seconds:.2g} |")
    for model in (Model(3, 0.9), Model(3, 0.999999), Model(100, 0.9)):
        seconds, best = timed(partial(sed.optimal_routing, model), 0.1)
        states = np.prod(np.add(max(best.by_truncation), 1))
        print(f"| the optimal rule for {model} | {states:,} | {best.error:.0e} | {seconds:.2g} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--large", action="store_true", help="add the systems near the limits")
    options = parser.parse_args()
    for system in (KINDS[0], *KINDS[-3:]):  # to compile
        by_chain(system)
    by_chain(Model(MEASURED, 0.9999))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak >> (20 if sys.platform == "darwin" else 10)
    print(f"With a solve of s = {MEASURED} at ρ = 0.9999, the process peaks at {megabytes} MB.\n")
    against_spsolve()
    against_the_series()
    growth()
    costs(KINDS + LARGE * options.large)


if __name__ == "__main__":
    main()
