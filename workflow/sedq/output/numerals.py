"""Numbers for people, rounded to the digits that hold."""

import math
import sys

_MOST_DIGITS = 10


def to_error(value: float, error: float) -> str:
    """An exact method's value, given its relative error."""
    if math.isnan(value):
        return "see the notes"
    if error >= 0.1:
        return "no digit holds"
    if abs(value) < sys.float_info.min:
        return "< 1e-307"
    digits = min(_MOST_DIGITS, math.floor(-math.log10(max(error, 1e-99))))
    return f"{value:#.{digits}g}".replace(".e", "e").rstrip(".")


def with_interval(value: float, low: float, high: float) -> str:
    """Rounded at the second digit of the half-width. A lopsided interval is given by its ends."""
    half = (high - low) / 2
    if not 0 < half < math.inf:
        return f"{value:.4g} (no interval)"
    places = max(0, 1 - math.floor(math.log10(half)))
    if value == low == 0:
        return f"< {high:.2g}"
    if abs(high - value - half) > half / 5:
        return f"{value:.{places}f} [{low:.{places}f}, {high:.{places}f}]"
    return f"{value:.{places}f} ± {max(high - value, value - low):.{places}f}"
