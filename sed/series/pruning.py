"""The choice of each case's box, and of the branches that matter outside it.

The series converges faster the further out a state lies, so a larger box needs a smaller tree.
A partner that is left uncompensated upsets the balance at the line by about its own size there,
and most of all at the box's corner. That size, relative to the leading term's, decides whether it
gets a node. Cases that come to the same box and the same tree stay together in a batch. The
symbols are those of `rates`.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from sed.arrays import Array
from sed.errors import MethodLimitError
from sed.series.arithmetic import DOUBLE, rough
from sed.series.rates import BatchRates, of_cases
from sed.series.tree import Level, first_level, next_level

# Costs are rough microseconds in double precision; only their ratios steer the choice of box.
_LEVEL_COST = 400
_MOST_COST = 300e6
# For one case, each about 500 MB. Entries are those of terms against equations and states.
_MOST_ENTRIES = 8e6
_MOST_STATES = 2e6
_BATCH_SIZE = 2e6  # entries and states
_MOST_LEVELS = 100
_SMALL_BOX_LEVELS, _SMALL_BOX_COST = 12, 10_000  # for each level
_WIDEST_IN_FULL = 64  # so many partners may all get a node, whatever that costs
_SHARES = 0.75 ** np.arange(20)  # of the box that needs no more nodes: the boxes that are tried
_TOO_LARGE = "the series would take too much time or memory at this accuracy"


class Pruned(NamedTuple):
    """A tree that some cases share."""

    cases: Array
    """Their places in the batch that was given."""
    rates: BatchRates
    levels: tuple[Level, ...]
    chosen: list[Array]
    """For each level but the last, the partners that have a node."""
    short: int
    """The short side of the box."""
    log_error: Array
    """The log of the relative error that the other partners leave at the box's corner."""


class _Harm(NamedTuple):
    """The log of the error that a partner leaves is `start + slope * short`."""

    start: Array
    slope: Array
    size: Array
    """Like `start`, for the partner's own size."""


class _Growth(NamedTuple):
    cases: Array
    rates: BatchRates
    levels: tuple[Level, ...]
    harms: tuple[_Harm, ...]
    short: Array


def prune(
    rates: BatchRates, log_tolerance: float, depth: int | None = None, small_box: bool = False
) -> Iterator[Pruned]:
    """Grow the trees to a tolerance, around the box that is quickest, or else a `small_box`.

    A `depth` stops them there, around the smallest box.
    """
    if rates.arithmetic.dtype is object and depth is None:
        _look_ahead(rates, log_tolerance)
    first = first_level(rates)
    short = np.full(len(rates.nu), float(rates.shape.least_short))
    growth = _Growth(np.arange(len(short)), rates, (first,), (_harm(rates, first, first),), short)
    return _grow(growth, [], log_tolerance, depth, small_box)


def _look_ahead(rates: BatchRates, log_tolerance: float) -> None:
    """With many digits even the first level can take minutes. Doubles tell if that is in vain."""
    quick = BatchRates(rates.shape, DOUBLE, *(each.astype(float) for each in rates[2:]))
    first = first_level(quick)
    start, slope, _ = _harm(quick, first, first)
    _check_hope(rates, ((log_tolerance - start) / slope).max())


def _grow(
    growth: _Growth, chosen: list[Array], log_tolerance: float, depth: int | None, small_box: bool
) -> Iterator[Pruned]:
    rates, (start, slope, size) = growth.rates, growth.harms[-1]
    # The short side at which each partner is harmless. A level's partners share the tolerance.
    reach = (log_tolerance - math.log(start[0].size) - start) / slope
    if depth is None:
        # Where terms are larger than the leading one, their sum loses its digits.
        choose = _small_box if small_box and len(chosen) < _SMALL_BOX_LEVELS else _next_box
        growth = _Growth(*growth[:4], choose(rates, reach, -size / slope, growth.short))
    wanted = reach > (math.inf if len(chosen) == depth else growth.short[:, None, None])

    groups = defaultdict(list)
    for case, side in enumerate(growth.short.tolist()):
        groups[side, wanted[case].tobytes()].append(case)
    for (side, _), cases in groups.items():
        mask = wanted[cases[0]]
        nodes = 1 + int(sum(map(np.count_nonzero, [*chosen, mask])))
        count = max(1, int(_BATCH_SIZE / _checked_size(rates, side, nodes, len(chosen))))
        for n in range(0, len(cases), count):
            some = cases[n : n + count]
            part = growth if len(some) == len(wanted) else of_cases(growth, np.array(some))
            if not np.count_nonzero(mask):
                yield Pruned(*part[:3], chosen, int(side), _log_error(part, chosen, side))
                continue
            level = next_level(part.rates, part.levels[-1], mask)
            harms = *part.harms, _harm(part.rates, part.levels[0], level)
            part = part._replace(levels=(*part.levels, level), harms=harms)
            yield from _grow(part, [*chosen, mask], log_tolerance, depth, small_box)


