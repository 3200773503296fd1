"""The terms that hold outside a box at the origin. The symbols are those of `rates`."""

from typing import NamedTuple

import numpy as np

from sed.arrays import Array
from sed.series.arithmetic import Arithmetic
from sed.series.pruning import Pruned
from sed.series.rates import BatchRates
from sed.series.tree import Terms


def powers(own: int, other: int, i: Array, j: Array | int) -> Array:
    return np.column_stack([i + j, own * j - other * i])


class Side(NamedTuple):
    """The terms of one side, or of the line, by case and term. The first one leads far out.

    Here k is summed over the phases.
    """

    arithmetic: Arithmetic
    own: int
    other: int
    lift: int
    terms: Terms

    def powers(self, near: Array, far: Array | int) -> Array:
        """Those of t and w, a row for each state in which queues i and j have these lengths."""
        return powers(self.own, self.other, near + self.lift, far + self.lift)

    def exponents(self, powers: Array) -> tuple[Array, Array]:
        """The log of the leading term's powers, which is the scale of each state, and the logs of
        all terms' powers relative to that. By case, state and term.

        In t and w, the large powers that terms share drop out before anything is rounded.
        """
        logs = np.array(self.terms[1:3]).swapaxes(0, 1)
        leading = logs[..., :1]
        return self.arithmetic.real(powers @ leading)[..., 0], powers @ (logs - leading)

    def on_axis(self) -> Array:
        """x/(x - 1): how many times a term counts where queue i is empty."""
        factors: Array = -1 / self.arithmetic.expm1(-self.terms.log_x)
        return factors


class Expansion(NamedTuple):
    """The series for the states outside the box q1 < box[0], q2 < box[1], up to a constant."""

    rates: BatchRates
    box: tuple[int, int]
    sides: tuple[Side, Side]
    """The upper and the lower one, whose queues i are 1 and 2."""
    by_phase: tuple[Array, Array]
    """Their coefficients by case, term and phase, from the first phase on."""
    h: Array
    roots: Terms
    """By case, node and branch, with k summed over the phases."""
    parents: tuple[Terms, Array] | None
    """Likewise the partner that each node after the first compensates, and its side."""

    def frame(self, queue: int) -> tuple[Side, int, int]:
        """The side whose i is this queue, and the box as (i, j)."""
        return self.sides[queue - 1], self.box[queue - 1], self.box[2 - queue]

    def line(self) -> Side:
        log_t, side = self.roots.log_t[..., 0], self.sides[0]
        return side._replace(terms=Terms(self.h, log_t, log_t * 0, log_t, log_t, log_t))


def expansion_of(pruned: Pruned, arithmetic: Arithmetic) -> Expansion:
    """The tree's terms, rounded to this arithmetic."""
    shape, levels = pruned.rates.shape, pruned.levels
    a, b, r = shape.a, shape.b, shape.phases
    if (rates := pruned.rates).arithmetic is not arithmetic:
        rates = BatchRates(
            shape, arithmetic, *(each.astype(arithmetic.dtype) for each in rates[2:])
        )
    groups = [level.roots for level in levels] + [level.partners for level in levels]
    fields: Array = np.concatenate(groups, axis=2)
    by_phase = fields[0, ..., None]
    if r > 1:
        by_phase = by_phase * pruned.rates.arithmetic.exp(fields[-1, ..., None] * np.r_[1 - r : 1])
        fields[0] = by_phase.sum(axis=3)
    dtype = np.result_type(arithmetic.dtype, complex)
    fields, by_phase = fields.astype(dtype, copy=False), by_phase.astype(dtype, copy=False)
    h = np.concatenate([level.h for level in levels], axis=1, dtype=dtype)
    cases, nodes = h.shape

    def side(own: int, other: int, branches: slice) -> Side:
        terms = Terms(*fields[..., branches].reshape(len(fields), cases, -1))
        return Side(arithmetic, own, other, shape.lift, terms)

    upper, lower = slice(r * b), slice(r * b, None)
    parents = None
    if pruned.chosen:
        # Nodes were made in the order of their partners, after the initial one.
        rows, branches = np.concatenate(pruned.chosen).nonzero()
        sides = rates.branches.side[branches, None]
        parents = Terms(*fields[:, :, nodes + rows, branches, None]), sides
    return Expansion(
        rates,
        shape.box(pruned.short),
        (side(a, b, upper), side(b, a, lower)),
        (by_phase[:, :, upper].reshape(cases, -1, r), by_phase[:, :, lower].reshape(cases, -1, r)),
        h,
        Terms._make(fields[:, :, :nodes]),
        parents,
    )
