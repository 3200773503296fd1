"""The tree of product forms, grown a level at a time. The symbols are those of `rates`.

A node of the tree is one value of t. Its horizontal step gives a + b roots and a term on the
line, which together balance all states but those on the axes. The vertical step gives each root
a partner that repairs its axis and in turn upsets the line; that partner's t is a node of the
next level. See Selen, Adan, Kapodistria and van Leeuwaarden, "Steady-state analysis of shortest
expected delay routing", section 5.
"""

from typing import NamedTuple

import numpy as np

from sed.series.arithmetic import Array
from sed.series.horizontal import compensating_coefficients, initial_coefficients
from sed.series.rates import Rates
from sed.series.roots import find_roots


class Terms(NamedTuple):
    """Product forms k * x**i * y**j = k * t**(i+j) * w**d, as arrays of one shape."""

    k: Array
    log_t: Array
    log_w: Array
    log_x: Array
    log_y: Array


class Level(NamedTuple):
    """The nodes of one level. Terms have a row a node: b upper columns, then a lower ones."""

    log_t: Array
    h: Array
    """The term on the line is h * t**(q1+q2)."""
    roots: Terms
    partners: Terms


class Tree:
    """The compensation steps of one model. The scale is arbitrary until the end."""

    def __init__(self, rates: Rates) -> None:
        self.rates = rates
        self._log_load = rates.arithmetic.log(np.divide(rates.lam, rates.branches.own))

    def first_level(self) -> Level:
        """The initial solution, t = rho, scaled so that the first lower root has k = 1."""
        log_t = np.array([[self.rates.log_rho + 0j]])
        factors = find_roots(self.rates, log_t)
        return self._level(log_t, factors, initial_coefficients(self.rates, log_t, factors[0]))

    def next_level(self, level: Level, chosen: Array | None = None) -> Level:
        """Compensate the partners that the mask `chosen` marks, or all, in row order."""
        partners = level.partners
        rows, columns = np.nonzero(np.ones(partners.k.shape, bool) if chosen is None else chosen)
        k, log_t, partner_log_w = (values[rows, columns, None] for values in partners[:3])
        side = self.rates.branches.side[columns]
        factors = find_roots(self.rates, log_t)
        solved = compensating_coefficients(self.rates, log_t, factors[0], side, partner_log_w)
        return self._level(log_t, factors, solved * k)

    def _level(self, log_t: Array, factors: tuple[Array, Array, Array], solved: Array) -> Level:
        roots = Terms(solved[:, :-1], log_t.repeat(factors[0].shape[1], axis=1), *factors)
        return Level(log_t[:, 0], solved[:, -1], roots, self._vertical_step(roots))

    def _vertical_step(self, roots: Terms) -> Terms:
        """A partner keeps y and takes the balance condition's other x, lam / (own * x)."""
        rates, expm1 = self.rates, self.rates.arithmetic.expm1
        log_x = self._log_load - roots.log_x
        k = -roots.k * expm1(log_x) / expm1(roots.log_x)
        log_w = (roots.log_y - log_x) / (rates.a + rates.b)
        return Terms(k, roots.log_y - rates.branches.own * log_w, log_w, log_x, roots.log_y)
