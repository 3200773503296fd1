"""Lists of measured times: their checks, and the exact fractions that their doubles stand for."""

import hashlib
import math
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from sed.arrays import Floats
from sed.errors import ParameterError
from sed.model.checks import positive
from sed.rational import as_given

_CHUNK = 50_000  # so many whole numbers below 1e14 add up within 64 bits
_LEAST_BLOCKS = 16


def simplest_near(number: float) -> Fraction:
    """Undo rounding: a mean of 1/3 must give the rate 3, or ties between servers would be lost."""
    exactly = Fraction(number)
    simple = exactly.limit_denominator(10**6)
    return simple if math.isclose(simple, number, rel_tol=1e-14) else exactly


def checked_times(times: ArrayLike) -> Floats:
    try:
        found = np.asarray(times)
        found = found.astype(float, copy=False) if found.dtype.kind in "iufO" else np.empty(0)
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
    found = found + 0.0  # a copy, in which -0.0 is 0.0
    if (found[1:] < found[:-1]).any():
        found.sort()
    return found


def is_correlated(times: Floats, ordered: Floats) -> bool:
    """Whether long times plainly cluster, or avoid each other. A sorted list shows neither.

    Of independent times, the number of long ones in a block is binomial. The blocks of each size
    are held against that variance, which they must miss by half, and far beyond chance.
    """
    if times.size < 8 * _LEAST_BLOCKS or (times == ordered).all() or (times[::-1] == ordered).all():
        return False
    for level in 0.5, 0.9:
        counts, size = times > ordered[int(level * times.size)], 1
        if not (share := counts.mean()):
            continue
        while (blocks := counts.size // 8) >= _LEAST_BLOCKS:
            counts, size = counts[: 8 * blocks].reshape(blocks, 8).sum(axis=1), 8 * size
            ratio = counts.var(ddof=1) / (size * share * (1 - share))
            # The cube root of such a ratio is nearly normal. Rare long times add to its variance.
            error = math.sqrt((2 + 1 / (size * share)) / (9 * blocks))
            if not 0.5 < ratio < 1.5 and abs(ratio ** (1 / 3) - 1) > 5 * error:
                return True
    return False


def digest_of(times: Floats) -> str:
    return hashlib.sha256(np.ascontiguousarray(times, "<f8").data).hexdigest()[:32]


def rate_of(times: Floats) -> Fraction:
    """Of sorted times. Those typed as decimals are added as such, so that ties are exact."""
    if (total := _decimal_sum(times)) is None:
        return simplest_near(float(1 / positive(times.mean(), "the mean of the times")))
    return 1 / positive(total / times.size, "the mean of the times")


def _decimal_sum(times: Floats) -> Fraction | None:
    """None if a time has more than 14 digits."""
    # Within these decades, a power of ten that a double holds makes such a time whole.
    decades = range(-9, 15)
    low, *parts, high = np.split(times, np.searchsorted(times, [10.0**n for n in decades]))
    total = Fraction(0)
    for decade, part in zip(decades, parts, strict=False):
        scale = 10 ** (13 - decade)
        for start in range(0, part.size, _CHUNK):
            whole = np.rint((some := part[start : start + _CHUNK]) * float(scale))
            if (whole / float(scale) != some).any():
                return None
            total += Fraction(int(whole.astype(np.int64).sum()), scale)
    for value, count in zip(*np.unique(np.append(low, high), return_counts=True), strict=True):
        if float(f"{value:.14g}") != value:
            return None
        total += as_given(float(value)) * int(count)
    return total


def common_tick(values: ArrayLike) -> Fraction:
    """The greatest time of which all these are whole multiples; 0 if a double cannot hold it."""
    tick, left = Fraction(0), np.asarray(values, float)
    while left.size:
        value, left, before = float(left[0]), left[1:], tick
        short = float(f"{value:.14g}")
        tick = common_divisor(tick, as_given(short) if short == value else simplest_near(value))
        if value > 2**45 * tick:
            return Fraction(0)
        if tick and tick != before:
            ratios = left / float(tick)
            left = left[abs(ratios.round() - ratios) > 4e-16 * ratios]
    return tick


def common_divisor(a: Fraction, b: Fraction) -> Fraction:
    """The greatest number of which both are whole multiples."""
    return Fraction(math.gcd(a.numerator, b.numerator), math.lcm(a.denominator, b.denominator))
