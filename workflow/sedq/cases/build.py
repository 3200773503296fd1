"""A system from the keys that the config, a table of cases and the command line share."""

from collections.abc import Callable, Collection, Mapping
from fractions import Fraction
from itertools import product
from typing import Any

from sed import Model, ParameterError, System
from sed.model.checks import load, positive
from sed.model.fields import FIELDS
from sed.model.servers import read_service
from sed.model.system import MODEL_FIELDS

TRAFFIC = "rho", "arrival_rate", "interarrival_time", "arrival"
SERVERS = "s", "service_rates", "service_times", "service"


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
    """As a `Model` if it is one. The keys must have passed `check_form`; others are passed over."""
    fields = {
        k: given[k] for k, field in FIELDS.items() if given.get(k) not in (None, field.default)
    }
    if "s" in given and fields.keys() <= MODEL_FIELDS:  # a sweep makes a million, and this is quick
        return Model(given["s"], given["rho"], **fields)
    service = read_service(service_in(given))
    if "rho" in given:
        arrival = load(given["rho"]) * sum(one.rate for one in service)
    elif "interarrival_time" in given:
        arrival = 1 / positive(given["interarrival_time"], "interarrival time")
    else:
        arrival = given.get("arrival_rate", given.get("arrival"))
    return System(arrival, service, **fields).simplest()


def service_in(given: Mapping[str, Any]) -> list[Any]:
    """Each server's rate, or its distribution."""
    if "s" in given:
        return [Fraction(1), positive(given["s"], "s")]
    if "service_times" in given:
        return [1 / positive(time, "service time") for time in given["service_times"]]
    if "service_rates" in given:
        return [positive(rate, "service rate") for rate in given["service_rates"]]
    return list(given["service"])
