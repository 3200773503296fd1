"""A case is a name and a system. The store knows a system by its key, which spells out its values.

So 3, 3.0 and 6/2 are one case. A key is written and read here alone, and looks like
    s=1.5 rho=0.9 q=0.4 policy=never-queue weights=1:2 rate=50
    arrival=erlang(rate=5.4,phases=2) service=1,2,3 discipline=ps
    arrival=26 service=2.5,5 q=0.5 workers=2 limits=4:none patience=deterministic(mean=5)
Stored results outlive the code, so the key of a system must never change.
"""

import math
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import fields
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

from sed import Model, Replay, System
from sed.model.distributions import FAMILIES, Distribution, Empirical, Exponential
from sed.model.fields import BUILD, FIELDS, settings_of
from sed.model.metrics import metric_names, metrics_of
from sed.rational import written
from sedq.cases.samples import kept, replayed

# A sweep repeats few values many times.
_written = lru_cache(10_000)(written)
_fraction = lru_cache(10_000)(Fraction)
_UNSAID = {"rate": "1"} | {name: FIELDS[name].default for name in ("policy", "discipline")}
_RESPELT = {"rho", "interarrival_time", "service_times"}
_KEY = re.compile(r"s=\S+ rho=\S|arrival=\S+ service=\S")
_PLAIN = re.compile(r"s=\S+ rho=\S+ q=\S+( policy=\S+)?( rate=\S+)?")
_LOAD = re.compile(r" rho=(\S+) q=\S+")


class Case(NamedTuple):
    name: str
    """What the tables call it: the user's name, or else the key. It never reaches a path."""
    key: str

    @classmethod
    def of(cls, name: str, system: System) -> "Case":
        return cls(name, key_of(system))

    @property
    def system(self) -> System:
        """Made anew each time: a million keys fit in memory, where as many systems do not."""
        return system_of(self.key)


class Outline(NamedTuple):
    """What the tables say of a system. Only two servers have an s and a q."""

    s: float
    rho: float
    q: float
    policy: str
    rate: float
    """Of server 1."""
    metrics: tuple[str, ...]
    arrival_rate: float


def values_of(system: System) -> dict[str, str]:
    """The arguments that make the system, as they are written."""
    system = system.simplest()
    own = {"q": system.q, "policy": system.policy} | settings_of(system)
    own.pop("discipline", None)
    own |= {name: _field_spelt(name, own[name]) for name in own.keys() & BUILD}
    if isinstance(system, Model):
        values = {"s": system.s, "rho": system.rho, **own, "rate": system.rate}
    else:
        service = ",".join(map(_spelt, system.service))
        values = {
            "arrival": system.arrival,
            "service": service,
            **own,
            "discipline": system.discipline,
        }
    return {name: _spelt(value) for name, value in values.items() if value is not None}


def values_in(key: str) -> dict[str, str]:
    """`values_of` the key's system. It also takes what `as_typed` gives."""
    given = _pairs(key)
    start = [name for name in given if name == "q" or name not in (*FIELDS, "rate")]
    last = "rate" if "s" in given else "discipline"
    values = {name: given[name] for name in start} | {"policy": _UNSAID["policy"]} | given
    return values | {last: given.get(last, _UNSAID[last])}


def key_of(system: System) -> str:
    values = values_of(system).items()
    return " ".join(f"{name}={value}" for name, value in values if _UNSAID.get(name) != value)


def as_typed(key: str, typed: Collection[str]) -> str:
    """A case's values, with its traffic and servers under the config's keys that were `typed`."""
    is_model = key.startswith("s=")
    respelt = not is_model if "s" in typed else is_model or {*typed} & _RESPELT
    if not (typed and respelt):
        return key
    system, given = system_of(key), _pairs(key)
    rate, rates = system.arrival_rate, system.service_rates
    front: dict[str, object] = {
        "s": rates[-1],
        "arrival_rate": rate,
        "interarrival_time": 1 / rate,
        "arrival": system.arrival,
    }
    front |= {
        "rho": system.rho,
        "service_rates": rates,
        "service_times": [1 / one for one in rates],
    }
    front["service"] = ",".join(map(_spelt, system.service))
    words = [f"{name}={_spelt(value)}" for name, value in front.items() if name in typed]
    return " ".join([*words, *(f"{name}={given[name]}" for name in given if name in FIELDS)])


def swept_keys(
    speeds: Sequence[Fraction], loads: Sequence[Fraction], models: Iterable[System]
) -> Iterator[str]:
    """The keys of the models with each s and each rho in place of their own."""
    rests = [key_of(model).split(" ", 2)[2] for model in models]
    rhos = [written(rho) for rho in loads]
    for s in map(written, speeds):
        yield from (f"s={s} rho={rho} {rest}" for rho in rhos for rest in rests)


