"""Do correct methods end green? Run `python benchmarks/false_alarms.py`; it takes five minutes.

First a study of 1,000 random cases, from far too short to ample, is judged as the pipeline would.
One green study says little about a rate of 0.1%, so the tails behind it are then measured. Runs
are put together from a large pool of replications, favouring the quiet ones that cause false
alarms, and each is weighted back by how much it was favoured (importance sampling).
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import logsumexp

import sed
import sim
from sed.model.metrics import PERCENTILES, metric_names
from sed.model.rules import POLICIES
from sedq.checks.pairs import checks
from sedq.checks.summary import summarise
from sedq.checks.verdicts import judge
from sedq.methods.exact import exact_result
from sedq.methods.results import Result
from sedq.methods.simulated import simulated_result
from sim.plan import LEAST_RUN, Plan
from sim.runner import pool, run_part
from sim.sojourn import start_of

CASES = 1000
POOL, RUNS = 8000, 2400
TILTS = np.array([0, 1, 2, 3.5])
LEVELS = (1e-3, 1e-5, 1e-7)
TAIL_CASES = [(sed.Model(3, 0.9, 0.4), 1), (sed.Model(1, 0.7), 4), (sed.Model(3, 0.3, 0.4), 1)]
"""Each with the length of its runs, in multiples of the shortest that is not flagged."""


def random_study(rng: np.random.Generator) -> None:
    rows = []
    while len(rows) < CASES * len([*metric_names(2), *PERCENTILES]):
        s = f"{rng.choice([1, 2, 3, 4, 7, 12, 30, 100])}/{rng.choice([1, 1, 2, 3, 10])}"
        rho = rng.choice([0.001, 0.01, 0.97, 0.99, *np.arange(1, 20) / 20])
        model = sed.Model(s, rho, rng.integers(11) / 10, str(rng.choice(list(POLICIES))))
        try:
            exact = exact_result(sed.solve(model, tolerance=1e-7), states=False)
        except sed.MethodLimitError:
            continue
        customers = int(10 ** rng.uniform(3.5, 6.5))
        run = sim.simulate(model, customers, engine="numba", seed=len(rows))
        rows += [
            {"case": model, **c._asdict()} for c in checks(model, [exact, simulated_result(run)])
        ]
    table = judge(pd.DataFrame(rows).astype({"case": str}))
    print(*summarise(table).lines(), f"The least p-value is {table.p_value.min():.1e}.", sep="\n")


def quiet_runs(
    model: sed.Model, length: int, rng: np.random.Generator
) -> tuple[pd.DataFrame, NDArray[np.float64]]:
    """The checks of many runs, most of them unusually quiet, and the weight of each run."""
    plan = Plan.of(model, length * Plan.of(model).least_customers, engine="numba")
    count = plan.replications
    large = replace(plan, replications=POOL, customers=POOL * (plan.customers // count + 1))
    part = run_part(large, range(POOL))
    # The truth for runs drawn from the pool is the pool's own value.
    truth = Result("series", value=simulated_result(pool(large, [part])).value)

    busy = part["sojourn.weights"] @ start_of(part["sojourn.keys"]) ** 2
    busy = (busy - busy.mean()) / busy.std()
    log_favour = -TILTS[:, np.newaxis] * (busy + 0.35 * busy**2)
    log_favour -= logsumexp(log_favour, axis=1, keepdims=True) - np.log(POOL)

    rows, weights = [], []
    for k in range(RUNS):
        chosen = rng.choice(POOL, count, p=np.exp(log_favour[k % TILTS.size]) / POOL)
        drawn = {key: x[chosen] if key.endswith("weights") else x for key, x in part.items()}
        run = pool(plan, [drawn | {"replications": range(count)}])
        rows += checks(model, [truth, simulated_result(run)])
        weights.append(1 / np.exp(log_favour[:, chosen].sum(axis=1)).mean() / RUNS)
    return pd.DataFrame(rows), np.array(weights)


def excess(rows: pd.DataFrame, weights: NDArray[np.float64]) -> list[float]:
    """For each level: the chance of a p-value below it, over the level, for the worst quantity."""
    p_values = judge(rows)["p_value"].to_numpy().reshape(RUNS, -1)
    return [max(weights @ (p_values <= level)) / level for level in LEVELS]


def tails(rng: np.random.Generator) -> None:
    print("| case | relaxation times |", *(f"at {level:.0e} |" for level in LEVELS))
    print("|:--|--:|" + "--:|" * len(LEVELS))
    for model, length in TAIL_CASES:
        rows, weights = quiet_runs(model, length, rng)
        pairs = zip(excess(rows, weights), excess(rows.assign(skew=0), weights), strict=True)
        cells = [f"{allowing:.2f} ({plain:,.0f}) |" for allowing, plain in pairs]
        print(f"| s = {model.s}, ρ = {float(model.rho)} | {length * LEAST_RUN:,} |", *cells)


if __name__ == "__main__":
    random_study(np.random.default_rng(1))
    print("\nFalse alarms over the level, and in brackets without the allowance for skewness:\n")
    tails(np.random.default_rng(1))
