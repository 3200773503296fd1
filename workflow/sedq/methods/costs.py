"""Rough fits to measured costs. A poor guess costs balance between jobs, never a result."""

from functools import partial
from typing import Any, NamedTuple

from sed import MethodLimitError, ParameterError, System

_MOST_THREADS = 8


class Cost(NamedTuple):
    seconds: float = 0.01
    """Of processor time. The default is that of a refusal."""
    mem_mb: int = 1000
    parts: int = 1
    """The most jobs among which the case can be shared."""
    threads: int = 1
    """The most cores that one job can put to use."""


def series(system: System, settings: dict[str, Any]) -> Cost:
    """Of a case among many. The work grows with the number of roots in each step."""
    from sed.series.scope import covered

    if isinstance(shape := covered(system), str):
        return Cost(2e-4)
    per_root = 2e-5 if shape.phases == 1 and system.follows_speeds else 3e-4
    return Cost(3e-4 + per_root * shape.width + 3e-8 * shape.width**3)


def chain(system: System, settings: dict[str, Any]) -> Cost:
    from sed.ctmc import estimate

    seconds, megabytes = estimate(system, settings["tolerance"], settings["truncation"])
    # The estimate leaves out the percentiles and the probed states, and Python itself.
    return Cost(0.002 + 1.5 * seconds, 1000 + round(1.25 * megabytes))


def _simulation(engine: str, system: System, settings: dict[str, Any]) -> Cost:
    from sim.planning.precision import likely_seconds

    try:
        seconds = 0.01 + likely_seconds(system, engine=engine, **settings)
    except (MethodLimitError, ParameterError):  # the job will record the refusal
        return Cost()
    if settings["precision"]:  # its length is not known beforehand, so it cannot be split
        return Cost(seconds, threads=min(settings["replications"], _MOST_THREADS))
    return Cost(seconds, parts=settings["replications"])


simpy, numba = partial(_simulation, "simpy"), partial(_simulation, "numba")
