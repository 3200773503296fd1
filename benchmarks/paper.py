"""The time and memory of figure 8: three unpruned trees with L = 16, and their sums.

    python benchmarks/paper.py

For comparison, a sample of the same horizontal steps is taken one at a time.
"""

import resource
import sys
import time

import numpy as np

from sed.series.rates import rates_of
from sed.series.scope import covered
from sed.series.tree import first_level, next_level
from sedq.targets.paper.config import Figure8
from sedq.targets.paper.data.computed import heat_table


def seconds_per_single_step(model, count=1000):
    rates = rates_of(covered(model), [model])
    level = next_level(rates, first_level(rates))
    chosen = np.zeros(level.partners.k.shape[1:], bool)
    chosen[0, 0] = True
    start = time.process_time()
    for _ in range(count):
        next_level(rates, level, chosen)
    return (time.process_time() - start) / count


def main():
    settings = Figure8()
    steps = sum((settings.s + 1) ** level for level in range(settings.L // 2 + 1))
    print("| ρ | horizontal steps | CPU seconds | against single steps | largest error of p_L |")
    print("|--:|--:|--:|--:|--:|")
    total = 0
    for model in settings.models:
        start = time.process_time()
        error = heat_table(model, settings.L, settings.size).relative_error.max()
        seconds = time.process_time() - start
        gain = steps * seconds_per_single_step(model) / seconds
        total += seconds
        print(f"| {float(model.rho)} | {steps:,} | {seconds:.1f} | {gain:.0f}× | {error:.0e} |")
    unit = 1e6 if sys.platform == "darwin" else 1e3
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit
    print(f"\nAll panels: {total:.1f} s, {peak:.0f} MB.")


if __name__ == "__main__":
    main()
