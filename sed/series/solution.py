"""The series' answer: the box and the expansion, normalised. The symbols are those of `rates`."""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

import numpy as np

from sed.errors import MethodLimitError
from sed.series import counts
from sed.series.arithmetic import Array, in_chunks, rough
from sed.series.box import Box
from sed.series.delays import Delay
from sed.series.expansion import Expansion, Side
from sed.series.moments import moments
from sed.series.sequence import Sequence
from sed.solution import Counts, Solution

_SMALLEST_NORMAL = float(np.finfo(float).smallest_normal)
_HORIZON = 10**15  # in mean delays at one pooled server


class SeriesSolution(Solution):
    method = "series"

    def __init__(self, expansion: Expansion, box: Box) -> None:
        self.model = expansion.rates.model
        self._expansion, self._box = expansion, box
        self._rates, self._arithmetic = expansion.rates, expansion.rates.arithmetic
        self._moments = moments(expansion, box)
        self._delays: dict[bool, Delay] = {}
        for queue in (1, 2):
            if self._underflows(queue):
                self.note = (
                    f"queue {queue} is used so rarely that its figures below 1e-308 underflow: "
                    "ask for digits=15 to get them"
                )

    @property
    def error(self) -> Any:
        return self._arithmetic.export(self._error)

    def metrics(self) -> dict[str, Any]:
        sums, rates = self._moments, self._rates
        mean_q1, mean_q2 = (first / sums.mass for first in sums.first)
        arrival_rate = rates.lam / rates.a * self._arithmetic.number(self.model.rate)
        values = {
            "mean_q1": mean_q1,
            "mean_q2": mean_q2,
            "std_q1": self._std(1),
            "std_q2": self._std(2),
            "p_empty": self._box.mantissa[0, 0] / sums.mass,
            # Queue 1 takes in what its server puts out, and Little's law gives the time.
            "share_to_1": sums.busy[0] / sums.mass * rates.a / rates.lam,
            "mean_sojourn": (mean_q1 + mean_q2) / arrival_rate,
        }
        return {name: self._arithmetic.export(value) for name, value in values.items()}

    def covariance(self) -> Any:
        mass, _, (first1, first2), _, product = self._moments
        return self._arithmetic.export((product - first1 * first2 / mass) / mass)

    def utilisation(self) -> tuple[Any, Any]:
        one, two = (
            self._arithmetic.export(busy / self._moments.mass) for busy in self._moments.busy
        )
        return one, two

    def p_wait(self) -> Any:
        return self.waiting_sf(0)

    def _pmf(self, q1: Counts, q2: Counts) -> Array:
        return self._exp(self._log_states(q1, q2))

    def _logpmf(self, q1: Counts, q2: Counts) -> Array:
        logs: Array = self._arithmetic.export(self._log_states(q1, q2))
        return logs

    def _pmf_error(self, q1: Counts, q2: Counts) -> Array:
        logs = self._log_states(q1, q2)
        # A value in the box is a positive combination of those on the rim.
        noise = np.full(len(q1), self._rim_noise)
        for where, side, i, j in self._outside(q1, q2):
            noise[where] += in_chunks(partial(_noise, side), len(side.node), i, j)
        errors = (noise + 4 * abs(rough(logs))) * self._epsilon + self._error
        if self._arithmetic.dtype is float:
            errors += np.exp(np.minimum(math.log(5e-324) - logs, 0))
        exported: Array = self._arithmetic.export(errors)
        return exported

    def _marginal_pmf(self, queue: int, k: Counts) -> Array:
        return self._exp(self._marginals[queue - 1].log(k))

    def _marginal_sf(self, queue: int, k: Counts) -> Array:
        return self._exp(self._tails[queue - 1].log(k + 1))

    def _total_pmf(self, k: Counts) -> Array:
        return self._exp(self._total.log(k))

    def _total_sf(self, k: Counts) -> Array:
        return self._exp(self._total.tail_sums().log(k + 1))

    def _arrival_rate_given(self, queue: int, k: Counts) -> Array:
        """The queue rises from k as often as it falls back to k."""
        log_rate = self._arithmetic.log_of(self.model.service_rates[queue - 1])
        return self._exp(self._marginals[queue - 1].log_step(k) + log_rate)

    def _delay_sf(self, t: list[Fraction], with_service: bool) -> Array:
        # So far out a double has long been 0, and the exponent would use up the guard digits.
        horizon = _HORIZON / (sum(self.model.service_rates) - self.model.arrival_rate)
        if self._arithmetic.dtype is not float and max(t, default=0) > horizon:
            raise MethodLimitError(
                f"t = {float(max(t)):g} is too far out to keep the digits asked for: "
                f"allowed is t <= {float(horizon):g}"
            )
        log_sf = self._delay(with_service).log_sf
        logs = [log_sf(self._arithmetic.number(min(time, horizon))) for time in t]
        return self._exp(np.array(logs, self._arithmetic.dtype))

    def _delay_quantile(self, p: Fraction, with_service: bool) -> Any:
        if with_service and float(p) < 1e9 * self._epsilon:
            raise MethodLimitError(
                f"p = {float(p):g} is too close to 0 to tell 1 - p from 1 at this precision: "
                "ask for more digits"
            )
        log_sf = self._arithmetic.log_of(1 - p)
        return self._arithmetic.export(self._delay(with_service).quantile(log_sf))

    def _exp(self, logs: Array) -> Array:
        values: Array = self._arithmetic.export(self._arithmetic.exp(logs))
        return values

    def _underflows(self, queue: int) -> bool:
        mean = self._moments.first[queue - 1] / self._moments.mass
        return self._arithmetic.dtype is float and bool(mean < _SMALLEST_NORMAL)

    def _std(self, queue: int) -> Any:
        if self._underflows(queue):
            # The variance is P(length = 1) to all digits, and its root may well be in range.
            return math.exp(self._marginals[queue - 1].log_head[1] / 2)
        mass, _, first, second, _ = self._moments
        return self._arithmetic.sqrt(second[queue - 1] / mass - (first[queue - 1] / mass) ** 2)

    def _outside(self, q1: Counts, q2: Counts) -> Iterator[tuple[Array, Side, Array, Array]]:
        """The states beyond the box, by part of the series and in that part's coordinates."""
        expansion = self._expansion
        beyond = (q1 >= expansion.box[0]) | (q2 >= expansion.box[1])
        e = self._rates.b * q1 - self._rates.a * q2
        for where, side, i, j in (
            (beyond & (e < 0), expansion.upper, q1, q2),
            (beyond & (e > 0), expansion.lower, q2, q1),
            (beyond & (e == 0), expansion.line, q1, q2),
        ):
            if where.any():
                yield where, side, i[where], j[where]

    def _log_states(self, q1: Counts, q2: Counts) -> Array:
        n1, n2 = self._expansion.box
        logs: Array = self._log_box[np.minimum(q1, n1 - 1), np.minimum(q2, n2 - 1)]
        for where, side, i, j in self._outside(q1, q2):
            logs[where] = in_chunks(partial(self._log_series, side), len(side.node), i, j)
        return logs

    def _log_series(self, side: Side, i: Array, j: Array) -> Array:
        sums = self._arithmetic.real(side.relative(i, j).sum(axis=1))
        logs: Array = self._arithmetic.log(abs(sums) / self._moments.mass) + side.log_leading(i, j)
        return logs

    def _delay(self, with_service: bool) -> Delay:
        if with_service not in self._delays:
            self._delays[with_service] = Delay(self._rates, self._tails, with_service)
        return self._delays[with_service]

    @cached_property
    def _log_box(self) -> Array:
        logs: Array = self._arithmetic.log(abs(self._box.mantissa) / self._moments.mass)
        logs += self._box.exponent * self._arithmetic.log_2
        return logs

    @cached_property
    def _marginals(self) -> list[Sequence]:
        mass = self._moments.mass
        return [counts.marginal(self._expansion, self._log_box, mass, queue) for queue in (1, 2)]

    @cached_property
    def _tails(self) -> list[Sequence]:
        return [marginal.tail_sums() for marginal in self._marginals]

    @cached_property
    def _total(self) -> Sequence:
        n = np.arange(max(self._expansion.box))
        log_axes = np.array([self._log_states(n, 0 * n), self._log_states(0 * n, n)])
        return counts.total(self._expansion, log_axes, self._moments.mass)

    @cached_property
    def _epsilon(self) -> Any:
        return self._arithmetic.exp(self._arithmetic.log_epsilon)

    @cached_property
    def _error(self) -> Any:
        """What the expansion and the box left, rounding, and any miss of the flow balance."""
        rates, sums, exp = self._rates, self._moments, self._arithmetic.exp
        throughput = (rates.a * sums.busy[0] + rates.b * sums.busy[1]) / sums.mass
        # A probability rho**n is n times as sensitive to rounding as the rates are.
        rounding = self._epsilon * 8 * sum(self._expansion.box)
        left = exp(self._expansion.log_error) + exp(self._box.log_error)
        return left + rounding + abs(throughput / rates.lam - 1)

    @cached_property
    def _rim_noise(self) -> float:
        frames = map(self._expansion.frame, (1, 2))
        return max(
            float(_noise(side, np.arange(width), height).max()) for side, _, width, height in frames
        )


def _noise(side: Side, i: Array, j: Array | int) -> Array:
    """The rounding error of the series at each state, in rounding units."""
    terms = rough(side.relative(i, j))
    error_of_terms = 8 * (side.own + side.other) + 2 * abs(rough(side.exponents(i, j)))
    noise: Array = (abs(terms) * error_of_terms).sum(axis=1) / abs(terms.sum(axis=1))
    return noise
