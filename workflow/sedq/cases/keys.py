"""A case is a name and a system. The store knows a system by its key, which spells out its values.

So 3, 3.0 and 6/2 are one case. A key is written and read here alone, and looks like
    s=1.5 rho=0.9 q=0.4 policy=never-queue weights=1:2 rate=50
    arrival=erlang(rate=5.4,phases=2) service=1,2,3 discipline=ps
Stored results outlive the code, so the key of a system must never change.
"""

import re
from dataclasses import fields
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

from sed.model import Model, System
from sed.model.distributions import FAMILIES, Distribution, Exponential
from sed.rational import written

# A sweep repeats few values many times.
_written = lru_cache(10_000)(written)
_fraction = lru_cache(10_000)(Fraction)
_UNSAID = {"policy": "sed", "rate": "1", "discipline": "fcfs"}


class Case(NamedTuple):
    name: str
    """What the tables call it: the user's name, or else the key. It never reaches a path."""
    system: System
    key: str

    @classmethod
    def of(cls, name: str, system: System) -> "Case":
        return cls(name, system, key_of(system))


def values_of(system: System) -> dict[str, str]:
    """The arguments that make the system, as they are written."""
    system = system.simplest()
    routing = {} if system.q is None else {"q": _written(system.q)}
    routing["policy"] = system.policy
    if system.weights:
        routing["weights"] = ":".join(map(_written, system.weights))
    if system.ties_go_first:
        routing["ties"] = system.ties
    if isinstance(system, Model):
        given = {"s": _written(system.s), "rho": _written(system.rho)}
        return given | routing | {"rate": _written(system.rate)}
    given = {"arrival": _spelt(system.arrival), "service": ",".join(map(_spelt, system.service))}
    return given | routing | {"discipline": system.discipline}


def key_of(system: System) -> str:
    values = values_of(system).items()
    return " ".join(f"{name}={value}" for name, value in values if _UNSAID.get(name) != value)


def system_of(key: str) -> System:
    given: dict[str, Any] = dict(pair.split("=", 1) for pair in key.split())
    given |= {name: _fraction(given[name]) for name in given.keys() & {"s", "rho", "q", "rate"}}
    if "weights" in given:
        given["weights"] = given["weights"].split(":")
    if "s" in given:
        return Model(**given)
    service = [_times(one) for one in re.findall(r"\w+\(.*?\)|[^,]+", given.pop("service"))]
    return System(_times(given.pop("arrival")), service, **given)


def variant_of(key: str) -> str:
    """A key without s, q, the policy and the load. Of the paper's model nothing is left."""
    key = re.sub(r"^(arrival=\w+)\(rate=[^,)]+,?", r"\1(", key)
    return re.sub(r"(^| )((s|rho|q|policy|rate)=|arrival=\d)\S*", "", key).replace("()", "").strip()


def _spelt(times: Distribution) -> str:
    if isinstance(times, Exponential):
        return _written(times.rate)
    values = (f"{key.name}={_written(getattr(times, key.name))}" for key in fields(times))
    return f"{times.family}({','.join(values)})"


def _times(spelt: str) -> Distribution | str:
    family, _, values = spelt.removesuffix(")").partition("(")
    if not values:
        return spelt
    given: dict[str, Any] = dict(pair.split("=") for pair in values.split(","))
    return FAMILIES[family](**given)
