"""The chain's answers. Each is checked against its error bound before it is given."""

import math
from abc import abstractmethod
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property

import numpy as np

from sed.arrays import Counts, Floats
from sed.ctmc.answers.delays import Delay
from sed.ctmc.answers.first_come import first_come
from sed.ctmc.answers.served import Fates
from sed.ctmc.answers.sharing import SharedDelay
from sed.ctmc.answers.sums import SAFETY, SMALLEST, UNDERFLOW, Sums, compared, relative
from sed.ctmc.answers.table import Table
from sed.ctmc.cut.decay import Decay
from sed.ctmc.cut.plan import DEFAULT_TOLERANCE
from sed.ctmc.cut.truncation import Solved
from sed.errors import ImbalanceError, MethodLimitError, warn
from sed.model import System
from sed.solution import Solution

Fall = Callable[[Decay], float]
"""How fast the logarithm of an answer falls with its argument."""
Sum = Callable[[], Floats]
"""Gives some answers, and below them bounds on the errors that the cut leaves."""

_TAIL_TOLERANCE = 1e-9


class ChainSolution(Solution):
    """A truncated chain, solved. `states` is its size."""

    method = "ctmc"

    def __init__(self, model: System, table: Table) -> None:
        self.model, self._table, self._rates = model, table, table.rates
        self._delays: dict[bool, Delay | SharedDelay] = {}
        if tiny := [name for name, value in table.metrics.values.items() if value < SMALLEST]:
            self.note = f"below {SMALLEST:g} a figure loses digits, down to 0: {', '.join(tiny)}"

    @property
    def states(self) -> int:
        """The number of states that the truncation keeps."""
        return self._table.states

    def metrics(self) -> dict[str, float]:
        return dict(self._table.metrics.values)

    def utilisation(self) -> tuple[float, ...]:
        both = zip(self.model._servers, self._table.sums.lengths, strict=True)
        return tuple(
            float(rows[0] @ server.busy(np.arange(rows.shape[1]))) for server, rows in both
        )

    def p_wait(self) -> float:
        def waits() -> Floats:
            fates = Fates(self._rates, self._sums)
            return np.reshape(fates.waited / fates.served[0], (3, 1))

        if not (self.model._has_waits or self._rates.plain):
            return 0.0
        return float(self._checked(waits, np.zeros(1), _by(None))[0])

    @property
    @abstractmethod
    def _sums(self) -> Sums:
        """The sums with the tightest bounds."""

    @property
    @abstractmethod
    def _beyond(self) -> float:
        """About the mass of the states that `_sums` knows nothing of."""

    @property
    @abstractmethod
    def _deepest(self) -> Table: ...

    @abstractmethod
    def _at(self, lengths: Counts) -> tuple[Floats, Floats]: ...

    @abstractmethod
    def _mended(self, where: float, excess: float, fall: Fall) -> bool:
        """Act on sums up to `where` with `excess` times too much doubt. True: sum them again."""

    def _covariance(self, queue: int, other: int) -> float:
        return self._table.checked_covariance(queue - 1, other - 1)

    def _pmf(self, *lengths: Counts) -> Floats:
        p, error = self._with_error(states := np.array(lengths))
        if (doubtful := error > self._tolerance).any():
            state = ", ".join(map(str, states[:, doubtful.argmax()]))
            warn(
                f"the truncated chain is not accurate to {self._tolerance:.0e} in the state "
                f"({state}) (see pmf_error): use a smaller tolerance, or a truncation well beyond "
                "that state"
            )
        return p

    def _logpmf(self, *lengths: Counts) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self._pmf(*lengths))

    def _pmf_error(self, *lengths: Counts) -> Floats:
        return self._with_error(np.array(lengths))[1]

    def _with_error(self, lengths: Counts) -> tuple[Floats, Floats]:
        p, doubt = self._at(lengths)
        if not self.model.limits:
            return p, relative(doubt, p)
        is_state = [n <= self._most(k) for k, n in enumerate(lengths)]
        return p, np.where(np.all(is_state, axis=0), relative(doubt, p), 0.0)

    def _most(self, queue: int | None) -> float:
        """The most customers that a queue can hold, or with None the whole system."""
        limits = [server.limit or math.inf for server in self._rates.queues]
        return sum(limits) + self._rates.backlog if queue is None else limits[queue]

    def _marginal_pmf(self, queue: int, k: Counts) -> Floats:
        own = queue - 1
        return self._by_length(_equal_to, lambda: self._sums.lengths[own], k, own)

    def _marginal_sf(self, queue: int, k: Counts) -> Floats:
        own = queue - 1
        return self._by_length(_at_least, lambda: self._sums.lengths[own], k + 1, own)

    def _total_pmf(self, k: Counts) -> Floats:
        return self._by_length(_equal_to, lambda: self._sums.total, k, None)

    def _total_sf(self, k: Counts) -> Floats:
        return self._by_length(_at_least, lambda: self._sums.total, k + 1, None)

    def _by_length(
        self, pick: Callable[[Counts, Floats], Floats], rows: Sum, k: Counts, queue: int | None
    ) -> Floats:
        """Of a queue, or with None of all. A length beyond the limit has no chance at all."""
        found, possible = np.zeros(len(k)), k <= self._most(queue)
        found[possible] = self._checked(lambda: pick(k[possible], rows()), k[possible], _by(queue))
        return found

    def _arrival_rate_given(self, queue: int, k: Counts) -> Floats:
        own = queue - 1
        found, has_room = np.where(k == self._most(own), 0.0, np.nan), k < self._most(own)
        k = k[has_room]
        joined = self._by_length(_equal_to, lambda: self._sums.joining[own].sum(axis=2), k, own)
        if (rare := joined < UNDERFLOW).any():
            raise MethodLimitError(
                f"the chain sees next to no arrival join queue {queue} at the length "
                f"{k[rare][0]}: ask for a likelier length"
            )
        found[has_room] = float(self.model.arrival_rate) * joined / self._marginal_pmf(queue, k)
        return found

    def _delay_sf(self, t: list[Fraction], with_service: bool) -> Floats:
        if not (with_service or self.model._has_waits):
            return np.zeros(len(t))
        return self._delayed([float(time) for time in t], with_service)

    def _delay_quantile(self, p: Fraction, with_service: bool) -> float:
        if not (with_service or self.model._has_waits):
            return 0.0
        while True:
            delay = self._delay(with_service)
            t, chance, doubt = delay.quantile(p)
            t /= self._rates.unit
            if t > 0 and doubt + self._beyond > self._tolerance * chance:
                self._delayed([t], with_service)
            if delay is self._delay(with_service):
                return t

    def _delayed(self, times: list[float], with_service: bool) -> Floats:
        own = [time * self._rates.unit for time in times]
        return self._checked(
            lambda: self._delay(with_service).sf(own),
            np.array(times),
            lambda decay: decay.per_time * self._rates.unit,
        )

    def _delay(self, with_service: bool) -> Delay | SharedDelay:
        if with_service not in self._delays:
            negligible = max(self._beyond, SMALLEST)
            self._delays[with_service] = (
                SharedDelay(self._deepest)
                if with_service and self._rates.shared
                else first_come(Fates(self._rates, self._sums), with_service, negligible)
            )
        return self._delays[with_service]

    @cached_property
    def _tolerance(self) -> float:
        """The relative error past which an answer is not given without a word."""
        return min(max(_TAIL_TOLERANCE, 10 * self.error), 0.1)

    def _checked(self, total: Sum, asked: Counts | Floats, fall: Fall) -> Floats:
        """Sums at the lengths or the times that were asked for, if they are accurate."""
        while True:
            values, doubt = total()[:2]
            doubt = doubt + self._beyond
            doubtful = (doubt > self._tolerance * values) & (values + doubt > UNDERFLOW)
            if not doubtful.any():
                return np.asarray(values)
            excess = relative(doubt, values + SMALLEST)[doubtful].max() / self._tolerance
            if not self._mended(float(asked[doubtful].max()), float(excess), fall):
                return np.asarray(values)