def is_key(text: str) -> bool:
    return bool(_KEY.match(text))


def system_of(key: str) -> System:
    given: dict[str, Any] = _pairs(key)
    given |= {name: _fraction(given[name]) for name in given.keys() & {"s", "rho", "q", "rate"}}
    given |= {name: _field_in(name, given[name]) for name in given.keys() & FIELDS}
    if "s" in given:
        return Model(**given)
    service = [_times(one) for one in re.findall(r"\w+\(.*?\)|[^,]+", given.pop("service"))]
    return System(_times(given.pop("arrival")), service, **given)


def outline_of(key: str) -> Outline:
    given = _UNSAID | _pairs(key)
    if "s" in given:
        s, rho, q, rate = (_float(given[name]) for name in ("s", "rho", "q", "rate"))
        return Outline(s, rho, q, given["policy"], rate, metric_names(2), _arrivals(given))
    system = system_of(key)
    rates = system.service_rates
    s, q = (math.nan,) * 2 if system.q is None else (float(rates[1] / rates[0]), float(system.q))
    return Outline(
        s,
        float(system.rho),
        q,
        system.policy,
        float(rates[0]),
        metrics_of(system),
        float(system.arrival_rate),
    )


def _arrivals(given: dict[str, str]) -> float:
    """A model's arrival rate, rounded once. Whole numbers do that far sooner than fractions."""
    (a, b), (c, d), (e, f) = (_fraction(given[k]).as_integer_ratio() for k in ("s", "rho", "rate"))
    return (a + b) * c * e / (b * d * f)


def variant_of(key: str) -> str:
    """A key without s, q, the policy and the load. Of the paper's model nothing is left."""
    if _PLAIN.fullmatch(key):
        return ""
    key = re.sub(r"^(arrival=\w+)\(rate=[^,)]+,?", r"\1(", key)
    return re.sub(r"(^| )((s|rho|q|policy|rate)=|arrival=\d)\S*", "", key).replace("()", "").strip()


def likeness_of(key: str) -> str:
    """What the keys of cases of like cost share: all but q and the load's last digits."""
    found = _LOAD.search(key)
    return key.replace(found[0], _roughly(found[1])) if found else key


@lru_cache(10_000)
def _roughly(load: str) -> str:
    odds = _fraction(load) / (1 - _fraction(load))
    return f" {round(10 * (math.log(odds.numerator) - math.log(odds.denominator)))}"


@lru_cache(10_000)
def _float(number: str) -> float:
    return float(Fraction(number))


def _pairs(key: str) -> dict[str, str]:
    return dict(pair.split("=", 1) for pair in key.split())


def lacking_in(values: Collection[str]) -> dict[str, str]:
    """The fields of a server's build that a key leaves out, at their defaults."""
    return {name: _field_spelt(name, FIELDS[name].default) for name in BUILD if name not in values}


def _field_spelt(name: str, value: Any) -> str:
    """A count that all servers share is given once, and a time by its mean."""
    if FIELDS[name].kind == "count" or value is None:
        each = value if isinstance(value, tuple) else [value]
        return _spelt(each if len({*each}) > 1 else each[0]).lower()
    if isinstance(value, Empirical):
        return _spelt(value)
    shape = (f",{key.name}={_spelt(getattr(value, key.name))}" for key in fields(value)[1:])
    return f"{value.family}(mean={_spelt(1 / value.rate)}{''.join(shape)})"


def _field_in(name: str, spelt: Any) -> Any:
    field = FIELDS[name]
    if field.kind == "time":
        return _times(spelt)
    return spelt.split(":") if field.per_server and (":" in spelt or name not in BUILD) else spelt


def _spelt(value: object) -> str:
    if isinstance(value, Exponential):
        return _written(value.rate)
    if isinstance(value, Empirical):
        return f"{value.family}(times={value.digest})"
    if isinstance(value, Replay):
        return f"{value.family}(rate={_written(value.rate)},times={value.digest})"
    if isinstance(value, Distribution):
        parts = (f"{key.name}={_spelt(getattr(value, key.name))}" for key in fields(value))
        return f"{value.family}({','.join(parts)})"
    if isinstance(value, tuple | list):
        return ":".join(map(_spelt, value))
    return _written(value) if isinstance(value, Fraction | int) else str(value)


def _times(spelt: str) -> Distribution | str:
    family, _, values = spelt.removesuffix(")").partition("(")
    if not values:
        return spelt
    given: dict[str, Any] = dict(pair.split("=") for pair in values.split(","))
    if family == "replay":
        return replayed(given["times"]).at_rate(_fraction(given["rate"]))
    return kept(given["times"]) if "times" in given else FAMILIES[family](**given)
