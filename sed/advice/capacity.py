"""The most traffic that keeps the delay, and the share lost, under their targets.

The delay need not rise with the load. A rule that sends light traffic to a slow server, as JSQ
does, is quicker at a middling load. `sed.search.rates` allows for that, and `loads` solves for it.
This module steers the search clear of costly solves, and words the result.

A system that loses customers is stable at any load. The target for the loss then takes the place of
stability: it sets the ceiling below which the delay is searched.

x  log(rate / (ceiling - rate))
"""

import math
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, Context
from functools import partial

from sed.advice.loads import Loads
from sed.errors import MethodLimitError, ParameterError, warn
from sed.model import System, stability
from sed.model.checks import positive
from sed.model.system import as_system
from sed.rational import Number
from sed.search.rates import STEP, Miss, OutOfReachError, Search, rate_at, x_at
from sed.search.targets import (
    OVERLOAD,
    can_lose,
    delay_name,
    met_by_losing,
    on_loss_without_target,
    read_targets,
)

__all__ = ["max_arrival_rate"]

_STARTS = 0, -1, -2, -3, -4, -6, -9, 1, 2, 3, 4, 6  # values of x
_CHEAP, _PATIENCE = 0.4, 3.0  # seconds of one solve
_LEAST_LEAP = 0.001  # of x
_GROWTH = 4  # of the time, from one solve to the next


def max_arrival_rate(
    system: System,
    sojourn: Number | None = None,
    quantile: Number | None = None,
    *,
    lost: Number | None = None,
) -> float:
    """The highest arrival rate that keeps the sojourn time and the loss within their targets.

    Parameters
    ----------
    system : Model or System
        Any that `sed.solve` solves. Its own arrival rate plays no part, but the shape of its
        arrivals does, and so do its policy, weights and ties.
    sojourn : float, optional
        The target for the customers who are served, in the unit of the rates.
    quantile : float, optional
        Judge by this quantile of the sojourn time, and not by its mean. 0.99 is the 99th
        percentile.
    lost : float, optional
        The largest share of the arrivals that may be rejected or give up. Give one target or both.

    Returns
    -------
    float
        It meets the target, and is within about 1e-9 of the highest rate that does, or within the
        error of a large chain.

    Raises
    ------
    ParameterError
        If no load meets the target. The message names the least that can be met.
    MethodLimitError
        If the rate is beyond the exact methods. `sim.max_arrival_rate` takes any system.

    Warns
    -----
    AccuracyWarning
        If some lighter traffic misses the target, or customers are lost and `lost` is not given.

    Examples
    --------
    >>> import sed
    >>> system = sed.System(arrival=1, service=[50, 100])
    >>> round(sed.max_arrival_rate(system, sojourn=0.2, quantile=0.99), 1)
    124.2
    """
    found = capacity_of(system, sojourn, quantile, lost)
    if found.note:
        warn(found.note)
    if lost is None and found.lost > 1e-9:
        warn(on_loss_without_target(found.highest, found.lost))
    return found.highest


@dataclass(frozen=True)
class Capacity:
    """Every rate from `lowest` to `highest` meets the target, and those just outside miss it."""

    highest: float
    lowest: float
    note: str
    """Says that lighter traffic misses the target; empty if `lowest` is 0."""
    lost: float = 0.0
    """The share of the arrivals, at the `highest` rate."""


def capacity_of(
    system: System, sojourn: Number | None, quantile: Number | None, lost: Number | None = None
) -> Capacity:
    level, share = read_targets(system := as_system(system), sojourn, quantile, lost)
    if sojourn is not None and not can_lose(system):
        return _within_delay(Loads(system, level, stability.ceiling(system)), sojourn)
    top = _within_loss(system, share) if share else OVERLOAD * float(sum(system._capacities))
    loads = Loads(system, level, top)
    found = Capacity(top, 0.0, "") if sojourn is None else _within_delay(loads, sojourn)
    found = replace(found, lost=loads.lost(found.highest)[0])
    if share is None and found.highest > top * (1 - 1e-9):
        raise met_by_losing(sojourn, top, found.lost)
    return found


