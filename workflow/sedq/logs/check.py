"""What a log shows, as a result that the usual checks can set against its system's simulation.

Consecutive batches of the requests stand for replications.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

import sim
from sed import System
from sed.arrays import Floats, Mask
from sed.model.metrics import LOSSES, PERCENTILES
from sedq.checks.pairs import ERROR_MARGIN, Check, checks
from sedq.checks.summary import summarise
from sedq.checks.verdicts import judge
from sedq.logs.formats.entry import Fate
from sedq.logs.requests import Requests
from sedq.methods.results import Result
from sedq.methods.simulated import simulated_result
from sim.estimate import Estimate, Estimator
from sim.planning.plan import REPLICATIONS, Plan, in_cycles

if TYPE_CHECKING:
    import pandas as pd

SLACK = 0.05
"""No real system is its model, so a long log would else fail on any trifle."""

_FALSE_ALARM_RATE, _RESOLUTION = 0.01, 0.5  # a log is far shorter than a simulation
_BATCHES = 20
_USUAL, _LONGEST = 2 * 10**6, 5 * 10**7  # customers
_FATES = dict(zip(LOSSES, (Fate.REJECTED, Fate.TIMED_OUT), strict=True))


def simulated(system: System, customers: int | None, seed: int) -> sim.Run:
    wanted = min(max(Plan.of(system).least_customers, _USUAL // 2), _LONGEST)
    usual = in_cycles(system, wanted, REPLICATIONS, max(wanted, _USUAL))
    return sim.simulate(
        system, usual if customers is None else customers, seed=seed, engine="numba"
    )


def observed(customers: Requests) -> Result:
    customers = customers.only(np.argsort(customers.came, kind="stable"))
    batches = min(_BATCHES, len(customers) // 5)
    starts = np.arange(batches) * len(customers) // batches
    estimator = Estimator.plain(batches, len(customers))
    served, delays = customers.fate == Fate.SERVED, customers.left - customers.came

    def sums(values: Floats | Mask) -> Floats:
        return np.add.reduceat(values.astype(float), starts)

    def share(hits: Mask, among: Mask) -> Estimate:
        return estimator.probability(sums(hits & among), sums(~hits & among))

    found = {"mean_sojourn": estimator.ratio(sums(delays * served), sums(served))}
    for name, level in PERCENTILES.items():  # by Woodruff's interval
        value = np.quantile(delays[served], level)
        late = share(delays > value, served)
        ends = np.quantile(delays[served], 1 - np.nan_to_num([late.high, late.low], nan=1 - level))
        found[name] = Estimate(value, min(ends[0], value), max(ends[1], value))
    everyone = np.ones(len(customers), bool)
    for k in range(len(customers.names)):
        found[f"share_to_{k + 1}"] = share(served & (customers.server == k), everyone)
    found |= {name: share(customers.fate == fate, everyone) for name, fate in _FATES.items()}
    value, low, high = (
        {name: float(getattr(one, part)) for name, one in found.items()}
        for part in ("value", "low", "high")
    )
    return Result(
        "log", value=value, low=low, high=high, replications=batches, customers=len(customers)
    )


def predicted(run: sim.Run, log: Result) -> Result:
    """The numbers that the log shows too. A loss that the system cannot have is 0."""
    result = simulated_result(run)
    value, low, high = dict(result.value), dict(result.low), dict(result.high)
    for name in (name for name in LOSSES if log.value[name] and name not in value):
        value[name] = low[name] = high[name] = 0.0
    value = {name: value[name] for name in log.value if name in value}
    return replace(result, value=value, low=low, high=high, error=SLACK / ERROR_MARGIN)


def judged(system: System, log: Result, model: Result) -> "pd.DataFrame":
    import pandas as pd

    table = pd.DataFrame(checks(system, [log, model]), columns=Check._fields)
    return judge(table, false_alarm_rate=_FALSE_ALARM_RATE, resolution=_RESOLUTION)


def verdict_of(judged: "pd.DataFrame") -> tuple[str, str]:
    """The verdict and its reason. Shares agree easily, so only a delay can vouch for a fit."""
    delays = judged[judged["metric"].str.contains("sojourn") & (judged["verdict"] == "agree")]
    allowed = f"the noise and the {SLACK:.0%} that a model is allowed"
    if summarise(judged).verdict == "disagree":
        return "disagree", f"a difference is beyond {allowed}"
    if delays.empty:
        return "inconclusive", "the log is too short, or too uneven, to check the delay"
    return "agree", (
        f"no difference is beyond {allowed}. One of {delays['detectable'].min():.0%} in the "
        "delays would have been caught"
    )
