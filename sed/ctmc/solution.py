"""The chain's answers. Each is checked against its error bound before it is given."""

import math
import warnings
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from inspect import currentframe
from itertools import takewhile
from traceback import walk_stack

import numpy as np

from sed.ctmc import sums
from sed.ctmc.region import MOST_STATES, Decay
from sed.ctmc.stationary import SMALLEST, Table
from sed.ctmc.truncation import DEEPEST, Kite, sharpened
from sed.errors import AccuracyWarning, MethodLimitError
from sed.model import Model
from sed.solution import Counts, Floats, Solution

Sum = Callable[[Table, Floats], Floats]
"""A sum over a table, of the probabilities given."""

_TAIL_TOLERANCE = 1e-9
_UNDERFLOW = 1e-280  # a tail that is surely smaller is given as it comes out, down to 0


class ChainSolution(Solution):
    """A truncated chain, solved. Tail sums lengthen a kite as they need; a rectangle stays."""

    method = "ctmc"

    def __init__(self, model: Model, cut: Kite | Table) -> None:
        self.model = model
        self._kite = cut if isinstance(cut, Kite) else None
        self._table = cut.table if isinstance(cut, Kite) else cut

    @property
    def states(self) -> int:
        """The number of states that the truncation keeps."""
        return self._table.region.size

    @property
    def error(self) -> float:
        return self._bounded[1]

    def metrics(self) -> dict[str, float]:
        return sums.metrics(self.model, self._table)

    def covariance(self) -> float:
        q1, q2, p = self._table.q1, self._table.q2, self._table.p
        return float((q1 - q1 @ p) * (q2 - q2 @ p) @ p)

    def utilisation(self) -> tuple[float, float]:
        table = self._table
        return float(table.p[table.q1 > 0].sum()), float(table.p[table.q2 > 0].sum())

    def p_wait(self) -> float:
        return float(self.waiting_sf(0))

    def _pmf(self, q1: Counts, q2: Counts) -> Floats:
        doubtful = self._pmf_error(q1, q2) > self._tolerance
        if doubtful.any():
            _warn(
                f"the truncated chain is not accurate to {self._tolerance:.0e} in the state "
                f"({q1[doubtful][0]}, {q2[doubtful][0]}) (see pmf_error): use the series, a "
                "smaller tolerance, or a truncation well beyond that state"
            )
        index = self._table.region.index(q1, q2)
        return np.where(index >= 0, self._table.p[index], 0.0)

    def _logpmf(self, q1: Counts, q2: Counts) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self._pmf(q1, q2))

    def _pmf_error(self, q1: Counts, q2: Counts) -> Floats:
        table = self._bounded[0]
        index = table.region.index(q1, q2)
        error = sums.relative(table.doubt[index], table.p[index])
        return np.where(index >= 0, error, 1.0)

    def _marginal_pmf(self, queue: int, k: Counts) -> Floats:
        return self._count(sums.equal_to, queue, k)

    def _marginal_sf(self, queue: int, k: Counts) -> Floats:
        return self._count(sums.more_than, queue, k)

    def _total_pmf(self, k: Counts) -> Floats:
        return self._count(sums.equal_to, None, k)

    def _total_sf(self, k: Counts) -> Floats:
        return self._count(sums.more_than, None, k)

    def _arrival_rate_given(self, queue: int, k: Counts) -> Floats:
        def joins(table: Table, p: Floats) -> Floats:
            joining = p * sums.joining(self.model, table, queue)
            return sums.equal_to(k, sums.lengths(table, queue), joining)

        joined = self._checked(joins, k, Decay.of(self.model).fall(queue))
        if (rare := joined < SMALLEST).any():
            raise MethodLimitError(
                f"the chain sees next to no arrival join queue {queue} at the length "
                f"{k[rare][0]}: ask for a shorter length, or use the series"
            )
        return float(self.model.arrival_rate) * joined / self._marginal_pmf(queue, k)

    def _delay_sf(self, t: list[Fraction], with_service: bool) -> Floats:
        times = np.array(t, float)

        def delayed(table: Table, p: Floats) -> Floats:
            return sums.Delay(self.model, table, p, with_service).sf(times)

        # A geometric number of services takes an exponential time, and the slower tail prevails.
        decay, rates = Decay.of(self.model), enumerate(self.model.service_rates, 1)
        fall = min(-mu * math.expm1(-decay.fall(i)) for i, mu in rates)
        return self._checked(delayed, times, fall)

    def _delay_quantile(self, p: Fraction, with_service: bool) -> float:
        while True:
            table = self._longest
            t = sums.Delay(self.model, table, table.p, with_service).quantile(p)
            if t > 0:
                self._delay_sf([Fraction(t)], with_service)
            if table is self._longest:
                return t

    @cached_property
    def _bounded(self) -> tuple[Table, float]:
        """The table with its tightest bounds, and `error`. For a rectangle they cost a solve."""
        if self._kite:
            return self._table, sums.metrics_error(self.model, self._table, self._table.doubt)
        return sharpened(self.model, self._table)

    @property
    def _longest(self) -> Table:
        return self._kite.table if self._kite else self._bounded[0]

    @property
    def _tolerance(self) -> float:
        """The relative error past which an answer is not given without a word."""
        return min(max(_TAIL_TOLERANCE, 10 * self.error), 0.1)

    def _count(
        self, event: Callable[[Counts, Counts, Floats], Floats], queue: int | None, k: Counts
    ) -> Floats:
        fall = Decay.of(self.model).fall(queue)
        return self._checked(lambda table, p: event(k, sums.lengths(table, queue), p), k, fall)

    def _checked(self, total: Sum, asked: Counts | Floats, fall: float) -> Floats:
        """Sums of about e^(-fall * asked), on a kite long enough to make them accurate."""
        while True:
            table = self._longest
            values, doubt = total(table, table.p), total(table, table.cut)
            doubtful = sums.relative(doubt, values) > self._tolerance
            if self._kite and self._kite.depth == DEEPEST:
                doubtful &= values + doubt > _UNDERFLOW
            if not doubtful.any():
                return values
            furthest = float(asked[doubtful].max())
            where = f"{self._tolerance:.0e} at {furthest:g}"
            if not self._kite:
                _warn(f"the truncated chain is not accurate to {where}: raise the truncation")
                return values
            try:
                self._kite = self._kite.lengthened(self.model, fall * furthest)
            except MethodLimitError:
                raise MethodLimitError(
                    f"the chain cannot give this tail to {where} within its limits, "
                    f"{MOST_STATES:,} states and double precision: ask for a nearer point, or use "
                    "the series"
                ) from None


def _warn(message: str) -> None:
    """Warn, and point at the first caller outside this package."""
    modules = (frame.f_globals.get("__name__", "") for frame, _ in walk_stack(currentframe()))
    ours = takewhile(lambda module: module.startswith("sed."), modules)
    warnings.warn(message, AccuracyWarning, stacklevel=1 + len(list(ours)))
