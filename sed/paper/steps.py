"""The compensation steps of the series engine, rewritten in the paper's parameters.

A term k * x**q1 * y**q2 of the engine is k * alpha**m * beta**|n| * y**r, where

    alpha   x * y**s, which is t**(1 + s)
    beta    y**s in the positive quadrant and x in the negative one
    y**r    entry r of the eigenvector, in either quadrant

Step 0 is the initial solution, odd steps are vertical and even steps horizontal, so that p_L is
the sum of the steps 0 to L.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from sed.arrays import Complexes, Counts, Mask
from sed.errors import MethodLimitError
from sed.model import Model
from sed.paper.notation import speed
from sed.series.rates import BatchRates, of_cases, rates_of
from sed.series.scope import covered
from sed.series.tree import Level, Terms, first_level, next_level

_BATCH_ENTRIES = 200_000


class Step(NamedTuple):
    """The terms that one step adds: a row for each alpha of its level, s + 1 columns.

    The first s columns lie in the positive quadrant, so the paper's index d(i) + j counts the
    entries in row order.
    """

    k: Complexes
    """The coefficients: eta in a horizontal step, nu in a vertical one."""
    log_alpha: Complexes
    log_beta: Complexes
    log_y: Complexes
    g: Complexes | None = None
    """h(r) / t**r for each row, which does not underflow as h may. Not in a vertical step."""
    parents: Counts | None = None
    """For each row of a horizontal step, the entry of the previous step that it compensates."""

    @property
    def s(self) -> int:
        return int(self.k.shape[1]) - 1

    def h(self, log_unit: complex = 0) -> Complexes:
        """The vectors h on n = 0, with entry r divided by exp(r * log_unit)."""
        assert self.g is not None
        log_t = self.log_alpha[:, :1] / (1 + self.s)
        return self.g * np.exp((log_t - log_unit) * np.arange(self.s))


def check_size(s: int, L: int) -> None:
    """Refuse an unpruned tree that is too large to hold."""
    if (most := most_steps(s)) < L:
        raise MethodLimitError(
            f"L = {L} at s = {s} makes an unpruned tree with {s + 1}^{L // 2 + 1} terms in its "
            f"last step, over the limit of {_most_terms(s):,}: take L <= {most}, "
            "or sed.solve, which prunes"
        )


def most_steps(s: int) -> int:
    levels = next(count for count in itertools.count() if (s + 1) ** (count + 1) > _most_terms(s))
    return 2 * levels - 1


def _most_terms(s: int) -> int:
    """The memory grows with the number of terms, and the work with s times that."""
    return 20_000_000 // max(s, 8)


def grow(model: Model, follow: Callable[[Step], Counts] | None = None) -> Iterator[Step]:
    """Yield the steps of the unpruned tree, for as long as it can be held.

    With `follow`, only the terms that it picks from each vertical step get children, without end.
    """
    s = speed(model)
    if isinstance(shape := covered(model), str):
        raise MethodLimitError(f"{shape}; sed.solve(model) takes this case to the chain")
    rates = rates_of(shape, [model])
    level = _in_papers_order(of_cases(first_level(rates), 0))
    yield _step(level.roots)._replace(g=_line_vectors(rates, level))
    for done in itertools.count(1, 2):
        yield (vertical := _step(level.partners))
        if not follow and done == most_steps(s):
            return
        parents = np.unique(follow(vertical)) if follow else np.arange(vertical.k.size)
        level, g = _next_level(rates, level, parents)
        yield _step(level.roots)._replace(g=g, parents=parents)


def _next_level(rates: BatchRates, level: Level, parents: Counts) -> tuple[Level, Complexes]:
    """The horizontal steps of the parents, in batches that keep the linear systems small."""
    shape = level.partners.k.shape
    levels, vectors = [], []
    for batch in np.array_split(parents, 1 + len(parents) * shape[1] ** 2 // _BATCH_ENTRIES):
        chosen = np.zeros(shape, bool)
        chosen.flat[batch] = True
        levels.append(
            _in_papers_order(of_cases(next_level(rates, of_cases(level, None), chosen), 0))
        )
        partners = Terms(*(values[chosen][:, None] for values in level.partners))
        lower = batch[:, None] % shape[1] == rates.shape.b
        vectors.append(_line_vectors(rates, levels[-1], (partners, lower)))
    return _joined(levels), np.concatenate(vectors)


def _line_vectors(rates: BatchRates, level: Level, *parents: tuple[Terms, Mask]) -> Complexes:
    """h(r) / t**r. The paper's h is the term on the line for r = 0, and the upper terms for r > 0.

    Deep in the tree those all but cancel, so h is taken from two balance equations instead:

        lam * h(r - 1) = U(1, r) - D(1, r)                          for 0 < r < s
        lam * h(s - 1) = alpha * (U(0, 0) + s * D(0, 0) - (1 + s) * h(0))

    U and D are the sums of the step's upper and lower terms, its parent included, at (q1, q2).
    """
    s = rates.shape.b
    r = np.arange(1, s)
    flows = np.zeros((len(level.h), s), complex)
    flows[:, -1] = -(1 + s) * level.h
    for terms, lower in ((level.roots, np.arange(s + 1) == s), *parents):
        # In (1, r) a lower term is k * t**(1 + r) * w**(s - r), and an upper one has 1/w for w.
        sign = np.where(lower, -1, 1)
        at_1_r = np.exp((sign * terms.log_w)[..., None] * (r - s))
        flows[:, :-1] += ((sign * terms.k)[..., None] * at_1_r).sum(axis=1)
        flows[:, -1] += (np.where(lower, s, 1) * terms.k).sum(axis=1)
    t = np.exp(level.log_t[:, None])
    return np.column_stack([level.h, flows[:, 1:] * t**2 / rates.lam])


def _joined(parts: list[Any]) -> Any:
    """Concatenate arrays, or named tuples of them field by field."""
    if isinstance(parts[0], tuple):
        return type(parts[0])(*(_joined(list(field)) for field in zip(*parts, strict=True)))
    return np.concatenate(parts)


def _in_papers_order(level: Level) -> Level:
    """Put the root with u_j = exp(2 pi i (j - 1) / s) of (5.25) in column j.

    The engine's log alpha is not the principal one, and each whole turn in it rotates the roots.
    """
    s = level.roots.k.shape[1] - 1
    turns = np.rint((1 + s) * level.log_t.imag / (2 * np.pi)).astype(int)
    order = np.column_stack([(np.arange(s) - turns[:, None]) % s, np.full(len(turns), s)])
    roots, partners = (
        Terms(*(np.take_along_axis(values, order, axis=1) for values in terms))
        for terms in (level.roots, level.partners)
    )
    return level._replace(roots=roots, partners=partners)


def _step(terms: Terms) -> Step:
    s = terms.k.shape[1] - 1
    # The engine writes its lower terms with the queues swapped.
    log_y = np.hstack([terms.log_y[:, :s], terms.log_x[:, s:]])
    log_beta = np.hstack([s * terms.log_y[:, :s], terms.log_y[:, s:]])
    return Step(terms.k, (1 + s) * terms.log_t, log_beta, log_y)