def _within_loss(system: System, target: float) -> float:
    """The highest rate that loses no more. Whatever exceeds the servers' capacity is lost."""
    loads = Loads(system, None, float(sum(system._capacities)) / (1 - target))

    def miss(rate: float, rough: bool) -> Miss:
        share, error = loads.lost(rate)
        return Miss(math.log(max(share, 1e-300) / target), error)

    def leap(rate: float) -> float:
        return rate_at(loads.extrapolated(target, rate), loads.ceiling)

    miss(rate_at(0, loads.ceiling), False)  # a system that is beyond the chain is refused here
    try:
        return Search(loads.ceiling, miss, leap, lambda _: False).highest(0) or loads.lightest
    except OutOfReachError as limit:
        raise MethodLimitError(
            f"lost = {target:g} is beyond the exact methods past arrival rate {limit.solved:.6g} "
            f"({limit})"
        ) from None


def _within_delay(loads: Loads, sojourn: Number) -> Capacity:
    target = float(positive(sojourn, "sojourn"))
    start, search = _start(loads, target), _search(loads, target)
    try:
        highest = search.highest(start)
        # A target that is just the limit of light traffic is met by rounding alone.
        if highest is None or min(loads.delays.values()) > target * (1 - 1e-12):
            raise ParameterError(f"sojourn = {sojourn} {_never_met(loads, start)}")
    except OutOfReachError as limit:
        words = f"sojourn = {sojourn} {_beyond(loads, target, limit)}"
        raise OutOfReachError(words, limit.solved, limit.refused) from None
    if _may_dip_beyond(loads, search):
        warn(
            f"arrival rates above {search.examined:.4g} are too costly to solve, and under these "
            "weights the delay may fall again: simulate one to see whether it meets the target"
        )
    lowest = search.lowest(highest)
    delay, rate = max(((d, r) for r, d in loads.delays.items() if r < lowest), default=(0, 0))
    if delay <= target * (1 + 1e-9):
        return Capacity(highest, 0.0, "")
    note = (
        f"lighter traffic misses the target, which is met from arrival rate {_up(lowest)}: the "
        f"{delay_name(loads.quantile)} is {delay:.4g} {_where(loads, rate)}"
    )
    return Capacity(highest, lowest, note)


def _start(loads: Loads, target: float) -> float:
    """An x that can be solved, and cheaply if any can."""
    seconds = {x: loads.seconds(rate_at(x, loads.ceiling)) for x in _STARTS}
    cheap = [x for x in _STARTS if seconds[x] <= _CHEAP]
    costly = sorted(seconds.keys() - cheap, key=seconds.__getitem__)
    refusals = []
    for x in cheap + costly[:1]:
        try:
            loads.miss(target, rate_at(x, loads.ceiling), rough=True)
        except MethodLimitError as refusal:
            refusals.append(refusal)
        else:
            return x
    raise refusals[0]


def _search(loads: Loads, target: float) -> Search:
    def is_worth(rate: float) -> bool:
        met = max((r for r, delay in loads.delays.items() if delay <= target), default=None)
        return loads.seconds(rate) <= max(_PATIENCE, _GROWTH * loads.seconds(met) if met else 0)

    leap = partial(_leap, loads, target)
    return Search(loads.ceiling, partial(loads.miss, target), leap, is_worth)


def _leap(loads: Loads, target: float, rate: float) -> float:
    """The rate to try after one that meets the target. Refuses an answer that is out of reach."""
    ceiling, seconds = loads.ceiling, loads.seconds(rate)
    limit = min([loads.reach(rate), *(other for other in loads.refusals if other > rate)])
    x, edge, guess = x_at(rate, ceiling), x_at(limit, ceiling), loads.extrapolated(target, rate)
    # From afar, land just short of the answer, so that the next leap brackets it closely.
    aim = guess - STEP / 4 if guess - x > STEP else guess + STEP / 8
    # The further off a guess, the less it is trusted. Where tries are free, they decide.
    hopeless = seconds > 0 and guess - min(0.15 * (guess - x), 1) > edge
    if limit in loads.refusals:
        aim = x if hopeless else min(aim, (x + edge) / 2)
    else:
        aim = min(aim, edge - STEP * hopeless)
    allowed = _CHEAP if hopeless else max(_CHEAP, _GROWTH * seconds)
    while seconds and aim - x > STEP and loads.seconds(rate_at(aim, ceiling)) > allowed:
        aim -= STEP / 2
    if aim - x > (STEP if hopeless else _LEAST_LEAP):
        return rate_at(aim, ceiling)
    cause = loads.refusals.get(limit) or (
        f"they reach to arrival rate {limit:.6g}, and by extrapolation the answer lies about "
        f"{ceiling / (1 + math.exp(guess)):.2g} below {ceiling:.6g}"
    )
    raise OutOfReachError(cause, rate, limit)


