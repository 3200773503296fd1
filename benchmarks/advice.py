"""The search for the best weights, against trying all of them.

python benchmarks/advice.py [--systems N] [--most N] [--servers N]
"""

import argparse
import time

import numpy as np

import sed
from sed.advice.weights import TRIES
from sed.model.rules import POLICIES

WEIGHTED = [name for name, rule in POLICIES.items() if rule.weighted and rule.sees_all(3)]


def random_system(rng: np.random.Generator, servers: int) -> sed.System:
    rates = np.exp(rng.uniform(0, np.log(20 if servers == 2 else 6), servers)).round(1)
    load = rng.uniform(0.1, 0.9 if servers == 2 else 0.6)
    policy, ties = str(rng.choice(WEIGHTED)), str(rng.choice(["even", "first"]))
    return sed.System(round(load * rates.sum(), 2), rates.tolist(), policy=policy, ties=ties)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--systems", type=int, default=12)
    parser.add_argument("--most", type=int, default=24)
    parser.add_argument("--servers", type=int, default=2)
    args = parser.parse_args()
    rng = np.random.default_rng(1)
    systems = [random_system(rng, args.servers) for _ in range(args.systems)]
    sed.best_weights(systems[0], most=2)  # so that no row pays for the imports
    print("| least | systems | best found | worst loss | tries, of all | time, of trying all |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, quantile in (("mean", None), ("99th percentile", 0.99)):
        rows = []
        for system in systems:
            start = time.process_time()
            every = sed.best_weights(system, args.most, quantile, tries=10**7)
            middle = time.process_time()
            found = sed.best_weights(system, args.most, quantile, tries=min(TRIES, every.tried - 1))
            seconds = time.process_time() - middle, middle - start
            rows.append((found.sojourn / every.sojourn - 1, found.tried, every.tried, *seconds))
        loss, tried, of_all, searching, trying = np.array(rows).T
        print(
            f"| {name} | {len(rows)} | {(loss < 1e-9).sum()} | {loss.max():.0e} "
            f"| {tried.mean():.0f} of {of_all.mean():,.0f} "
            f"| {searching.mean():.2f} s of {trying.mean():.1f} s |"
        )


if __name__ == "__main__":
    main()
