"""How long a system remembers its state, which sets the warm-up and the least length of a run."""

import math

from sed.model.system import System

_LONGEST = 1e30


def relaxation(system: System) -> float:
    """The relaxation time, counted in arrivals. It errs on the long side.

    The total number moves like the queue of one pooled server, whose relaxation time for
    exponential times is rho / (1 - sqrt(rho))² arrivals. In heavy traffic it grows in step with
    the variability of the input. A slow server adds the time that it needs to follow the others.
    """
    rho, idle = float(system.rho), float(1 - system.rho)
    pooled = rho * ((1 + math.sqrt(rho)) / idle) ** 2 if idle > 1 / _LONGEST else _LONGEST
    slowest = float(system.arrival.rate / min(server.rate for server in system.service))
    lag = slowest if system.follows_speeds else slowest / max(idle, 1 / _LONGEST)
    return min(1 + _variability(system) * (pooled + lag) + long_jobs(system), _LONGEST)


def least_relaxation(system: System, deviation: float) -> float:
    """Half the relaxation time of a queue in heavy traffic with this standard deviation."""
    return 2 * deviation**2 / _variability(system)


def long_jobs(system: System) -> float:
    """The arrivals that it takes to meet the rare long services that hold up a whole queue.

    A wait depends on the square of the service time S, whose own relative variance is about
    E[S⁴] / E[S²]². For an exponential time that is 6, which the pooled server already counts.
    """
    if system.shares_processors:
        return 0
    return max(0, *(server.moment(4) / server.moment(2) ** 2 - 6 for server in system.service))


def _variability(system: System) -> float:
    """The mean of the squared coefficients of variation, but no less than for exponential times."""
    service = max(server.moment(2) for server in system.service)
    return max((system.arrival.moment(2) + service - 2) / 2, 1)
