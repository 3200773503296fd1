"""Numbers as people write them, taken exactly: 1.1 means 11/10."""

from decimal import Decimal, DecimalException
from fractions import Fraction
from numbers import Rational, Real
from typing import Any

from sed.errors import ParameterError

Number = int | float | str | Fraction | Decimal

# Keeps products of parameters inside a double, and "1e999999999" from being spelt out.
_LARGEST_EXPONENT = 100
_LARGEST = 10**_LARGEST_EXPONENT
# Python refuses to print a whole number of some thousands of digits.
_MOST_DIGITS = 1000
_LONGEST = 10**_MOST_DIGITS


def exact(value: object, name: str, allowed: str) -> Fraction:
    """Read a number, a decimal or a fraction. `name` and `allowed` word the refusal."""
    try:
        number = _read(value)
    except (ValueError, ZeroDivisionError, DecimalException):
        raise ParameterError(
            f"{name} = {_shown(value)} is not a finite number: write a decimal such as 0.75 "
            f"or a fraction such as 3/4, with {allowed}"
        ) from None
    except OverflowError:
        raise ParameterError(
            f"{name} = {_shown(value)} is too extreme: keep its size between "
            f"1e-{_LARGEST_EXPONENT} and 1e{_LARGEST_EXPONENT} and its digits under "
            f"{_MOST_DIGITS}, with {allowed}"
        ) from None
    return number


def as_given(value: Any) -> Fraction:
    """A finite number, unrounded. A float is the decimal that was typed."""
    if isinstance(value, Rational):  # numpy's whole numbers would overflow inside a Fraction
        return Fraction(int(value.numerator), int(value.denominator))
    if isinstance(value, float) or float(value) == 0:
        return Fraction(repr(float(value)))
    if hasattr(value, "man_exp"):  # an mpmath number, which prints only some of its digits
        mantissa, exponent = map(int, value.man_exp)
        return (mantissa if value > 0 else -mantissa) * Fraction(2) ** exponent
    return Fraction(str(value))


def written(number: Fraction) -> str:
    """The decimal that is exactly `number`, or the fraction where no decimal is."""
    for places in range(number.denominator.bit_length()):
        if 10**places % number.denominator == 0:
            digits = number.numerator * 10**places // number.denominator
            return format(Decimal(f"{digits}e-{places}"), "g")
    return str(number)


def _shown(value: object) -> str:
    try:
        return (repr(value) if isinstance(value, str) else str(value))[:60]
    except ValueError:
        return "a very long number"


def _read(value: object) -> Fraction:
    if type(value) is Fraction and type(value.numerator) is type(value.denominator) is int:
        number = value  # a sweep passes millions, and the checks below are slow
    elif isinstance(value, bool) or not isinstance(value, Real | Decimal | str):
        raise ValueError(value)
    elif isinstance(value, Rational):
        number = as_given(value)
    else:
        # A float prints as the shortest decimal that rounds to it, which is what was typed.
        top, slash, bottom = str(value).partition("/")
        number = _decimal(top) / _decimal(bottom) if slash else _decimal(top)
    top_size, bottom_size = abs(number.numerator), number.denominator
    extreme = top_size > _LARGEST * bottom_size or 0 < top_size * _LARGEST < bottom_size
    if extreme or bottom_size > _LONGEST:
        raise OverflowError
    return number


def _decimal(text: str) -> Fraction:
    number = Decimal(text)
    if not number.is_finite():
        raise ValueError(text)
    if abs(number.adjusted()) > 10 * _LARGEST_EXPONENT:
        raise OverflowError
    return Fraction(number)
