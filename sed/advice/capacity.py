"""The most traffic that keeps the delay under a target.

The delay need not rise with the load. A rule that sends light traffic to a slow server, as JSQ
does, is quicker at a middling load. So the search comes down from a load that is too high, and
looks into each dip on its way.

x  the load rho as log(rho / (1 - rho)), in which the delay's logarithm is nearly straight
"""

import math
from dataclasses import replace

from sed.advice.delay import delay_name, delay_of, read_quantile, varied
from sed.errors import MethodLimitError, ParameterError
from sed.methods import solve
from sed.model import System
from sed.model.checks import positive
from sed.model.distributions import Erlang, Exponential, Hyperexponential
from sed.model.system import as_system
from sed.rational import Number, as_given

__all__ = ["max_arrival_rate"]

_LIGHTEST, _HEAVIEST = -27.0, 27.0  # within 2e-12 of the loads 0 and 1
_STEP = 0.25
_PRECISION = 1e-11
_HALVINGS = 8  # towards the heaviest load that the methods solve


def max_arrival_rate(system: System, sojourn: Number, quantile: Number | None = None) -> float:
    """The highest arrival rate at which the mean sojourn time is at most `sojourn`.

    With `quantile`, that share of the customers must have left within `sojourn`: 0.99 stands for
    the 99th percentile. The `system` is any that `sed.solve` solves. Its own arrival rate plays no
    part, but the shape of its arrivals does, and so do its policy, weights and ties.

    The rate meets the target, and is within about 1e-9 of the highest that does. A target that no
    load meets raises a `ParameterError`, which names the least that can be met.

    >>> import sed
    >>> system = sed.System(arrival=1, service=[50, 100])
    >>> round(sed.max_arrival_rate(system, sojourn=0.2, quantile=0.99), 1)
    124.2
    """
    target = float(positive(sojourn, "sojourn"))
    delay = _Delay(as_system(system), read_quantile(quantile))
    if (met := _heaviest_met(delay, target)) is not None:
        return delay.rate(met)
    # The least delay may lie at a load that was too high for the target.
    _heaviest_met(delay, 0, start=delay.too_heavy(min(delay.known.values())))
    x, least = min(delay.known.items(), key=lambda point: point[1])
    light = least > delay(_LIGHTEST) * (1 - 1e-9)
    where = "in the lightest traffic" if light else f"at arrival rate {delay.rate(x):.4g}"
    raise ParameterError(
        f"sojourn = {sojourn} cannot be met at any load: the least {delay_name(delay.quantile)} "
        f"is {least:.6g}, {where}: allow more than that, or take faster servers"
    )


class _Delay:
    """The delay as a function of x. It is infinite where the system cannot be solved."""

    def __init__(self, system: System, quantile: float | None) -> None:
        self.system, self.quantile = system, quantile
        self.capacity = float(sum(system.service_rates))
        self.refusal = ""
        if not isinstance(system.arrival, Exponential | Erlang | Hyperexponential):
            solve(system)  # which says why it cannot
        self.known = {_LIGHTEST: self._solved(_LIGHTEST)}

    def __call__(self, x: float) -> float:
        if x not in self.known:
            try:
                self.known[x] = self._solved(x)
            except (MethodLimitError, ParameterError) as refusal:  # a rule may be unstable there
                self.known[x], self.refusal = math.inf, str(refusal)
        return self.known[x]

    def rate(self, x: float) -> float:
        return self.capacity / (1 + math.exp(-x))

    def too_heavy(self, target: float) -> float:
        """Where even one server as fast as all together has about this delay, or more."""
        times = self.system.arrival, *self.system.service
        variability = min(1, *(time.moment(2) - 1 for time in times))
        means = 1 if self.quantile is None else -math.log1p(-self.quantile)
        odds = target * self.capacity / (variability * means) - 1
        return min(math.log(max(odds, 1)), _HEAVIEST)

    def _solved(self, x: float) -> float:
        arrival = replace(self.system.arrival, rate=as_given(self.rate(x)))
        return delay_of(solve(varied(self.system, arrival=arrival)), self.quantile)


def _heaviest_met(delay: _Delay, target: float, start: float | None = None) -> float | None:
    from scipy.optimize import minimize_scalar

    x = delay.too_heavy(target) if start is None else start
    while delay(x) <= target:
        if x == _HEAVIEST:
            return x
        x = min(x + _STEP, _HEAVIEST)
    above = x
    while x > _LIGHTEST:
        # In light traffic the delay is nearly straight in the load, so the steps may grow.
        below = max(x - max(_STEP, -x / 4), _LIGHTEST)
        if delay(below) <= target:
            return _crossing(delay, target, below, x)
        if delay(x) <= delay(above) and delay(x) < delay(below) * (1 - 1e-9):
            dip = minimize_scalar(
                lambda x: min(delay(x), 2 * delay(below)),  # noqa: B023
                bounds=(below, above),
                options={"xatol": 1e-4},
            )
            if delay(dip.x) <= target:
                return _crossing(delay, target, dip.x, above)
        above, x = x, below
    return None


def _crossing(delay: _Delay, target: float, met: float, missed: float) -> float:
    from scipy.optimize import brentq

    for _ in range(_HALVINGS):
        if delay(missed) < math.inf:
            break
        middle = (met + missed) / 2
        met, missed = (middle, missed) if delay(middle) <= target else (met, middle)

    def excess(x: float) -> float:
        if delay(x) == math.inf:
            raise MethodLimitError(
                f"the target is met at arrival rate {delay.rate(met):.6g}, but a higher one is "
                f"beyond the exact methods: {delay.refusal}"
            )
        return math.log(delay(x) / target)

    brentq(excess, met, missed, xtol=_PRECISION)
    return max(x for x, value in delay.known.items() if value <= target)
