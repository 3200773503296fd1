"""The terms that matter outside a box at the origin. The symbols are those of `rates`.

The series converges faster the further out a state lies, so a larger box needs a smaller tree.
`expand` picks the cheapest pair for a tolerance. A partner that is left uncompensated upsets the
balance at the line by about its own size there, and most of all at the box's corner; that size,
relative to the leading term's, decides whether it gets a node.
"""

import math
from dataclasses import dataclass

import numpy as np

from sed.errors import MethodLimitError
from sed.series.arithmetic import DOUBLE, EXTENDED, Arithmetic, Array, rough
from sed.series.rates import Rates
from sed.series.tree import Level, Terms, Tree

# Costs are rough microseconds in double precision; only their ratios steer the choice of box.
_MOST_COST = 300e6
_MOST_ENTRIES = 8e6  # of the tables of terms against equations and states: about 500 MB
_MOST_LEVELS = 40
_SMALLEST_BOX = 2
# A horizontal step magnifies rounding by about (a + b)**2, so wider ones get more digits.
_WIDEST_IN_DOUBLE = 24


@dataclass(frozen=True)
class Side:
    """The terms of one side, or of the line, in flat arrays. The first one leads far out."""

    arithmetic: Arithmetic
    own: int
    other: int
    terms: Terms
    node: Array
    """The node whose t a term has, or -1 for a partner that was not compensated."""

    def log_leading(self, i: Array, j: Array | int) -> Array:
        """The log of the leading term without its coefficient: the scale of the states."""
        log_t, log_w = self.terms.log_t[0].real, self.terms.log_w[0].real
        logs: Array = (i + j) * log_t + (self.own * j - self.other * i) * log_w
        return logs

    def exponents(self, i: Array, j: Array | int) -> Array:
        """The log of each term's powers relative to that scale, a row for each state.

        In t and w, the large powers that terms share drop out before anything is rounded.
        """
        logs = np.array([self.terms.log_t, self.terms.log_w])
        exponents: Array = np.array([i + j, self.own * j - self.other * i]).T @ (logs - logs[:, :1])
        return exponents

    def relative(self, i: Array, j: Array | int) -> Array:
        """Each term's value relative to that scale, a row for each state."""
        values: Array = self.arithmetic.exp(self.exponents(i, j)) * self.terms.k
        return values


@dataclass(frozen=True)
class Expansion:
    """The series for the states outside the box q1 < box[0], q2 < box[1], up to a constant."""

    rates: Rates
    box: tuple[int, int]
    upper: Side
    lower: Side
    line: Side
    log_error: float
    """The log of the relative error at the box's corner, from pruning and from rounding."""

    def frame(self, queue: int) -> tuple[Side, Side, int, int]:
        """The side whose i is this queue, the opposite side, and the box as (i, j)."""
        if queue == 1:
            return self.upper, self.lower, *self.box
        return self.lower, self.upper, *self.box[::-1]


def expand(rates: Rates, log_tolerance: float, depth: int | None = None) -> Expansion:
    """Prune the tree to a tolerance. A `depth` stops it at that level, around the smallest box."""
    wide = rates.arithmetic is DOUBLE and rates.a + rates.b > _WIDEST_IN_DOUBLE
    tree = Tree(Rates(rates.model, EXTENDED) if wide else rates)
    levels = [tree.first_level()]
    sizes = _PartnerSizes(rates, levels[0])
    # What a partner would have spawned can be this much larger than itself.
    log_gain = math.log(rates.a + rates.b + 8)
    # The partners of a node are dropped together, so each gets its share of the tolerance.
    threshold = log_tolerance - log_gain - math.log(rates.a + rates.b)
    box = _cheapest_box(rates, sizes, threshold) if depth is None else _box(rates, _SMALLEST_BOX)
    chosen, dropped, nodes = [], [], 1
    while True:
        size = sizes.at(box, levels[-1].partners)
        chosen.append(size > (threshold if depth is None or len(levels) <= depth else np.inf))
        dropped.append(size[~chosen[-1]])
        if not chosen[-1].any():
            break
        nodes += chosen[-1].sum()
        _check_size(rates, box, len(levels), nodes)
        levels.append(tree.next_level(levels[-1], chosen[-1]))
    log_dropped = np.logaddexp.reduce(np.concatenate(dropped)) + log_gain
    log_rounding = tree.rates.arithmetic.log_epsilon + math.log(8 * (rates.a + rates.b) ** 2)
    log_error = float(np.logaddexp(log_dropped, log_rounding))
    return Expansion(rates, box, *_sides(rates, levels, chosen), log_error)


