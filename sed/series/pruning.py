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
from typing import Any, NamedTuple

import numpy as np

from sed.errors import MethodLimitError
from sed.series.arithmetic import Array, rough
from sed.series.rates import Rates, of_cases
from sed.series.tree import Level, Terms, first_level, next_level

# Costs are rough microseconds in double precision; only their ratios steer the choice of box.
_LEVEL_COST = 400
_MOST_COST = 300e6
# For one case, each about 500 MB. Entries are those of terms against equations and states.
_MOST_ENTRIES = 8e6
_MOST_STATES = 2e6
_BATCH_SIZE = 2e6  # entries and states
_PLANNED_LEVELS = np.arange(1, 13)


class Pruned(NamedTuple):
    """A tree that some cases share."""

    cases: Array
    """Their places in the batch that was given."""
    rates: Rates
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

    def reach(self, log_error: Any) -> Array:
        """The short side at which it has fallen so far."""
        short: Array = (log_error - self.start) / self.slope
        return short


class _Growth(NamedTuple):
    cases: Array
    rates: Rates
    levels: tuple[Level, ...]
    harms: tuple[_Harm, ...]
    short: Array


def prune(rates: Rates, log_tolerance: float, depth: int | None = None) -> Iterator[Pruned]:
    """Grow the trees to a tolerance. A `depth` stops them there, around the smallest box."""
    first = first_level(rates)
    harm = _harm(rates, first, first)
    short = np.full(len(rates.nu), float(rates.shape.least_short))
    if depth is None:
        short = _cheapest_box(rates, harm, log_tolerance - math.log(rates.shape.width))
    growth = _Growth(np.arange(len(short)), rates, (first,), (harm,), short)
    return _grow(growth, [], log_tolerance, depth)


def _grow(
    growth: _Growth, chosen: list[Array], log_tolerance: float, depth: int | None
) -> Iterator[Pruned]:
    rates, harm, short = growth.rates, growth.harms[-1], growth.short
    # The partners of a level are dropped together, so each gets its share of the tolerance.
    reach = harm.reach(log_tolerance - math.log(harm.start[0].size))
    wanted = reach > short[:, None, None]
    if depth is not None:
        wanted &= len(chosen) < depth
    elif np.count_nonzero(wanted):
        # The plan was a guess. The terms now tell what box would do without another level.
        enough, nodes = np.ceil(reach.max(axis=(1, 2))), wanted.sum(axis=(1, 2))
        stop = (nodes > 0) & (_cost(rates, enough, 0, 0) < _cost(rates, short, 1, nodes))
        growth = growth._replace(short=np.where(stop, enough, short))
        wanted[stop] = False

    groups = defaultdict(list)
    for case, side in enumerate(growth.short.tolist()):
        groups[side, wanted[case].tobytes()].append(case)
    for (side, _), cases in groups.items():
        mask = wanted[cases[0]]
        nodes = 1 + sum(map(np.count_nonzero, [*chosen, mask]))
        count = max(1, int(_BATCH_SIZE / _checked_size(rates, side, len(chosen), nodes)))
        for start in range(0, len(cases), count):
            some = cases[start : start + count]
            part = growth if len(some) == len(wanted) else of_cases(growth, np.array(some))
            if not np.count_nonzero(mask):
                yield Pruned(*part[:3], chosen, int(side), _log_error(part, chosen))
                continue
            level = next_level(part.rates, part.levels[-1], mask)
            harms = *part.harms, _harm(part.rates, part.levels[0], level)
            part = part._replace(levels=(*part.levels, level), harms=harms)
            yield from _grow(part, [*chosen, mask], log_tolerance, depth)


def _harm(rates: Rates, first: Level, level: Level) -> _Harm:
    shape, side = rates.shape, rates.branches.side
    leading = _log_moduli(rates, first.roots).take(side * shape.phases * shape.b, axis=3)
    log_k, log_t, log_w = _log_moduli(rates, level.partners) - leading
    # The states that it upsets lie up to `other` from the line.
    size = log_k - log_t + np.maximum(log_w, 0) * rough(rates.branches.other).real
    # What a partner would have spawned is larger than itself, the more so the slower it fades.
    gain = np.log(np.expm1(log_t) ** -2 + (shape.width + 8))
    return _Harm(size + gain, log_t * ((shape.a + shape.b) / min(shape.a, shape.b)))


def _log_moduli(rates: Rates, terms: Terms) -> Array:
    """Of k in the first phase, of t and of w."""
    log_k = rates.arithmetic.log(abs(terms.k) + 1e-300) - terms.log_u * (rates.shape.phases - 1)
    return rough([log_k, terms.log_t, terms.log_w]).real


def _log_error(growth: _Growth, chosen: list[Array]) -> Array:
    short, dropped = growth.short[0], []
    for harm, mask in zip(growth.harms, [*chosen, None], strict=True):
        logs = harm.start + harm.slope * short
        dropped.append(logs.reshape(len(logs), -1) if mask is None else logs[:, ~mask])
    log_error: Array = np.logaddexp.reduce(np.concatenate(dropped, axis=1), axis=1)
    return log_error


def _cheapest_box(rates: Rates, harm: _Harm, threshold: float) -> Array:
    """Each level is taken to bring the partners down by about the same factor, less a margin."""
    least, levels = rates.shape.least_short, _PLANNED_LEVELS
    short: Array = np.ceil(harm.reach(threshold).max(axis=(1, 2), initial=least))
    if _cost(rates, short.max(), 0, 0) < _LEVEL_COST:
        return short
    reach = harm.reach(((threshold - levels + 1) / levels)[:, None])
    shorts = np.ceil(reach.max(axis=2, initial=least))
    nodes = float(rates.shape.width) ** (levels - 1) - (levels == 1)
    best = _cost(rates, shorts, levels - 1, nodes).argmin(axis=1)
    return np.take_along_axis(shorts, best[:, None], axis=1)[:, 0]


def _sizes(rates: Rates, short: Any, nodes: Any) -> tuple[Any, Any]:
    """The number of the box's states, and of the entries of the nodes."""
    shape = rates.shape
    long = short * (max(shape.a, shape.b) / min(shape.a, shape.b))
    return short * long * shape.phases, nodes * shape.width * (shape.width + short + long)


def _cost(rates: Rates, short: Any, levels: Any, nodes: Any) -> Any:
    """Of a box, and of these levels and nodes beyond the first."""
    states, entries = _sizes(rates, short, nodes)
    slowness = rates.arithmetic.slowness
    state = (0.12 + 0.04 * rates.shape.phases) * max(1, slowness / 3)
    return _LEVEL_COST * levels + state * states + 0.15 * slowness * entries


def _checked_size(rates: Rates, short: float, levels: int, nodes: int) -> float:
    states, entries = _sizes(rates, short, nodes)
    cost = _cost(rates, short, levels, nodes)
    if not (states <= _MOST_STATES and entries <= _MOST_ENTRIES and cost <= _MOST_COST):
        raise MethodLimitError("the series would take too much time or memory at this accuracy")
    return float(states + entries)
