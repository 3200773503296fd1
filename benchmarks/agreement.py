"""The series against the chain on random two-server systems, in units of their stated errors.

    python benchmarks/agreement.py [SYSTEMS]

The default of 500 systems takes about a minute. It prints a Markdown table, and fails if any
difference is larger than the two methods' errors together.
"""

import random
import sys
import warnings
from collections import defaultdict
from fractions import Fraction

import numpy as np
from exact import markdown

import sed
from sed.model.rules import POLICIES

SOLVED = [name for name, rule in POLICIES.items() if rule.sees_all(2)]


def random_system(rng: random.Random) -> sed.System:
    """Half have weights: any small ones, whatever the speeds, which may be 20 times apart."""
    weights = rng.randint(1, 4), rng.randint(1, 7)
    policy, phases = rng.choice(SOLVED), rng.choice([1, 1, 1, 1, 2, 3, 4, 6, 10])
    free = rng.random() < 0.5
    s = Fraction(f"{20 ** rng.uniform(-1, 1):.3f}") if free else Fraction(*weights[::-1])
    rate = Fraction(rng.randint(10, 97), 100) * (1 + s)
    arrival = sed.Erlang(rate=rate, phases=phases) if phases > 1 else rate
    q = rng.choice([0, 1, round(rng.random(), 2)])
    return sed.System(arrival, [1, s], q, policy, weights=weights if free else None)


def ratios(series: sed.Solution, chain: sed.Solution) -> tuple[float, float, float]:
    """The worst for the metrics and for the states, and the rarest state that was compared."""
    theirs = chain.metrics()
    difference = max(abs(value / theirs[name] - 1) for name, value in series.metrics().items())
    # Cuts across the line, from the origin to where the tail is 1e-12, and the axes.
    totals = np.arange(1, 5000)
    totals = np.linspace(0, (series.total_sf(totals) > 1e-12).sum(), 16).astype(int)[:, None]
    first, second = series.model.proportions
    q1 = (totals * float(first / (first + second))).astype(int) + np.arange(-6, 7)
    q1 = np.hstack([q1.clip(0, totals), 0 * totals, totals])
    states = q1, totals - q1
    with warnings.catch_warnings(action="ignore", category=sed.AccuracyWarning):
        errors, p = series.pmf_error(*states) + chain.pmf_error(*states), chain.pmf(*states)
    known = errors < 1e-3
    worst = (abs(p[known] / series.pmf(*states)[known] - 1) / errors[known]).max()
    return difference / (series.error + chain.error), worst, p[known].min()


def main(count: int) -> int:
    rng, found, refused = random.Random(0), defaultdict(list), []
    for _ in range(count):
        system = random_system(rng)
        try:
            series, chain = sed.solve(system, "series"), sed.solve(system, "ctmc")
        except sed.MethodLimitError as refusal:
            refused.append(str(refusal))
            continue
        row = *ratios(series, chain), series.error
        arrivals = "Erlang" if isinstance(system.arrival, sed.Erlang) else "Poisson"
        for group in (system.policy, f"{arrivals} arrivals", "all"):
            found[group].append(row)
    rows = []
    for group in (*SOLVED, "Poisson arrivals", "Erlang arrivals", "all"):
        if found[group]:
            metrics, states, rarest, error = np.transpose(found[group])
            worst = f"{metrics.max():.2f}", f"{states.max():.2f}"
            rows.append([group, len(error), *worst, f"{rarest.min():.0e}", f"{error.max():.0e}"])
    header = ["systems", "count", "worst ratio, metrics", "states", "rarest state", "series' error"]
    markdown(header, rows)
    print(f"Refused by either method: {len(refused)}", *refused, sep="\n")
    return int(not np.max(found["all"], axis=0)[:2].max() < 1)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 500))