class _PartnerSizes:
    """The log of a partner's size at (i, j), relative to the leading term of its side."""

    def __init__(self, rates: Rates, first: Level) -> None:
        self._rates, side = rates, rates.branches.side
        self._leading = _log_moduli(rates, first.roots).take(side * rates.b, axis=2)
        self._log_k, log_x, _ = _log_moduli(rates, first.partners) - self._leading
        # No first partner's y is above the leading term's, so x alone gives a safe reach.
        stretch = np.array([rates.a, rates.b])[side] / min(rates.a, rates.b)
        self._log_k -= log_x
        self._log_fall = log_x * stretch

    def at(self, box: tuple[int, int], partners: Terms) -> Array:
        """At the last state of each side's edge of the box, next to the corner."""
        (n1, n2), side = box, self._rates.branches.side
        i, j = np.array([[n1 - 1, n2 - 1], [n2, n1]]).take(side, axis=1)
        log_k, log_x, log_y = _log_moduli(self._rates, partners) - self._leading
        size: Array = log_k + log_x * i + log_y * j
        return size

    def reach(self, log_size: float) -> float:
        """The short side of the box at whose corner the first partners have fallen so far."""
        return float(((log_size - self._log_k) / self._log_fall).max())


def _log_moduli(rates: Rates, terms: Terms) -> Array:
    log_k = rates.arithmetic.log(abs(terms.k) + 1e-300)
    return rough([log_k, terms.log_x, terms.log_y]).real


def _box(rates: Rates, short: int) -> tuple[int, int]:
    """A box with its corner on the line, so that each edge lies wholly on one side."""
    unit = min(rates.a, rates.b)
    return -(-short * rates.a // unit), -(-short * rates.b // unit)


def _cheapest_box(rates: Rates, sizes: _PartnerSizes, threshold: float) -> tuple[int, int]:
    best_cost, best = math.inf, ((0, 0), 0, 0.0)
    for levels in range(1, _MOST_LEVELS):
        # Each level takes the partners down by about the same factor, less a margin.
        short = math.ceil(sizes.reach((threshold - levels + 1) / levels))
        box = _box(rates, max(short, _SMALLEST_BOX))
        plan = box, levels, float(rates.a + rates.b) ** (levels - 1)
        if (cost := _cost(rates, *plan)) >= best_cost:
            break
        best_cost, best = cost, plan
    _check_size(rates, *best)
    return best[0]


def _cost(rates: Rates, box: tuple[int, int], levels: int, nodes: float) -> float:
    arithmetic, width = rates.arithmetic, rates.a + rates.b
    passes = arithmetic.log_epsilon / math.log(1e-12)
    states = box[0] * box[1]
    elements = nodes * width * (0.2 * (width + sum(box)) + 1) + 0.1 * states * passes
    return 250 * levels + states * (0.4 + min(box) ** 2 / 2000) + elements * arithmetic.slowness


def _check_size(rates: Rates, box: tuple[int, int], levels: int, nodes: float) -> None:
    width = rates.a + rates.b
    entries = nodes * width * (width + sum(box))
    if entries > _MOST_ENTRIES or _cost(rates, box, levels, nodes) > _MOST_COST:
        raise MethodLimitError(
            f"the series would take too much time or memory for s = {rates.model.s} at this "
            "accuracy: ask for fewer digits, or leave the depth to the solver"
        )


def _sides(rates: Rates, levels: list[Level], chosen: list[Array]) -> tuple[Side, Side, Side]:
    a, b, arithmetic = rates.a, rates.b, rates.arithmetic
    groups = [level.roots for level in levels] + [level.partners for level in levels]
    dtype = np.result_type(arithmetic.dtype, complex)
    fields = np.concatenate(groups, axis=1, dtype=dtype)
    compensated = np.concatenate(chosen)
    numbers = np.arange(len(compensated))
    # Nodes were made in the order of their partners, after the initial one.
    partner_node = np.where(compensated, compensated.cumsum().reshape(-1, a + b), -1)
    node = np.concatenate([numbers[:, None].repeat(a + b, axis=1), partner_node])

    def side(own: int, other: int, columns: slice) -> Side:
        terms = Terms(*fields[:, :, columns].reshape(len(fields), -1))
        return Side(arithmetic, own, other, terms, node[:, columns].ravel())

    log_t = fields[1, : len(numbers), 0]
    h = np.concatenate([level.h for level in levels], dtype=dtype)
    line = Terms(h, log_t, log_t * 0, log_t, log_t)
    return (
        side(a, b, slice(b)),
        side(b, a, slice(b, None)),
        Side(arithmetic, a, b, line, numbers),
    )
