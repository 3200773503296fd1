"""Rough fits to measured costs. A poor guess costs balance between jobs, never a result."""

import math
from functools import partial
from typing import Any, NamedTuple

from sed.errors import MethodLimitError, ParameterError
from sed.model import Model, System

_MOST_ROOTS, _MOST_STATES, _MOST_THREADS = 400, 2e6, 8


class Cost(NamedTuple):
    seconds: float = 0.01
    """Of processor time. The default is that of a refusal."""
    mem_mb: int = 1000
    parts: int = 1
    """The most jobs among which the case can be shared."""
    threads: int = 1
    """The most cores that one job can put to use."""


def series(system: System, settings: dict[str, Any]) -> Cost:
    if not isinstance(system, Model):
        return Cost()
    return Cost(0.007 + 2e-4 * min(sum(system.s.as_integer_ratio()), _MOST_ROOTS))


def chain(system: System, settings: dict[str, Any]) -> Cost:
    if not isinstance(system, Model):
        return Cost()
    if fixed := settings["truncation"]:
        states = float(min(fixed**2 if isinstance(fixed, int) else math.prod(fixed), 10**9))
    else:
        states = (1300 if system.follows_speeds else 3000) * float(system.rho / (1 - system.rho))
    states = min(states, _MOST_STATES)
    return Cost(0.007 + 5e-6 * states, 1000 + round(states / 1000))


def _simulation(engine: str, system: System, settings: dict[str, Any]) -> Cost:
    from sim.precision import likely_seconds

    try:
        seconds = 0.01 + likely_seconds(system, engine=engine, **settings)
    except (MethodLimitError, ParameterError):  # the job will record the refusal
        return Cost()
    if settings["precision"]:  # its length is not known beforehand, so it cannot be split
        return Cost(seconds, threads=min(settings["replications"], _MOST_THREADS))
    return Cost(seconds, parts=settings["replications"])


simpy, numba = partial(_simulation, "simpy"), partial(_simulation, "numba")
