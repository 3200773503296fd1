"""The compensation series: an exact solution for SED routing, whatever the load.

`tree` makes the product forms and `expansion` keeps those that matter outside a box at the
origin. `box` solves the states inside; `moments`, `counts` and `delays` sum in closed form.
The method is that of Selen, Adan, Kapodistria and van Leeuwaarden, "Steady-state analysis of
shortest expected delay routing", rewritten in the plain queue lengths for every rational s.
"""

import math
from fractions import Fraction

from sed.errors import MethodLimitError
from sed.model import Model, System
from sed.model.rules import SED
from sed.model.system import beyond_two_servers
from sed.rational import written
from sed.series.arithmetic import DOUBLE, Arithmetic
from sed.series.box import solve_box
from sed.series.expansion import expand
from sed.series.rates import Rates
from sed.series.solution import SeriesSolution

REMEDY = ": use the method ctmc, which works in double precision"

_MOST_ROOTS = 400
_LIGHTEST, _HEAVIEST = Fraction(1, 1000), 1 - Fraction(1, 10**12)
_TOLERANCE = 1e-14


def obstacle(model: System) -> str | None:
    """Why the series does not cover this model, or None if it does."""
    if not isinstance(model, Model):
        return beyond_two_servers(model, "the series")
    if model.weights:
        return "the series takes no weights"
    if model.rule != SED:
        return f"the series solves SED routing only, not policy = {model.policy!r}"
    b, a = model.s.as_integer_ratio()
    if a + b > _MOST_ROOTS:
        return (
            f"the series needs s = b/a with a + b <= {_MOST_ROOTS}, and s = {b}/{a} "
            f"(it would cover s = {_nearby_speed(model.s)})"
        )
    if not _LIGHTEST <= model.rho <= _HEAVIEST:
        return f"the series needs 0.001 <= rho <= 1 - 1e-12, and rho = {written(model.rho)}"
    return None


def _nearby_speed(s: Fraction) -> Fraction:
    """A speed close to `s` that the series covers."""
    below_one = max(min(s, 1 / s), Fraction(1, _MOST_ROOTS - 1))
    candidates = map(below_one.limit_denominator, range(_MOST_ROOTS, 0, -1))
    near = next(each for each in candidates if sum(each.as_integer_ratio()) <= _MOST_ROOTS)
    return near if s < 1 else 1 / near


def solve(
    model: System, digits: int | None, tolerance: float | None, depth: int | None
) -> SeriesSolution:
    if found := obstacle(model):
        raise MethodLimitError(found + REMEDY)
    assert isinstance(model, Model)
    arithmetic: Arithmetic = DOUBLE
    log_tolerance = max(math.log(tolerance or _TOLERANCE), DOUBLE.log_epsilon)
    if digits is not None:
        from sed.series.multiprecision import Multiprecision

        arithmetic = Multiprecision(int(digits))
        log_tolerance = -(digits + 2) * math.log(10)
    log_share = log_tolerance - math.log(3)  # a third each for the tree, the box and rounding
    expansion = expand(Rates(model, arithmetic), log_share, depth)
    return SeriesSolution(expansion, solve_box(expansion, log_share))
