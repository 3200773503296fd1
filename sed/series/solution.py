"""The series' answer for one system: a view on a batch of one."""

from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from sed.arrays import Array, Counts
from sed.errors import MethodLimitError
from sed.model import System
from sed.series import counts
from sed.series.batch import Batch
from sed.series.sequence import Sequence
from sed.solution import Solution

_HORIZON = 10**15  # in mean delays at one pooled server


class SeriesSolution(Solution):
    method = "series"

    def __init__(self, model: System, batch: Batch, again: Callable[[], "SeriesSolution"]) -> None:
        self.model, self._batch, self._again = model, batch, again
        self._arithmetic, self._size = batch.arithmetic, batch.size
        [self.note] = batch.notes()

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy is solved anew, to the same numbers: those of a private mpmath context cannot be
        pickled."""
        return self._again, (), {"note": self.note}

    @property
    def error(self) -> Any:
        return self._arithmetic.export(self._batch.error[0])

    def metrics(self) -> dict[str, Any]:
        export = self._arithmetic.export
        return {name: export(values[0]) for name, values in self._batch.metrics().items()}

    def utilisation(self) -> tuple[Any, ...]:
        return tuple(map(self._arithmetic.export, self._batch.busy[:, 0]))

    def p_wait(self) -> Any:
        return self.waiting_sf(0)

    def _covariance(self, queue: int, other: int) -> Any:
        batch = self._batch
        product = counts.product(batch.expansion, batch.box) / batch.mass[0]
        return self._arithmetic.export(product - batch.means[0, 0] * batch.means[1, 0])

    def _pmf(self, q1: Counts, q2: Counts) -> Array:
        return self._exp(self._states(q1, q2)[0])

    def _logpmf(self, q1: Counts, q2: Counts) -> Array:
        logs: Array = self._arithmetic.export(self._states(q1, q2)[0])
        return logs

    def _pmf_error(self, q1: Counts, q2: Counts) -> Array:
        errors: Array = self._arithmetic.export(self._states(q1, q2, judged=True)[1])
        return errors

    def _marginal_pmf(self, queue: int, k: Counts) -> Array:
        return self._exp(self._batch.marginals[queue - 1].log(k)[0])

    def _marginal_sf(self, queue: int, k: Counts) -> Array:
        return self._exp(self._batch.tails[queue - 1].log(k + 1)[0])

    def _total_pmf(self, k: Counts) -> Array:
        return self._exp(self._total.log(k)[0])

    def _total_sf(self, k: Counts) -> Array:
        return self._exp(self._total.tail_sums().log(k + 1)[0])

    def _arrival_rate_given(self, queue: int, k: Counts) -> Array:
        """The queue rises from k as often as it falls back to k."""
        log_rate = self._arithmetic.log_of(self.model.service_rates[queue - 1])
        return self._exp(self._batch.marginals[queue - 1].log_step(k)[0] + log_rate)

    def _delay_sf(self, t: list[Fraction], with_service: bool) -> Array:
        # So far out a double has long been 0, and the exponent would use up the guard digits.
        horizon = _HORIZON / (sum(self.model.service_rates) - self.model.arrival_rate)
        if not self._arithmetic.gives_floats and max(t, default=0) > horizon:
            raise MethodLimitError(
                f"t = {float(max(t)):g} is too far out to keep the digits asked for: "
                f"allowed is t <= {float(horizon):g}"
            )
        times = [self._arithmetic.number(min(time, horizon)) for time in t]
        cases = np.zeros(len(t), int)
        delay = self._batch.delay(with_service)
        return self._exp(delay.log_sf(cases, np.array(times, self._arithmetic.dtype)))

    def _delay_quantile(self, p: Fraction, with_service: bool) -> Any:
        return self._arithmetic.export(self._batch.quantiles([p], with_service)[0, 0])

    def _states(self, q1: Counts, q2: Counts, judged: bool = False) -> tuple[Array, Array]:
        return self._batch.states(np.zeros(len(q1), int), q1, q2, judged)

    def _exp(self, logs: Array) -> Array:
        values: Array = self._arithmetic.export(self._arithmetic.exp(logs))
        return values

    @cached_property
    def _total(self) -> Sequence:
        with np.errstate(divide="ignore"):  # a part of a sum may underflow
            return counts.total(self._batch.expansion, self._batch.box).divided(self._batch.mass)
