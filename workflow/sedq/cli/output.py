"""What the commands for one case print alike: JSON and warnings."""

import json
import math
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

from sed import AccuracyWarning, Exponential, Model, System
from sed.model.distributions import Distribution
from sed.model.fields import settings_of
from sed.rational import written
from sedq.reading.notes import ReadingNote


def print_json(system: System | None, **content: Any) -> None:
    """Parameters are text, since 1/3 is no float. A number that does not exist is null."""
    print(json.dumps({"model": system and _described(system), **_finite(content)}, indent=2))


def _described(system: System) -> dict[str, Any]:
    """Keys that the case does not need are left out."""
    case: dict[str, Any]
    if isinstance(system, Model):
        case = {name: written(getattr(system, name)) for name in ("s", "rho", "q", "rate")}
    else:
        case = {"rho": written(system.rho), "arrival_rate": written(system.arrival_rate)}
        case |= {"service_rates": [*map(written, system.service_rates)], "ties": system.ties}
    case["policy"] = system.policy
    if not all(isinstance(one, Exponential) for one in (system.arrival, *system.service)):
        case["arrival"] = _as_in_a_config(system.arrival)
        case["service"] = _as_in_a_config(system.service)
    others = {k: v for k, v in settings_of(system).items() if k not in (*case, "q")}
    return case | {name: _as_in_a_config(value) for name, value in others.items()}


def _as_in_a_config(value: Any) -> Any:
    if isinstance(value, tuple):
        return [*map(_as_in_a_config, value)]
    if isinstance(value, Distribution):
        others = {key: getattr(value, key) for key in ("phases", "cv") if hasattr(value, key)}
        own = {"distribution": value.family, "mean": 1 / value.rate} | others
        return {key: _as_in_a_config(one) for key, one in own.items()}
    return written(value) if isinstance(value, Fraction) else value


@contextmanager
def plain_warnings(command: str) -> Iterator[None]:
    """Show each warning once, as a line of the command's, without Python's file and source."""
    shown: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
        if (line := " ".join(str(message).split())) not in shown:
            shown.add(line)
            kind = "note" if category is ReadingNote else "warning"
            print(f"{command}: {kind}: {line}", file=sys.stderr)

    with warnings.catch_warnings(action="always", category=AccuracyWarning):
        warnings.showwarning = show
        yield


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
