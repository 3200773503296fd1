"""The record of one case by one method. It holds plain values only, so it survives JSON."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from sed.model import METRICS, Model

PERCENTILES = {"sojourn_p95": 0.95, "sojourn_p99": 0.99}
QUANTITIES = (*METRICS, *PERCENTILES)
TINY = 1e-290
"""Below this a double is about to lose digits."""


@dataclass(frozen=True)
class Result:
    method: str
    refusal: str = ""
    """Why the case is beyond the method. There are no numbers then."""
    note: str = ""
    value: list[float] = field(default_factory=list)
    """In the order of QUANTITIES, as are `low` and `high`. NaN stands for no number."""

    # An exact method
    error: float = 0.0
    pmf: list[float] = field(default_factory=list)
    """On `probe_states`, as is `pmf_error`."""
    pmf_error: list[float] = field(default_factory=list)

    # A simulation
    low: list[float] = field(default_factory=list)
    high: list[float] = field(default_factory=list)
    replications: int = 0
    customers: int = 0
    warmup: int = 0
    relaxation: float = 0.0
    too_short: bool = False

    @property
    def simulated(self) -> bool:
        return self.replications > 0


def probe_states(model: Model) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Up to 100 states (q1, q2) at which exact methods are compared.

    They are the corner at the origin, and eight cuts across the line of ties, out to where the
    probabilities have fallen a millionfold.
    """
    decay = max(-math.log(model.rho), 1e-8)
    totals = (6 + np.arange(8) + np.geomspace(0.25, 14, 8) / decay).astype(np.int64)[:, np.newaxis]
    share = 0.5 if model.policy == "jsq" else float(1 / (1 + model.s))
    across = ((totals * share).astype(np.int64) + np.arange(-3, 5)).clip(0, totals)
    q1, q2 = np.divmod(np.arange(36), 6)
    keys = np.unique(np.append(q1, across) << 31 | np.append(q2, totals - across))
    return keys >> 31, keys & (2**31 - 1)
