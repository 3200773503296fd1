"""From times that are doubles to the exact fractions that they stand for."""

import hashlib
import math
from collections.abc import Iterable
from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from sed.arrays import Floats
from sed.errors import ParameterError
from sed.model.checks import positive
from sed.rational import as_given


def simplest_near(number: float) -> Fraction:
    """Undo rounding: a mean of 1/3 must give the rate 3, or ties between servers would be lost."""
    exactly = Fraction(number)
    simple = exactly.limit_denominator(10**6)
    return simple if math.isclose(simple, number, rel_tol=1e-14) else exactly


def checked_times(times: ArrayLike) -> Floats:
    try:
        found = np.asarray(times)
        found = found.astype(float) if found.dtype.kind in "iufO" else np.empty(0)
    except (TypeError, ValueError, OverflowError):
        found = np.empty(0)
    if found.ndim != 1 or not found.size or np.ma.is_masked(times):
        raise ParameterError(
            f"times = {' '.join(str(times).split())[:60]} is not a list of numbers: give one time "
            "or more, such as [0.2, 0.35, 2.6]"
        )
    if (wrong := np.flatnonzero(~((found >= 0) & (found < math.inf)))).size:
        raise ParameterError(
            f"time number {wrong[0] + 1} is {found[wrong[0]]:g}: each must be finite and not "
            "negative, so correct it or leave it out"
        )
    if not found.any():
        raise ParameterError("the times are all 0: at least one must be positive")
    return np.sort(found + 0.0)  # -0.0 becomes 0.0


def digest_of(times: Floats) -> str:
    return hashlib.sha256(times.astype("<f8").tobytes()).hexdigest()[:32]


def rate_of(times: Floats) -> Fraction:
    """Times typed as decimals are added as such, so that ties between servers are exact."""
    values, counts = (column.tolist() for column in np.unique(times, return_counts=True))
    if any(float(f"{value:.14g}") != value for value in values):
        return simplest_near(float(1 / positive(times.mean(), "the mean of the times")))
    with localcontext(prec=60):
        total = sum(Decimal(repr(value)) * n for value, n in zip(values, counts, strict=True))
    return 1 / positive(Fraction(total) / times.size, "the mean of the times")


def common_tick(values: Iterable[float]) -> Fraction:
    """The greatest time of which all these are whole multiples; 0 if a double cannot hold it."""
    tick = Fraction(0)
    for value in values:
        if tick and math.isclose(round(ratio := value / tick), ratio, rel_tol=4e-16):
            continue
        short = float(f"{value:.14g}")
        exactly = as_given(short) if short == value else simplest_near(value)
        tick = common_divisor(tick, exactly)
        if value > 2**45 * tick:
            return Fraction(0)
    return tick


def common_divisor(a: Fraction, b: Fraction) -> Fraction:
    """The greatest number of which both are whole multiples."""
    return Fraction(math.gcd(a.numerator, b.numerator), math.lcm(a.denominator, b.denominator))
