"""The record of one case by one method. It holds plain values only, so it survives JSON."""

from base64 import b64decode, b64encode
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np

Record = dict[str, Any]
"""What the store keeps of a case: its `result`, and perhaps what the figures need."""

TINY = 1e-290
"""Below this a double is about to lose digits."""

_STATES = {"pmf": "<f8", "pmf_error": "<f4"}


class Detail(IntEnum):
    """How much a record holds. Each level includes those below it."""

    FAILED = 0
    METRICS = 1
    STATES = 2
    WAITS = 3
    THOROUGH = 4
    """The answers to `questions` too, and the series summed around a small box."""
    FIGURES = 5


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
    controlled: bool = False
    """Whether a control variate sharpened the estimates."""
    control: dict[str, list[float]] = field(default_factory=dict)
    """For each control's mean: the value, low and high that the run saw, over what theory says."""

    # An exact method's further checks
    answers: dict[str, list[float]] = field(default_factory=dict)
    """To those of the `questions` that it vouches for."""
    faulty: bool = False
    """Whether the refusal is that of an answer which failed its own check."""
    size: list[int] = field(default_factory=list)
    """Of the series: its box, levels and terms."""
    compensation: float = 0.0
    """Of the series around a small box: the most that its later levels change a metric by."""

    @property
    def simulated(self) -> bool:
        return self.replications > 0

    def as_record(self) -> Record:
        """Without what is empty. The states go as bytes, which are short and quick to read."""
        result = {name: value for name, value in vars(self).items() if value}
        for name in _STATES.keys() & result.keys():
            with np.errstate(over="ignore"):
                result[name] = b64encode(np.array(result[name], _STATES[name]).data).decode()
        return {"result": result}

    @classmethod
    def of(cls, record: Record) -> "Result":
        result = dict(record["result"])
        for name, number in _STATES.items():
            if isinstance(result.get(name), str):
                result[name] = np.frombuffer(b64decode(result[name]), number).tolist()
        return cls(**result)
