"""Do correct methods end green? And the fit of the constants c in sedq/checks/noise.py.

`python benchmarks/false_alarms.py study [CASES]` judges random cases, from far too short to ample,
as the pipeline would. It takes a minute for the default of 300.

One green study says little about a rate of 0.1%. `python benchmarks/false_alarms.py fit` measures
the tails behind it, in about three minutes. Runs are put together from a large pool of
replications, favouring the quiet ones that cause false alarms, and each is weighted back by how
much it was favoured (importance sampling).
"""

import sys
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import logsumexp, stdtr

import sed
import sim
from sed.model.metrics import kind_of
from sed.model.rules import POLICIES
from sedq.checks.noise import fitted_c, unstretched
from sedq.checks.pairs import checks
from sedq.checks.summary import summarise
from sedq.checks.verdicts import judge
from sedq.methods.exact import exact_result
from sedq.methods.results import Result
from sedq.methods.simulated import simulated_result
from sim.planning.plan import LEAST_RUN, Plan
from sim.run import _area
from sim.runner import pool, run_part
from sim.statistics.control import NAMES

Floats = NDArray[np.float64]

POOL, RUNS = 6000, 2000
LEVELS = np.array([1e-3, 1e-5, 1e-7])
CANDIDATES = np.arange(0, 20.1, 0.25)
TAIL_CASES = [
    (sed.Model(3, 0.8, 0.4), 1, True),
    (sed.Model(3, 0.8, 0.4), 1, False),
    (sed.Model(1, 0.7), 4, True),
    (sed.Model(3, 0.3, 0.4), 1, True),
    (sed.Model(10, 0.5), 4, True),
]
"""Each with its length, in multiples of the shortest that is not flagged, and its control."""


def random_study(cases: int, rng: np.random.Generator) -> None:
    rows = []
    for seed in range(cases):
        s = f"{rng.choice([1, 2, 3, 4, 7, 12, 30, 100])}/{rng.choice([1, 1, 2, 3, 10])}"
        rho = rng.choice([0.001, 0.01, 0.97, 0.99, *np.arange(1, 20) / 20])
        policies = [name for name, rule in POLICIES.items() if rule.sees_all(2)]
        model = sed.Model(s, rho, rng.integers(11) / 10, str(rng.choice(policies)))
        run = sim.simulate(model, int(10 ** rng.uniform(3.5, 6.5)), engine="numba", seed=seed)
        try:
            exact = exact_result(sed.solve(model, tolerance=1e-7), states=False, waits=True)
        except sed.MethodLimitError as limit:
            exact = Result("series", refusal=str(limit))
        found = checks(model, [exact, simulated_result(run)])
        rows += [{"case": str(model), **check._asdict()} for check in found]
    table = judge(pd.DataFrame(rows))
    print(*summarise(table).lines(), "The least p-values:", sep="\n")
    print(table.nsmallest(3, "p_value")[["case", "metric", "p_value"]].to_string(index=False))


def favours(whole: sim.Run, control: bool) -> Floats:
    """In rows, the logarithms of several ways to favour replications; each has the mean 1."""
    total, pooled = whole._tally["total"], whole._control_sums["sojourn"]
    sums = [whole._tally["sojourn_sum"].totals, _area(whole._queue(1))]
    sums += [total.weights @ total.keys**2.0]
    if control:  # what misleads is then the part that the control does not explain
        sums = [x - np.polyval(np.polyfit(pooled, x, 1), pooled) for x in sums]
    scores = [(x - x.mean()) / x.std() for x in (*sums, -sums[0], pooled)]
    found = np.array([-tilt * (x + 0.35 * x**2) for x in scores for tilt in (1.2, 2.8)])
    found = np.vstack([found, np.zeros(POOL)])
    return np.asarray(found - logsumexp(found, axis=1, keepdims=True) + np.log(POOL))


def quiet_runs(
    model: sed.Model, length: int, control: bool, rng: np.random.Generator
) -> pd.DataFrame:
    """The checks of many runs, most of them unusually quiet, each with the weight of its run."""
    plan = Plan.of(model, length * Plan.of(model).least_customers, engine="numba")
    count = plan.replications
    large = replace(plan, replications=POOL, customers=POOL * (plan.customers // count + 1))
    part: dict[str, Any] = dict(run_part(large, range(POOL)))
    # The truth for runs drawn from the pool is the pool's own value, for the control too.
    means = pool(large, [part])._control_means
    part["control.weights"] = part["control.weights"] / [means[name].value for name in NAMES]
    whole = pool(large, [part])
    truth, log_favour = (
        Result("series", value=simulated_result(whole).value),
        favours(whole, control),
    )

    rows = []
    for k in range(RUNS):
        chosen = rng.choice(POOL, count, p=np.exp(log_favour[k % len(log_favour)]) / POOL)
        drawn = {key: x[chosen] if key.endswith("weights") else x for key, x in part.items()}
        run = pool(replace(plan, control=control), [drawn | {"replications": range(count)}])
        weight = 1 / np.exp(log_favour[:, chosen].sum(axis=1)).mean() / RUNS
        found = checks(model, [truth, simulated_result(run)])
        rows += [check._asdict() | {"weight": weight} for check in found if check.degrees]
    return pd.DataFrame(rows)


def excess(rows: pd.DataFrame, c: float) -> Floats:
    """Of one metric, for each level: the chance of a p-value below it, over the level."""
    skew = rows["skew"].to_numpy() / fitted_c(rows["metric"].iloc[0]) * c
    t = unstretched(rows["standard_errors"].to_numpy(), skew)
    p_values = 2 * stdtr(rows["degrees"].to_numpy(), -t)
    return np.asarray(rows["weight"].to_numpy() @ (p_values[:, np.newaxis] <= LEVELS) / LEVELS)


def fit(rng: np.random.Generator) -> None:
    print("False alarms over the level, and in brackets without the allowance for skewness:\n")
    print("| case | control | relaxation times |", *(f"at {level:.0e} |" for level in LEVELS))
    print("|:--|:--|--:|" + "--:|" * len(LEVELS))
    needed: dict[str, list[float]] = {}
    for model, length, control in TAIL_CASES:
        metrics = {str(k): x for k, x in quiet_runs(model, length, control, rng).groupby("metric")}
        allowing = np.max([excess(rows, fitted_c(name)) for name, rows in metrics.items()], axis=0)
        plain = np.max([excess(rows, 0) for rows in metrics.values()], axis=0)
        about = f"s = {model.s}, ρ = {float(model.rho)} | {'on' if control else 'off'}"
        cells = [f"{a:.2f} ({b:,.0f}) |" for a, b in zip(allowing, plain, strict=True)]
        print(f"| {about} | {length * LEAST_RUN:,} |", *cells, flush=True)
        for name, rows in metrics.items():
            # The estimates are rough, so a chance of up to twice the level passes.
            least = next((c for c in CANDIDATES if excess(rows, c).max() <= 2), np.inf)
            needed.setdefault(kind_of(name), []).append(least)
    print("\n| quantity | least c for each metric and case | c in use |\n|:--|:--|--:|")
    for kind, values in needed.items():
        print(f"| {kind} | {' '.join(f'{c:g}' for c in values)} | {fitted_c(kind):g} |")


if __name__ == "__main__":
    if sys.argv[1:] == ["fit"]:
        fit(np.random.default_rng(1))
    else:
        random_study(int(sys.argv[2]) if sys.argv[2:] else 300, np.random.default_rng(1))