def _may_dip_beyond(loads: Loads, search: Search) -> bool:
    """A delay falls after a rise where the rule keeps the queues out of step with the speeds."""
    pairs = zip(loads.system.proportions, loads.system._capacities, strict=True)
    return search.examined < math.inf and len({weight / speed for weight, speed in pairs}) > 1


def _never_met(loads: Loads, start: float) -> str:
    # The least delay may lie where the search had no need to look, so ask for a little less.
    while True:
        rate = _bottom(loads)
        search = _search(loads, loads.delays[rate] * (1 - 1e-6))
        if search.highest(start) is None:
            break
    if loads.delays[rate] > loads.delays[loads.lightest] * (1 - 1e-9):
        rate = loads.lightest
    loads_seen = (
        f"any arrival rate up to {loads.ceiling:.4g}" if can_lose(loads.system) else "any load"
    )
    if _may_dip_beyond(loads, search):
        loads_seen = f"any arrival rate up to {search.examined:.4g}, past which solving is costly"
    return (
        f"cannot be met at {loads_seen}: the least {delay_name(loads.quantile)} is "
        f"{loads.delays[rate]:.6g}, {_where(loads, rate)}: allow more than that, or take faster "
        "servers"
    )


def _bottom(loads: Loads) -> float:
    """The rate with the least delay, in the deepest dip that has been seen."""
    from scipy.optimize import minimize_scalar

    least, rate = min((delay, rate) for rate, delay in loads.delays.items())
    if least > loads.delays[loads.lightest] * (1 - 1e-9):
        return rate

    def delay_at(x: float) -> float:
        try:
            loads.miss(least, rate := rate_at(x, loads.ceiling), rough=True)
        except MethodLimitError:
            return 2 * least
        return loads.delays[rate]

    below = max(other for other in loads.delays if other < rate)
    above = min((other for other in loads.delays if other > rate), default=rate)
    bounds = x_at(below, loads.ceiling), x_at(above, loads.ceiling)
    minimize_scalar(delay_at, bounds=bounds, options={"xatol": 1e-4})
    return min(loads.delays, key=loads.delays.__getitem__)


def _beyond(loads: Loads, target: float, limit: OutOfReachError) -> str:
    """The words for an answer that is out of reach, with a target whose answer is not."""
    solved, name = limit.solved, delay_name(loads.quantile)
    if limit.refused < solved:
        return (
            f"is missed from arrival rate {solved:.6g} up, and lighter traffic is beyond the exact "
            f"methods ({limit}): raise the target to {_up(loads.delays[solved])}, or simulate it"
        )
    # A target is in reach if its rate is well short of the refusal, and the delay rises there.
    edge = rate_at(x_at(limit.refused, loads.ceiling) - STEP / 2, loads.ceiling)
    delays = [loads.delays[rate] for rate in sorted(loads.delays) if rate <= min(solved, edge)]
    if len(delays) > 1 and delays[-2] * 1.0001 < delays[-1] < target:
        remedy = f"lower the target to {delays[-1]:.6g}"
    else:
        remedy = "simulate higher rates"
    if loads.delays[solved] <= target:
        found = f"is met at arrival rate {solved:.6g}"
        remedy = f"settle for that rate of {solved:.6g}, or {remedy}"
    else:
        found = f"is missed at arrival rate {solved:.6g}, where the {name} still falls"
    return f"{found}, but the answer is beyond the exact methods ({limit}): {remedy}"


def _where(loads: Loads, rate: float) -> str:
    if rate < 1e-6 * loads.ceiling:
        return "in the lightest traffic"
    return f"at arrival rate {rate:.4g}"


def _up(number: float) -> str:
    """Rounded up to seven digits."""
    return f"{Context(prec=7, rounding=ROUND_CEILING).create_decimal(number):g}"
