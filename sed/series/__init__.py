"""The compensation series: an exact solution for two servers, whatever the load.

`shape` reads the rule, `tree` makes the product forms and `pruning` keeps those that matter outside
a box at the origin. `box` solves the states inside; `counts` and `delays` sum in closed form. All
of them work on a batch of systems at once.

The method is that of Selen, Adan, Kapodistria and van Leeuwaarden, "Steady-state analysis of
shortest expected delay routing", rewritten in the plain queue lengths for any rational weights,
any speeds and Erlang arrivals.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from sed.arrays import Array
from sed.errors import MethodLimitError
from sed.model import System
from sed.series.arithmetic import DOUBLE, EXTENDED, Arithmetic
from sed.series.batch import Batch
from sed.series.pruning import Pruned, prune
from sed.series.rates import rates_of
from sed.series.scope import covered
from sed.series.shape import Shape
from sed.series.solution import SeriesSolution

_TOLERANCE = 1e-14
_WORST_ERROR = 1e-9
# A horizontal step magnifies rounding by about its width squared, so wider ones get more digits.
_WIDEST_IN_DOUBLE = 24
_GROUP_ENTRIES = 250_000  # of the first level's linear systems


def solve(
    model: System, digits: int | None, tolerance: float | None, depth: int | None, insist: bool
) -> SeriesSolution:
    """Where too many digits cancel in doubles, refuse, or if you `insist` work slowly with more.

    A refusal gives its cause alone. The remedy depends on the other methods; see `sed.methods`.
    """
    if isinstance(shape := covered(model), str):
        raise MethodLimitError(shape)
    for arithmetic in _arithmetics(shape, model, digits, insist):
        try:
            [(_, batch)] = batches(shape, [model], tolerance, depth, arithmetic, digits)
        except MethodLimitError as refusal:
            raise type(refusal)(f"for {model}, {refusal}") from None
        if accurate(batch, tolerance, depth, digits)[0]:
            again = partial(solve, model, digits, tolerance, depth, insist)
            return SeriesSolution(model, batch, again)
    raise MethodLimitError(f"the series' terms cancel too much for {model}")


def _arithmetics(
    shape: Shape, model: System, digits: int | None, insist: bool
) -> Iterator[Arithmetic]:
    if digits is None:
        yield DOUBLE
    if digits is not None or insist:
        from sed.series.multiprecision import Multiprecision

        # The last phase of an arrival can be rho**(r - 1) times as likely as the first.
        lost = int((1 - shape.phases) * math.log10(model.rho))
        yield Multiprecision((digits or 15) + lost, gives_floats=digits is None)


def groups(systems: Sequence[System]) -> dict[int, tuple[Shape, list[int]]]:
    """The places of the covered systems, in groups of one shape, each under its first place."""
    by_shape = defaultdict(list)
    for n, system in enumerate(systems):
        if not isinstance(shape := covered(system), str):
            by_shape[shape].append(n)
    found: dict[int, tuple[Shape, list[int]]] = {}
    for shape, places in by_shape.items():
        size = max(1, _GROUP_ENTRIES // (shape.width**2 + 40))
        found |= {places[n]: (shape, places[n : n + size]) for n in range(0, len(places), size)}
    return found


def batches(
    shape: Shape,
    systems: Sequence[System],
    tolerance: float | None,
    depth: int | None,
    arithmetic: Arithmetic = DOUBLE,
    digits: int | None = None,
) -> Iterator[tuple[Array, Batch]]:
    """Solve systems of one shape. Yields the places of some of them, and their answers."""
    for pruned in trees(shape, systems, tolerance, depth, arithmetic, digits):
        with np.errstate(all="ignore"):
            batch = Batch(pruned, arithmetic)
        yield pruned.cases, batch


def trees(
    shape: Shape,
    systems: Sequence[System],
    tolerance: float | None,
    depth: int | None = None,
    arithmetic: Arithmetic = DOUBLE,
    digits: int | None = None,
    small_box: bool = False,
) -> list[Pruned]:
    log_tolerance = max(math.log(tolerance or _TOLERANCE), DOUBLE.log_epsilon)
    if digits is not None:
        log_tolerance = -(digits + 2) * math.log(10)
    wide = arithmetic is DOUBLE and (shape.width > _WIDEST_IN_DOUBLE or shape.phases > 1)
    rates = rates_of(shape, systems, EXTENDED if wide else arithmetic)
    # Whatever overflows ends in an error that is not finite, and so in a refusal.
    with np.errstate(all="ignore"):
        # Half of the tolerance is left for rounding.
        return list(prune(rates, log_tolerance - math.log(2), depth, small_box))


def accurate(
    batch: Batch, tolerance: float | None, depth: int | None, digits: int | None = None
) -> Array:
    """Whether each case may be handed out. A fixed depth is for the study of large errors."""
    if depth is not None:
        return batch.error < math.inf
    if digits is not None:
        return np.asarray(batch.error < batch.arithmetic.ratio(1, 10**digits))
    return batch.error <= max(tolerance or 0, _WORST_ERROR)
