"""The answers for cases that share a box and a tree. The symbols are those of `rates`."""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from sed.arrays import Array
from sed.balance import Balance, shown_error
from sed.errors import MethodLimitError
from sed.series import counts
from sed.series.arithmetic import Arithmetic, in_chunks, rough
from sed.series.box import Edge, cancellation, edge, solve_box
from sed.series.delays import Delay
from sed.series.expansion import Side, expansion_of
from sed.series.pruning import Pruned
from sed.series.sequence import Sequence

_SMALLEST_NORMAL = float(np.finfo(float).smallest_normal)
_ROUGH = 1e-3  # an error that is expected to be larger may be any size


class Size(NamedTuple):
    """What the series summed."""

    box: int
    """The shorter side."""
    levels: int
    terms: int
    """The product forms: each node's roots, their partners and its term on the line."""


class Batch:
    """The box and the expansion, normalised. Questions about states name the case of each."""

    def __init__(self, pruned: Pruned, arithmetic: Arithmetic) -> None:
        self.arithmetic, self.epsilon = arithmetic, arithmetic.exp(arithmetic.log_epsilon)
        self.expansion = expansion = expansion_of(pruned, arithmetic)
        self.rates = expansion.rates
        edges = edge(expansion, 1), edge(expansion, 2)
        self._rim = Edge._make(np.concatenate(pair, axis=1) for pair in zip(*edges, strict=True))
        self.box = box = solve_box(self.rates, edges)
        self._counts = [counts.marginal(expansion, box, edges[n], n + 1) for n in (0, 1)]
        # Each by queue and case. Both queues add up to the whole mass, which is a check.
        sums = np.array([each.moments() for each in self._counts]).transpose(2, 0, 1)
        self._masses = sums[0]
        self.mass = sums[0, 0]
        self.busy, self.means, self._squares = sums[1:] / sums[0]
        self.shares = self.busy * self.rates.mu.T / self.rates.lam  # a queue gets what it puts out
        self._variances = self._squares - self.means**2
        self._underflows = (self.means < _SMALLEST_NORMAL) & arithmetic.gives_floats
        self._log_empty = box.log_states[:, 0, 0] - arithmetic.log(self.mass)
        self.error = self._checked(self._expected_error(pruned))
        terms = expansion.h.shape[1] * (2 * self.rates.shape.width + 1)
        self.size = Size(min(expansion.box), len(pruned.levels), terms)
        self._delays: dict[bool, Delay] = {}

    def metrics(self) -> dict[str, Array]:
        rates, means, deviations = self.rates, self.means, self.arithmetic.sqrt(self._variances)
        for n, case in zip(*self._underflows.nonzero(), strict=True):
            # The variance is P(length = 1) to all digits, and its root may well be in range.
            deviations[n, case] = math.exp(self.marginals[n].log_head[case, 1] / 2)
        return {
            "mean_q1": means[0],
            "mean_q2": means[1],
            "std_q1": deviations[0],
            "std_q2": deviations[1],
            "p_empty": self.arithmetic.exp(self._log_empty),
            "share_to_1": self.shares[0],
            "mean_sojourn": (means[0] + means[1]) / (rates.lam * rates.unit),  # Little's law
        }

    def notes(self) -> list[str]:
        notes = [""] * len(self.mass)
        remedy = "below 1e-308 underflow: ask for digits=15 to get them"
        for n, case in zip(*self._underflows.nonzero(), strict=True):
            notes[case] = f"queue {n + 1} is used so rarely that its figures {remedy}"
        if self.arithmetic.gives_floats:
            for case in (self._log_empty < math.log(_SMALLEST_NORMAL)).nonzero()[0]:
                notes[case] = f"the system is so rarely empty that its figures {remedy}"
        return notes

    @cached_property
    def marginals(self) -> list[Sequence]:
        return list(map(Sequence.divided, self._counts, self._masses))

    @cached_property
    def tails(self) -> list[Sequence]:
        return [marginal.tail_sums() for marginal in self.marginals]

    def delay(self, with_service: bool) -> Delay:
        if with_service not in self._delays:
            self._delays[with_service] = Delay(self.rates, self.tails, with_service)
        return self._delays[with_service]

    def quantiles(self, levels: list[Fraction], with_service: bool) -> Array:
        """Of the delay, by case and level."""
        for p in levels:
            if with_service and float(p) < 1e9 * self.epsilon:
                raise MethodLimitError(
                    f"p = {float(p):g} is too close to 0 to tell 1 - p from 1 at this precision: "
                    "ask for more digits"
                )
        log_sf = np.array([self.arithmetic.log_of(1 - p) for p in levels], self.arithmetic.dtype)
        cases = np.arange(len(self.mass))
        delay = self.delay(with_service)
        times = delay.quantile(cases.repeat(len(levels)), np.tile(log_sf, len(cases)))
        return times.reshape(len(cases), len(levels))

    def states(self, cases: Array, q1: Array, q2: Array, judged: bool) -> tuple[Array, Array]:
        """The log of each state's probability, and if `judged` its relative error."""
        (n1, n2), box = self.expansion.box, self.box
        logs = box.log_states[cases, np.minimum(q1, n1 - 1), np.minimum(q2, n2 - 1)]
        # A value in the box is a positive combination of those on the rim.
        noise = self._rim_noise[cases]
        for where, side, near, far, has_axis in self._outside(q1, q2):
            series, terms = partial(_series, side, has_axis, judged), side.terms.k.shape[1]
            values, noises = in_chunks(series, terms, cases[where], near[where], far[where])
            logs[where] = values + box.log_unit[cases[where]]
            noise[where] += noises.astype(float)
        logs -= self.arithmetic.log(self.mass)[cases]
        if not judged:
            return logs, logs[:0]
        sizes = abs(logs.astype(float)) + abs(box.log_unit.astype(float))[cases]
        errors = (noise + 4 * sizes) * self.epsilon + self.error[cases]
        if self.arithmetic.gives_floats:
            errors += np.exp(np.minimum(math.log(5e-324) - logs.astype(float), 0))
        return logs, errors

    def _outside(self, q1: Array, q2: Array) -> Iterator[tuple[Array, Side, Array, Array, bool]]:
        """The states beyond the box, by part of the series and in that part's order of queues."""
        expansion = self.expansion
        beyond = (q1 >= expansion.box[0]) | (q2 >= expansion.box[1])
        d = expansion.sides[0].powers(q1, q2)[:, 1]
        for part in (
            (beyond & (d > 0), expansion.sides[0], q1, q2, True),
            (beyond & (d < 0), expansion.sides[1], q2, q1, True),
            (beyond & (d == 0), expansion.line(), q1, q2, False),
        ):
            if part[0].any():
                yield part

    @cached_property
    def _rim_noise(self) -> Array:
        """In rounding units. The smaller a value on the rim, the larger its exponent's error."""
        log_least = self.box.log_states.min(axis=(1, 2)).astype(float)
        noise: Array = 8 * self.rates.shape.width * self._worst_cancellation() - log_least
        return noise

    def _worst_cancellation(self) -> Array:
        worst: Array = (self._rim.sizes / self._rim.values).max(axis=(1, 2)).astype(float)
        return worst

    def _expected_error(self, pruned: Pruned) -> Array:
        """What the pruning left, and rounding."""
        rates, arithmetic, first = self.rates, self.arithmetic, pruned.levels[0]
        shape, cancelled = rates.shape, cancellation(arithmetic, self._rim)
        # Rounding, in units of epsilon. A horizontal step magnifies it by the square of its width,
        # or of a fast server's 1/(x - 1), and by the fall from the terms to their sum, or from the
        # first phase to the last.
        width = np.maximum(1 / rough(first.roots.log_x[:, 0]).real.min(axis=1), shape.width)
        fall = np.exp(rough(first.log_t[:, 0]).real * (1 / shape.phases - 1))
        finer = math.exp(pruned.rates.arithmetic.log_epsilon - arithmetic.log_epsilon)
        rounding = (8 * finer) * width * width * np.maximum(fall, cancelled / shape.width)
        # A probability rho**n is n times as sensitive to rounding as the rates are, a tiny figure
        # comes from a large logarithm, and a variance is a difference.
        logs = np.log(self.means.astype(float) + _SMALLEST_NORMAL)
        of_queues = abs(logs) + self._squares / (self._variances + self._underflows)
        others = np.maximum(of_queues[0], of_queues[1]) + cancelled - self._log_empty
        if shape.phases > 1:  # the rare last phase sends the arrivals, and so shapes the tails
            others = others + self._worst_cancellation()
        rounding = rounding + 4.0 * (others + (1.0 + shape.phases) * sum(self.expansion.box))
        error: Array = arithmetic.exp(pruned.log_error) + rounding * self.epsilon
        return error

    def _checked(self, expected: Array) -> Array:
        """Add what the balances show. Raises an `ImbalanceError` if that is far more."""
        explained = np.where(expected < _ROUGH, expected + self._rim_noise * self.epsilon, np.inf)
        shown = shown_error(self._balances(explained[:, None]))
        error: Array = expected + shown + (2**-52 if self.arithmetic.gives_floats else 0)
        return error

    def _balances(self, explained: Array) -> Iterator[Balance]:
        rates, arithmetic, box = self.rates, self.arithmetic, self.box
        yield Balance("its states' balance", box.miss[:, None], explained)
        for n, (chances, log_up) in enumerate(zip(self._counts, box.log_rises, strict=True)):
            log_down = chances.log(np.arange(1, log_up.shape[1] + 1))
            miss = abs(arithmetic.exp(log_up - log_down) / rates.mu[:, n, None] - 1)
            flow = arithmetic.exp(log_up - log_up.max(axis=1, keepdims=True))
            yield Balance(f"the flow in queue {n + 1}", miss, explained, flow)
        miss = abs(self.shares[0] + self.shares[1] - 1) + abs(self._masses[1] / self.mass - 1)
        yield Balance("the shares", miss[:, None], explained)


def _series(
    side: Side, has_axis: bool, judged: bool, cases: Array, near: Array, far: Array
) -> Array:
    """The log of the series at each state, and its rounding error in rounding units."""
    arithmetic, (k, log_t, log_w, *_) = side.arithmetic, side.terms
    total, distance = side.powers(near, far).T
    # As in `Side.exponents`, but each state has the terms of its own case.
    of_t = total[:, None] * (log_t - log_t[:, :1])[cases]
    of_w = distance[:, None] * (log_w - log_w[:, :1])[cases]
    log_scale = arithmetic.real(total * log_t[cases, 0] + distance * log_w[cases, 0])
    terms = arithmetic.exp(of_t + of_w) * k[cases]
    on_axis = np.flatnonzero(has_axis & (near == 0))
    terms[on_axis] *= side.on_axis()[cases[on_axis]]
    sums = abs(arithmetic.real(terms.sum(axis=1)))
    noise = np.zeros(len(sums))
    if judged:
        of_terms = 8 * (side.own + side.other) + 2 * (abs(rough(of_t)) + abs(rough(of_w)))
        noise = (abs(rough(terms)) * of_terms).sum(axis=1) / sums.astype(float)
    return np.array([arithmetic.log(sums) + log_scale, noise])