class ToTolerance(ChainSolution):
    """The chain on a cut of its own choice, which tail sums lengthen as they need."""

    def __init__(self, model: System, solved: Solved, tolerance: float | None) -> None:
        super().__init__(model, solved.table)
        self._longest = solved
        _, cut, rounding = solved.table.metrics
        if tolerance is None and cut > max(DEFAULT_TOLERANCE, rounding):
            short = f"the chain is large, so it stopped short of {DEFAULT_TOLERANCE:g}"
            self.note = "; ".join(filter(None, [self.note, short]))

    @property
    def error(self) -> float:
        return self._table.metrics.error

    @property
    def _sums(self) -> Sums:
        return self._longest.table.sums

    @property
    def _deepest(self) -> Table:
        return self._longest.table

    @property
    def _beyond(self) -> float:
        return self._longest.table.beyond

    def _at(self, lengths: Counts) -> tuple[Floats, Floats]:
        return self._table.at(lengths)

    def _mended(self, where: float, excess: float, fall: Fall) -> bool:
        cut = self._longest.cut
        if excess < math.inf:
            more = math.log(excess) + 2
        else:  # the cut does not reach that far, so only the decay can tell
            more = max(fall(cut.decay) * where - math.log(self._tolerance) + 5 - cut.depth, 20)
        tail = f"this tail to {self._tolerance:.0e} at {where:g}"
        self._lengthen(more, f"cannot give {tail} within its limits: ask for a nearer point")
        return True

    def _lengthen(self, more: float, otherwise: str) -> None:
        try:
            self._longest = self._longest.lengthened(self.model, more)
        except MethodLimitError as limit:
            faulty = isinstance(limit, ImbalanceError)
            raise limit if faulty else MethodLimitError(f"the chain {otherwise}") from None
        self._delays.clear()

    def _likely_states(self, spare: float) -> tuple[Counts, Floats, float]:
        while (missing := self._longest.table.missing) > spare / 4:
            self._lengthen(
                math.log(missing / spare) + 3,
                f"holds all but {missing:.0e} of the mass within its limits: ask for a mass of at "
                f"most 1 - {10 * missing:.0e}",
            )
        return *self._longest.table.listed(spare), missing + spare / 8


