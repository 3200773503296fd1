"""The tree of product forms, grown a level at a time. The symbols are those of `rates`.

A node of the tree is one value of t. Its horizontal step gives r * (a + b) roots and a term on the
line, which together balance all states but those on the axes. The vertical step gives each root
a partner that repairs its axis and in turn upsets the line; that partner's t is a node of the
next level. See Selen, Adan, Kapodistria and van Leeuwaarden, "Steady-state analysis of shortest
expected delay routing", section 5.

On the axis itself, where queue i is empty, each term counts x/(x - 1) times. With one phase that
changes nothing in the sum of a root and its partner; with more it is the axis' own vector.
"""

from typing import NamedTuple

import numpy as np

from sed.arrays import Array
from sed.series.horizontal import compensating_coefficients, initial_coefficients
from sed.series.rates import BatchRates
from sed.series.roots import Columns, by_branch, find_roots, first_log_t, partner_log_x


class Terms(NamedTuple):
    """Product forms k * x**i * y**j = k * t**(i+j) * w**d, as arrays of one shape."""

    k: Array
    log_t: Array
    log_w: Array
    log_x: Array
    log_y: Array
    log_u: Array


class Level(NamedTuple):
    """The nodes of one level. Terms go by case, node and branch."""

    log_t: Array
    h: Array
    """The term on the line is h * t**(m1+m2), summed over the phases."""
    roots: Terms
    partners: Terms


def first_level(rates: BatchRates) -> Level:
    """The initial solution, scaled so that the first lower root has k = 1."""
    log_t = first_log_t(rates)[:, None, None] + 0j
    columns = by_branch(rates)
    log_w, _, _, log_u = factors = find_roots(rates, columns, log_t)
    return _level(rates, columns, log_t, factors, initial_coefficients(rates, log_t, log_w, log_u))


def next_level(rates: BatchRates, level: Level, chosen: Array | None = None) -> Level:
    """Compensate the partners that `chosen` marks by node and branch, or all, in row order."""
    nodes, branches = np.nonzero(np.ones(level.partners.k.shape[1:]) if chosen is None else chosen)
    parents = Terms(*(values[:, nodes, branches, None] for values in level.partners))
    columns = by_branch(rates)
    log_w, _, _, log_u = factors = find_roots(rates, columns, parents.log_t)
    solved = compensating_coefficients(
        rates,
        parents.log_t,
        np.concatenate([parents.log_w, log_w], axis=2),
        np.concatenate([parents.log_u, log_u], axis=2),
        rates.branches.side[branches],
    )
    return _level(rates, columns, parents.log_t, factors, solved * parents.k)


def _level(
    rates: BatchRates, columns: Columns, log_t: Array, factors: tuple[Array, ...], solved: Array
) -> Level:
    width = rates.shape.width
    roots = Terms(solved[..., :width], log_t.repeat(width, axis=2), *factors)
    h = solved[..., width:].sum(axis=2)
    return Level(log_t[..., 0], h, roots, _vertical_step(rates, columns, roots))


def _vertical_step(rates: BatchRates, columns: Columns, roots: Terms) -> Terms:
    """A partner keeps y. On the axis it cancels its root's k * x**i / (x - 1)."""
    shape, arithmetic = rates.shape, rates.arithmetic
    log_x = partner_log_x(rates, columns, roots.log_x, roots.log_y)
    k = -roots.k * arithmetic.expm1(log_x) / arithmetic.expm1(roots.log_x)
    if shape.lift:
        k = k * arithmetic.exp((roots.log_x - log_x) * shape.lift)
    log_w = (roots.log_y - log_x) / (shape.a + shape.b)
    log_t = roots.log_y - rates.branches.own * log_w
    return Terms(k, log_t, log_w, log_x, roots.log_y, log_x / shape.phases)
