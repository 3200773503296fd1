"""Which systems the series covers, and the words in which it refuses the others."""

from fractions import Fraction

from sed.model import Model, System
from sed.model.distributions import Erlang, Exponential
from sed.model.fields import unhandled
from sed.model.rules import IndexRule
from sed.model.system import MODEL_FIELDS
from sed.rational import written
from sed.series.shape import Shape, phases_of, shape_of, weights_of

_MOST_ROOTS = 400
_MOST_PHASES = 10
# Further apart than this, no box that can be held makes the series converge.
_MOST_UNEQUAL = 10**4


def covered(system: System) -> Shape | str:
    """The system's shape, or why the series does not cover it."""
    if features := _foreign_features(system):
        return (
            "the series covers two exponential servers with Poisson or Erlang arrivals, "
            f"not {' and '.join(features)}"
        )
    rule, r = system.rule, phases_of(system)
    if not (isinstance(rule, IndexRule) and rule.offset in (0, 1) and rule.sees_all(2)):
        return (
            "the series solves the rules that see both queues, by the index n/w or (n + 1)/w, "
            f"not policy = {system.policy!r}"
        )
    if r > _MOST_PHASES:
        return f"the series takes Erlang arrivals with up to {_MOST_PHASES} phases, not {r}"
    a, b = weights_of(system)
    if r * (a + b) > _MOST_ROOTS:
        return _too_many_roots(system, Fraction(b, a), r)
    arrivals, capacity = system.rho.as_integer_ratio()
    if 1000 * arrivals < capacity or 10**12 * (capacity - arrivals) < capacity:
        return f"the series needs 0.001 <= rho <= 1 - 1e-12, and rho = {written(system.rho)}"
    if system.weights or not rule.weighted:
        slow, fast = sorted(system.service_rates)
        if fast > _MOST_UNEQUAL * slow:
            return (
                f"the series needs service rates within a factor {_MOST_UNEQUAL} of each other, "
                f"and they are {written(slow)} and {written(fast)}"
            )
    return shape_of(rule, a, b, r)


def _foreign_features(system: System) -> list[str]:
    if isinstance(system, Model):
        return unhandled(system, MODEL_FIELDS)
    if isinstance(system.arrival, Erlang):
        poisson = Exponential.unchecked(system.arrival_rate)
        return system.changed(arrival=poisson).features
    return system.features


def _too_many_roots(system: System, ratio: Fraction, phases: int) -> str:
    most = _MOST_ROOTS // phases
    limit = f"a + b <= {most}" + (f" for {phases} phases" if phases > 1 else "")
    near = _nearby(ratio, most)
    b, a = ratio.as_integer_ratio()
    if system.weights:
        found = f"the series needs weights a : b with {limit}, and they are {a} : {b}"
        return found + (f" (it would cover {near.denominator} : {near.numerator})" if near else "")
    found = f"the series needs s = b/a with {limit}, and s = {b}/{a}"
    return found + (f" (it would cover s = {near})" if near else "")


def _nearby(ratio: Fraction, most: int) -> Fraction | None:
    """A ratio b/a with a + b <= most that is within a few percent, if there is one."""
    below_one = min(ratio, 1 / ratio)
    if below_one * most < Fraction(19, 20):
        return None
    candidates = map(max(below_one, Fraction(1, most - 1)).limit_denominator, range(most, 0, -1))
    near = next(each for each in candidates if sum(each.as_integer_ratio()) <= most)
    return near if ratio < 1 else 1 / near
