"""Checks of arguments, each with a one-line refusal."""

from collections.abc import Collection
from contextlib import suppress
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from sed.arrays import Floats
from sed.errors import ParameterError
from sed.rational import exact, written


def whole(value: object, name: str, least: int | None = None, most: int | None = None) -> int:
    """Read a whole number, which may be written as 1e6. Give both bounds, or neither."""
    allowed = "no fraction" if most is None else f"{least} <= {name} <= {most:.7g}"
    number = exact(value, name, allowed)
    if number.denominator != 1 or (most is not None and not (least or 0) <= number <= most):
        fault = "out of range" if number.denominator == 1 else "not whole"
        raise ParameterError(f"{name} = {value} is {fault}: give a whole number with {allowed}")
    return number.numerator


def positive(value: object, name: str) -> Fraction:
    number = exact(value, name, f"{name} > 0")
    if number.numerator <= 0:
        raise ParameterError(f"{name} = {value} is not positive: allowed is {name} > 0")
    return number


def one_of(value: str, name: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ParameterError(f"{name} = {value!r} is unknown: choose from {', '.join(choices)}")
    return value


def numbers(values: ArrayLike, name: str) -> Floats:
    with suppress(TypeError, ValueError, OverflowError):
        if not np.isnan(array := np.asarray(values, dtype=float)).any():
            return array
    raise ParameterError(
        f"{name} = {str(values)[:60]} is not numeric: give a number or an array, without NaN"
    )


def load(value: object) -> Fraction:
    rho = exact(value, "rho", "0 < rho < 1")
    if rho.numerator <= 0:
        raise ParameterError(f"rho = {value} is not a positive load: allowed is 0 < rho < 1")
    if rho.numerator >= rho.denominator:
        raise ParameterError(
            f"rho = {value} makes the queues grow without end: allowed is 0 < rho < 1"
            + _percentage_hint(rho)
        )
    return rho


def chance(value: object) -> Fraction:
    q = exact(value, "q", "0 <= q <= 1")
    if not 0 <= q.numerator <= q.denominator:
        raise ParameterError(
            f"q = {value} is not a chance: allowed is 0 <= q <= 1" + _percentage_hint(q)
        )
    return q


def _percentage_hint(number: Fraction) -> str:
    return f" (for {written(number)}%, write {written(number / 100)})" if 2 <= number < 100 else ""
