"""A system's exact delay at any arrival rate, and what it costs to find."""

import math
from functools import cached_property

from sed import ctmc
from sed.advice.delay import delay_of, lost_by
from sed.ctmc.cut.plan import LOOSEST_DEFAULT, is_in_reach
from sed.ctmc.rates import Phases
from sed.errors import MethodLimitError, ParameterError
from sed.methods import solve
from sed.model import System
from sed.model.distributions import Erlang, Exponential, Hyperexponential
from sed.rational import as_given
from sed.search.rates import HEAVIEST, LIGHTEST, Miss, rate_at, x_at
from sed.search.targets import can_lose, varied
from sed.series.scope import covered

_ROUNDING = 2e-13
_NO_TIME = 0.02  # seconds; a rough solve that is quicker than this saves nothing


class Loads:
    """The delay is the mean sojourn time, or its `quantile`. Rates stay below the `ceiling`."""

    def __init__(self, system: System, quantile: float | None, ceiling: float) -> None:
        if not isinstance(system.arrival, Exponential | Erlang | Hyperexponential):
            solve(system)  # which says why it cannot
        self.system, self.quantile, self.ceiling = system, quantile, ceiling
        self.delays: dict[float, float] = {}
        """At the rates that have been solved."""
        self.refusals: dict[float, MethodLimitError] = {}
        self._misses: dict[tuple[float, float, float | None], Miss] = {}

    def miss(self, target: float, rate: float, rough: bool) -> Miss:
        """As `sed.search.rates` defines it."""
        if rough and self.seconds(rate) > _NO_TIME:
            found = self._miss(target, rate, LOOSEST_DEFAULT)
            if abs(found.value) > 100 * found.error:
                return found
        return self._miss(target, rate, None)

    def lost(self, rate: float) -> tuple[float, float]:
        """The share lost, and its relative error."""
        if rate <= self.lightest:
            return 0.0, 0.0
        solution = solve(self._at(rate))
        return lost_by(solution), max(float(solution.error), _ROUNDING)

    def seconds(self, rate: float) -> float:
        """About the time of a rough solve. A refusal takes next to none."""
        system = self._at(rate)
        if _has_series(system) or not is_in_reach(system):
            return 0
        return ctmc.estimate(system, LOOSEST_DEFAULT)[0]

    def reach(self, rate: float) -> float:
        """The highest rate that a method would set out to solve, given one that it has solved."""
        low, high = x_at(rate, self.ceiling), HEAVIEST
        while high - low > 0.01:
            system = self._at(rate_at(middle := (low + high) / 2, self.ceiling))
            in_reach = _has_series(system) or is_in_reach(system)
            low, high = (middle, high) if in_reach else (low, middle)
        return self.ceiling if high == HEAVIEST else rate_at(low, self.ceiling)

    def extrapolated(self, target: float, rate: float) -> float:
        """The x at which the delay may reach the target, from the solved rates up to this one.

        In heavy traffic the delay is straight in the odds rho / (1 - rho). Its slope is taken as
        the last one seen, or as that of one pooled server if that is steeper.
        """
        system, x = self.system, x_at(rate, self.ceiling)
        if can_lose(system):  # then the delay stays finite at the ceiling
            return x + max(x, 1)
        speed = sum(system._capacities)
        service = sum(
            float(one.capacity / speed) * one.service.moment(2) for one in system._servers
        )
        variability = (system.arrival.moment(2) + service) / 2 - 1
        means = 1 if self.quantile is None else -math.log1p(-self.quantile)
        before = max(other for other in self.delays if x_at(other, self.ceiling) < x - 1e-4)
        seen = self.delays[rate] - self.delays[before]
        seen /= math.exp(x) - math.exp(x_at(before, self.ceiling))
        slope = max(seen, variability * means / self.ceiling)
        return math.log(math.exp(x) + max(target - self.delays[rate], 0) / slope)

    @property
    def lightest(self) -> float:
        return rate_at(LIGHTEST, self.ceiling)

    def _miss(self, target: float, rate: float, tolerance: float | None) -> Miss:
        if (key := (target, rate, tolerance)) not in self._misses:
            try:
                self._misses[key] = self._judged(target, rate, tolerance)
            except MethodLimitError as refusal:
                self.refusals[rate] = refusal
                raise
        return self._misses[key]

    def _judged(self, target: float, rate: float, tolerance: float | None) -> Miss:
        if rate <= self.lightest:
            late, delay, error = self._alone.late, self._alone.delay(self.quantile), 0.0
        else:
            system = self._at(rate)
            solution = solve(system) if tolerance is None else solve(system, tolerance=tolerance)
            late, delay = solution.sojourn_sf, delay_of(solution, self.quantile)
            error = float(solution.error)
        self.delays[rate], error = delay, max(error, _ROUNDING)
        if self.quantile is None:
            return Miss(math.log(delay / target), error)
        # A quantile can all but jump, where the share of late customers is smooth. Far out that
        # share is costly, and a bound on it will do.
        share = max(float(late(min(target, 2 * delay))), 1e-300)
        value = math.log(share / (1 - self.quantile))
        return Miss(max(value, error) if delay > target else min(value, 0), error)

    @cached_property
    def _alone(self) -> "_Alone":
        return _Alone(self.system)

    def _at(self, rate: float) -> System:
        try:
            return varied(self.system, arrival=self.system.arrival.at_rate(as_given(rate)))
        except ParameterError as refusal:
            raise MethodLimitError(str(refusal)) from None


class _Alone:
    """The limit of light traffic, in which every customer finds all the servers idle."""

    def __init__(self, system: System) -> None:
        chances = system.chances(*[0] * system.servers)
        servers = zip(chances, system.service, strict=True)
        self.mean = sum(chance / float(server.rate) for chance, server in servers)
        times = [Phases.of(server, as_given(1)) for server in system.service]
        self.branches = [
            (chance * branch, time.stages, rate)
            for chance, time in zip(chances, times, strict=True)
            for branch, rate in zip(time.chances, time.rates, strict=True)
        ]

    def late(self, t: float) -> float:
        from scipy.special import gammaincc

        return float(sum(p * gammaincc(stages, rate * t) for p, stages, rate in self.branches))

    def delay(self, quantile: float | None) -> float:
        if quantile is None:
            return self.mean
        from scipy.optimize import brentq

        tail = 1 - quantile
        longest = self.mean / tail  # by Markov's inequality
        return float(brentq(lambda t: self.late(t) - tail, 0, longest, xtol=1e-300, maxiter=500))


def _has_series(system: System) -> bool:
    return not isinstance(covered(system), str)
