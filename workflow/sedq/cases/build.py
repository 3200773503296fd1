"""A system from the keys that the config, a table of cases and the command line share."""

from collections.abc import Callable, Collection, Mapping, Sequence
from fractions import Fraction
from itertools import product, repeat
from operator import mul
from typing import Any

from sed import Model, ParameterError, System
from sed.errors import warn
from sed.model.checks import load, positive
from sed.model.fields import BUILD, FIELDS
from sed.model.servers import read_service, read_workers
from sed.model.system import MODEL_FIELDS
from sed.rational import written

TRAFFIC = "rho", "arrival_rate", "interarrival_time", "arrival"
SERVERS = "s", "service_rates", "service_times", "service"

_UNLIKELY_LOAD = 10


def check_form(keys: Collection[str], spelt: Callable[[str], str] = str) -> None:
    """One key must give the servers, and one the traffic. `spelt` gives a key as users write it."""
    given = tuple(key for key in (*SERVERS, *TRAFFIC) if key in keys)
    if given not in [("s", "rho"), *product(SERVERS[1:], TRAFFIC)]:
        s, rates, times, rho, rate, gap = map(spelt, (*SERVERS[:3], *TRAFFIC[:3]))
        raise ParameterError(
            f"this case gives {' and '.join(map(spelt, given)) or 'no parameters'}: give either "
            f"{s} and {rho}, or the servers by {rates} or {times} and the traffic by {rate}, {gap} "
            f"or {rho}"
        )


def built(given: Mapping[str, Any]) -> System:
    """As a `Model` if it is one. The keys must have passed `check_form`; others are passed over.

    The arrivals are Poisson, unless a distribution is given as their `shape`.
    """
    fields = {
        k: given[k] for k, field in FIELDS.items() if given.get(k) not in (None, field.default)
    }
    rho: Any = given.get("rho")
    if isinstance(rho, Fraction) and rho.numerator >= rho.denominator:
        rho = written(rho)  # as a refusal should show it
    # A sweep makes a million, and this is quick.
    if "s" in given and "shape" not in given and fields.keys() <= MODEL_FIELDS:
        return Model(given["s"], rho, **fields)
    fields |= {k: list(fields[k]) for k in BUILD if isinstance(fields.get(k), tuple)}  # as typed
    service = read_service(service_in(given))
    if "rho" in given:
        capacity = capacity_of([one.rate for one in service], fields)
        arrival = capacity * (
            load(rho) if fields.keys().isdisjoint(BUILD) else positive(rho, "rho")
        )
    elif "interarrival_time" in given:
        arrival = 1 / positive(given["interarrival_time"], "interarrival time")
    else:
        arrival = given.get("arrival_rate", given.get("arrival"))
    if "shape" in given:
        arrival = given["shape"].at_rate(positive(arrival, "arrival rate"))
    try:
        system = System(arrival, service, **fields)
    except ParameterError as refusal:
        if "rho" in given and "arrival rate = " in str(refusal):
            raise ParameterError(f"at rho = {written(positive(rho, 'rho'))}, {refusal}") from None
        raise
    if system.rho >= _UNLIKELY_LOAD:  # without limits or patience, such a slip is refused
        warn(
            f"rho = {float(system.rho):.6g} is many times what the servers can take, so most "
            "arrivals are lost: if that is not meant, write a load of 90% as 0.9, and all rates "
            "in one unit of time"
        )
    return system.simplest()


def capacity_of(rates: Sequence[Fraction | int], fields: Mapping[str, Any]) -> Fraction:
    """The arrival rate at a load of 1. The rates are those of one worker of each server."""
    workers = read_workers(fields.get("workers", 1), len(rates))
    each = workers if isinstance(workers, tuple) else repeat(workers)
    return sum(map(mul, rates, each), Fraction(0))


def service_in(given: Mapping[str, Any]) -> list[Any]:
    """Each server's rate, or its distribution."""
    if "s" in given:
        return [Fraction(1), positive(given["s"], "s")]
    if "service_times" in given:
        return [1 / positive(time, "service time") for time in given["service_times"]]
    if "service_rates" in given:
        return [positive(rate, "service rate") for rate in given["service_rates"]]
    return list(given["service"])