class OnRectangle(ChainSolution):
    """The chain on the user's truncation. Its errors cost a second solve, when first asked for."""

    def __init__(self, model: System, table: Table, truth: Callable[[], Table | None]) -> None:
        super().__init__(model, table)
        self._solve_truth = truth

    @cached_property
    def error(self) -> float:
        if self._truth is None:
            return math.inf
        own, true = self._table.metrics, self._truth.metrics
        pairs = zip(own.values.values(), true.values.values(), strict=True)
        gap = max(abs(value - truth) / max(truth, SMALLEST) for value, truth in pairs)
        return SAFETY * (gap + true.error)

    @cached_property
    def _truth(self) -> Table | None:
        return self._solve_truth()

    @cached_property
    def _sums(self) -> Sums:
        return compared(self._table.sums, self._truth.sums) if self._truth else self._table.sums

    @property
    def _deepest(self) -> Table:
        return self._table

    @property
    def _beyond(self) -> float:
        return self._truth.beyond if self._truth else 1.0

    def _at(self, lengths: Counts) -> tuple[Floats, Floats]:
        p, _ = self._table.at(lengths)
        true, doubt = self._truth.at(lengths) if self._truth else (0 * p, p)
        return p, SAFETY * abs(p - true) + doubt

    def _mended(self, where: float, excess: float, fall: Fall) -> bool:
        warn(
            f"the truncated chain is not accurate to {self._tolerance:.0e} at {where:g}: raise the "
            "truncation"
        )
        return False

    def _likely_states(self, spare: float) -> tuple[Counts, Floats, float]:
        if self.error > max(spare, _TAIL_TOLERANCE):
            warn(f"the truncated chain is accurate to only {self.error:.0e}: raise the truncation")
        return *self._table.listed(spare), spare / 8


def _by(queue: int | None) -> Fall:
    return lambda decay: decay.per_customer(queue)


def _equal_to(k: Counts, rows: Floats) -> Floats:
    return np.pad(rows, ((0, 0), (0, 1))).take(k, axis=1, mode="clip")


def _at_least(k: Counts, rows: Floats) -> Floats:
    # Adding from the far end keeps the relative accuracy of a tiny tail.
    return _equal_to(k, rows[:, ::-1].cumsum(axis=1)[:, ::-1])