def _harm(rates: BatchRates, first: Level, level: Level) -> _Harm:
    shape, branches, partners = rates.shape, rates.branches, level.partners
    k, log_t, log_w, _, _, log_u = first.roots
    # Each is compared with the leading term of its side, in the first phase.
    log_k = rates.arithmetic.log(abs(partners.k / k.take(branches.leader, axis=2)) + 1e-300)
    if shape.phases > 1:
        log_k = log_k - (partners.log_u - log_u.take(branches.leader, axis=2)) * (shape.phases - 1)
    slower = rough(partners.log_t - log_t).real
    wider = rough((partners.log_w - log_w.take(branches.leader, axis=2)) * branches.other).real
    # The states that it upsets lie up to `other` from the line.
    size = rough(log_k).real - slower + np.maximum(wider, 0.0)
    # What a partner would have spawned is larger than itself, the more so the slower it fades.
    gain = np.log(np.expm1(slower) ** -2.0 + (shape.width + 8.0))
    return _Harm(size + gain, slower * ((shape.a + shape.b) / min(shape.a, shape.b)), size)


def _log_error(growth: _Growth, chosen: list[Array], short: float) -> Array:
    dropped = []
    for harm, mask in zip(growth.harms, [*chosen, None], strict=True):
        logs = harm.start + harm.slope * short
        logs = logs.reshape(len(logs), -1) if mask is None else logs[:, ~mask]
        dropped.append(np.logaddexp.reduce(logs, axis=1))
    log_error: Array = reduce(np.logaddexp, dropped)
    return log_error


def _next_box(rates: BatchRates, reach: Array, large: Array, least: Array) -> Array:
    """Either a box that needs no more nodes, or a smaller one if that pays for another level.

    Each partner is harmless from the short side `reach` on, and too `large` up to that one.
    """
    enough: Array = np.maximum(np.ceil(reach.max(axis=(1, 2))), least)
    if _box_cost(rates, max(enough.tolist())) < _LEVEL_COST:
        return enough
    least = np.maximum(least, np.ceil(large.max(axis=(1, 2))))
    shorts = np.maximum(np.ceil(enough[:, None] * _SHARES), least[:, None])
    nodes = (reach[:, None] > shorts[..., None, None]).sum(axis=(2, 3))
    # Whatever is tried now, the next level will hardly do with less than half the box.
    likely = np.maximum(shorts, enough[:, None] / 2)
    costs = _box_cost(rates, (shorts + 3 * likely) / 4) + _tree_cost(rates, likely, nodes)
    _check_hope(rates, enough.max())
    return np.take_along_axis(shorts, costs.argmin(axis=1)[:, None], axis=1)[:, 0]


def _small_box(rates: BatchRates, reach: Array, large: Array, least: Array) -> Array:
    """The smallest box whose next level is affordable. The arguments are those of `_next_box`."""
    least = np.maximum(least, np.ceil(large.max(axis=(1, 2))))
    nodes = math.ceil(_SMALL_BOX_COST / (_tree_cost(rates, least.max(), 1) - _LEVEL_COST))
    if rates.shape.width <= _WIDEST_IN_FULL:
        nodes = max(nodes, rates.shape.width)
    reaches = np.sort(reach.reshape(len(reach), -1))
    short: Array = np.maximum(least, np.ceil(reaches[:, :-nodes].max(axis=1, initial=0)))
    return short


def _sizes(rates: BatchRates, short: Any, nodes: Any) -> tuple[Any, Any]:
    """The number of the box's states, and of the entries of the nodes."""
    shape = rates.shape
    long = short * (max(shape.a, shape.b) / min(shape.a, shape.b))
    return short * long * shape.phases, nodes * shape.width * (shape.width + short + long)


def _box_cost(rates: BatchRates, short: Any) -> Any:
    r, slowness = rates.shape.phases, rates.arithmetic.slowness
    # A large box is likely to outrun the range of doubles.
    each = (0.16 if r == 1 else 0.5 + 0.1 * r) * (
        1 + 3 * short**2 / (short**2 + 60**2) + slowness // 5
    )
    return each * _sizes(rates, short, 0)[0]


def _tree_cost(rates: BatchRates, short: Any, nodes: Any) -> Any:
    entries = _sizes(rates, short, nodes)[1]
    return _LEVEL_COST * (nodes > 0) + 0.15 * rates.arithmetic.slowness * entries


def _check_hope(rates: BatchRates, enough: float) -> None:
    """Refuse at once what would be slow even if n thin levels did with 1/n of the box."""
    levels = np.arange(1, 20)
    short, nodes = enough / levels, min(rates.shape.width, 4.0) ** (levels - 1) - 1
    if min(_box_cost(rates, short) + _tree_cost(rates, short, nodes)) > _MOST_COST / 3:
        raise MethodLimitError(_TOO_LARGE)


def _checked_size(rates: BatchRates, short: float, nodes: int, levels: int) -> float:
    states, entries = _sizes(rates, short, nodes)
    cost = _box_cost(rates, short) + _tree_cost(rates, short, nodes)
    fits = states <= _MOST_STATES and entries <= _MOST_ENTRIES and levels <= _MOST_LEVELS
    if not (fits and cost <= _MOST_COST):
        raise MethodLimitError(_TOO_LARGE)
    return float(states + entries)
