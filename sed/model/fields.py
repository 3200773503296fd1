"""The one list of what a system has beside its arrivals and its service times.

Equality, `repr`, `changed`, the store's keys, the seeds, the config, tables of cases and the flags
follow from it. Each method names the fields that it handles. So a new field is refused until a
method has been taught it.
"""

from collections.abc import Collection
from fractions import Fraction
from functools import cache, cached_property
from inspect import ismemberdescriptor
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from sed.model.distributions import Exponential
from sed.model.rules import CHOICES, POLICIES
from sed.rational import as_given, written

if TYPE_CHECKING:
    from sed.model.system import System

DISCIPLINES = {"fcfs": "first come, first served", "ps": "processor sharing"}


class Field(NamedTuple):
    default: Any
    meaning: str
    kind: Literal["word", "chance", "number", "count", "time"]
    choices: Collection[str] = ()
    """The words that it takes."""
    per_server: bool = False
    endless: str = ""
    """Of a count: the word for no bound, if it may have none."""


FIELDS = {
    "q": Field(
        None,
        "With two servers, the chance that a tie goes to queue 1. By default they split evenly.",
        "chance",
    ),
    "policy": Field("sed", "The routing rule.", "word", POLICIES),
    "discipline": Field(
        "fcfs",
        "`fcfs` is first come, first served, and `ps` processor sharing.",
        "word",
        DISCIPLINES,
    ),
    "weights": Field(
        None,
        "Each server's speed as the router believes it to be. By default, workers times rate.",
        "number",
        per_server=True,
    ),
    "ties": Field(
        "even",
        "Whether a tie is split `even`ly, or goes to the `first` server in the list.",
        "word",
        ("even", "first"),
    ),
    "workers": Field(
        1,
        "The customers that each server serves at once, or one number for all. A service time is "
        "that at one worker.",
        "count",
        per_server=True,
    ),
    "limits": Field(
        None,
        "The most customers that each server holds, with those in service, or one number for all. "
        "`none` is no limit.",
        "count",
        per_server=True,
        endless="none",
    ),
    "backlog": Field(
        0,
        "The places in the router's own queue, which is used when all servers are full, or "
        "`unlimited`.",
        "count",
        endless="unlimited",
    ),
    "patience": Field(
        None, "How long a customer waits for its service to begin, before it leaves.", "time"
    ),
    "routers": Field(
        1,
        "Each arrival meets one of so many routers at random, which counts only the customers that "
        "it sent.",
        "count",
    ),
    "choices": Field(CHOICES, "Under `random-choices`, the number of draws.", "count"),
}
BUILD = "workers", "limits", "backlog", "patience"
"""The fields that take a system beyond plain queues of one worker each."""
_PARTS = {"arrival", "service", "rule", "s", "rho", "rate", *FIELDS}
_EVEN = Fraction(1, 2)


def of_kind(kind: str) -> list[str]:
    return [name for name, field in FIELDS.items() if field.kind == kind]


def settings_of(system: "System") -> dict[str, Any]:
    """The fields that are not at their defaults."""
    own = {
        name: value
        for name, field in FIELDS.items()
        if (value := getattr(system, name)) != field.default
    }
    if system.q == _EVEN:
        del own["q"]
    if not system.ties_go_first:
        own.pop("ties", None)
    return own | added_to(system)


def added_to(system: "System") -> dict[str, Any]:
    """The data that a subclass adds. Any of it may change the system, so it counts as a field."""
    kind: type = type(system)
    given = _data_of(kind)
    names = [name for name in vars(system) if name not in _PARTS]
    names = [name for name in names if not isinstance(getattr(kind, name, None), cached_property)]
    values = {name: getattr(system, name, None) for name in (*names, *given)}
    return {k.lstrip("_"): v for k, v in values.items() if repr(v) != repr(given.get(k))}


@cache
def _data_of(kind: type) -> dict[str, Any]:
    """The slots, class attributes and dataclass fields of a subclass, with their defaults."""
    own = [base for base in kind.__mro__ if not base.__module__.startswith(("sed.", "builtins"))]
    found = {name: value for base in own for name, value in vars(base).items()}
    fields = getattr(kind, "__dataclass_fields__", {})
    return {
        name: fields[name].default if name in fields else None
        for name, value in found.items()
        if not (name.startswith("__") or name.isupper() or name in _PARTS)
        and (ismemberdescriptor(value) or not (hasattr(value, "__get__") or callable(value)))
    }


def unhandled(system: "System", handled: Collection[str]) -> list[str]:
    """In words, the fields that the system sets and that a method does not handle."""
    return [
        DISCIPLINES[value] if name == "discipline" else f"{name} = {as_argument(value)}"
        for name, value in settings_of(system).items()
        if name not in handled
    ]


def as_argument(value: object) -> str:
    """A field's value, as a `repr` shows it."""
    if isinstance(value, tuple):
        return f"[{', '.join(literal(v) if isinstance(v, Fraction) else repr(v) for v in value)}]"
    if isinstance(value, Exponential):  # its own `repr` is a rate, which a field does not take
        return f"Exponential(mean={literal(1 / value.rate)})"
    return written(value) if isinstance(value, Fraction) else repr(value)


def literal(number: Fraction) -> str:
    text = written(number)
    return text if as_given(float(number)) == number else repr(text)
