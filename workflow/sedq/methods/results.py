"""The record of one case by one method. It holds plain values only, so it survives JSON."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

Record = dict[str, Any]
"""What the store keeps of a case: its `result`, and perhaps what the figures need."""

TINY = 1e-290
"""Below this a double is about to lose digits."""


class Detail(IntEnum):
    """How much a record holds. Each level includes those below it."""

    FAILED = 0
    METRICS = 1
    STATES = 2
    FIGURES = 3


@dataclass(frozen=True)
class Result:
    method: str
    refusal: str = ""
    """Why the case is beyond the method. There are no numbers then."""
    note: str = ""
    value: dict[str, float] = field(default_factory=dict)
    """By the name of the metric, as are `low` and `high`. NaN stands for no number."""

    # An exact method
    error: float = 0.0
    pmf: list[float] = field(default_factory=list)
    """On `probe_states`, as is `pmf_error`."""
    pmf_error: list[float] = field(default_factory=list)

    # A simulation
    low: dict[str, float] = field(default_factory=dict)
    high: dict[str, float] = field(default_factory=dict)
    replications: int = 0
    customers: int = 0
    warmup: int = 0
    relaxation: float = 0.0
    too_short: bool = False

    @property
    def simulated(self) -> bool:
        return self.replications > 0
