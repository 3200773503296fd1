"""Numbers as people write them, taken exactly: 1.1 means 11/10."""

from decimal import Decimal, DecimalException
from fractions import Fraction
from numbers import Rational, Real

from sed.errors import ParameterError

Number = int | float | str | Fraction | Decimal

# Keeps products of parameters inside a double, and "1e999999999" from being spelt out.
_LARGEST_EXPONENT = 100
_LARGEST = 10**_LARGEST_EXPONENT


def exact(value: object, name: str, allowed: str) -> Fraction:
    """Read a number, a decimal or a fraction. `name` and `allowed` word the refusal."""
    shown = repr(value) if isinstance(value, str) else str(value)
    try:
        number = _read(value)
    except (ValueError, ZeroDivisionError, DecimalException):
        raise ParameterError(
            f"{name} = {shown[:60]} is not a finite number: write a decimal such as 0.75 "
            f"or a fraction such as 3/4, with {allowed}"
        ) from None
    except OverflowError:
        raise ParameterError(
            f"{name} = {shown[:60]} is too extreme: keep its size between "
            f"1e-{_LARGEST_EXPONENT} and 1e{_LARGEST_EXPONENT}, with {allowed}"
        ) from None
    return number


def written(number: Fraction) -> str:
    """The decimal that is exactly `number`, or the fraction where no decimal is."""
    for places in range(number.denominator.bit_length()):
        if 10**places % number.denominator == 0:
            digits = number.numerator * 10**places // number.denominator
            return format(Decimal(f"{digits}e-{places}"), "g")
    return str(number)


def _read(value: object) -> Fraction:
    if isinstance(value, bool) or not isinstance(value, Real | Decimal | str):
        raise ValueError(value)
    if isinstance(value, Rational):
        number = Fraction(int(value.numerator), int(value.denominator))
    else:
        # A float prints as the shortest decimal that rounds to it, which is what was typed.
        top, slash, bottom = str(value).partition("/")
        number = _decimal(top) / _decimal(bottom) if slash else _decimal(top)
    top_size, bottom_size = abs(number.numerator), number.denominator
    if top_size > _LARGEST * bottom_size or 0 < top_size * _LARGEST < bottom_size:
        raise OverflowError
    return number


def _decimal(text: str) -> Fraction:
    number = Decimal(text)
    if not number.is_finite():
        raise ValueError(text)
    if abs(number.adjusted()) > 10 * _LARGEST_EXPONENT:
        raise OverflowError
    return Fraction(number)
