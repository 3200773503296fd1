"""A case is known by its values, so 3, 3.0 and 6/2 are one case."""

from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from sed.model import Model
from sed.rational import written

# A sweep repeats few values many times.
_written = lru_cache(10_000)(written)
_fraction = lru_cache(10_000)(Fraction)


class Case(NamedTuple):
    name: str
    """What the tables call it: the user's name, or else the key."""
    key: str
    """Its values, as in `s=1.5 rho=0.9 q=0.4`. Names never reach a path or a command."""


def key_of(model: Model) -> str:
    values = [f"{name}={_written(getattr(model, name))}" for name in ("s", "rho", "q")]
    if model.policy != "sed":
        values.append(f"policy={model.policy}")
    if model.rate != 1:
        values.append(f"rate={_written(model.rate)}")
    return " ".join(values)


def model_of(key: str) -> Model:
    values = values_of(key)
    policy = values.pop("policy")
    s, rho, q, rate = map(_fraction, values.values())
    return Model(s, rho, q, policy, rate=rate)


def values_of(key: str) -> dict[str, str]:
    """s, rho, q, policy and rate, as they are written."""
    defaults = {"s": "", "rho": "", "q": "", "policy": "sed", "rate": "1"}
    return defaults | dict(pair.split("=") for pair in key.split())
