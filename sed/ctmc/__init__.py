"""The Markov chain on the queue lengths and the phases, cut to finitely many states.

`cut` picks the states and a solver: the `staircase`, or one of three `general` ones. `answers`
sums, and `apart` solves each queue alone where that will do. They are imported on first need, so
an `estimate` costs neither numba nor scipy.
"""

import math
from functools import partial

from sed.ctmc.apart.parts import is_independent, parts_of
from sed.ctmc.cut.plan import Effort, first_cut
from sed.ctmc.rates import ChainRates
from sed.errors import MethodLimitError, ParameterError
from sed.model import Model, System
from sed.model.checks import whole
from sed.model.rules import IndexRule
from sed.model.stability import bottlenecks, capacity_of
from sed.model.system import as_system
from sed.solution import Solution

__all__ = ["estimate", "solve"]

Truncation = int | tuple[int, ...]

_NEXT_TO_NOTHING = 0.001, 0.0


def solve(
    model: System, tolerance: float | None = None, truncation: Truncation | None = None
) -> Solution:
    """Solve the chain, cut so that the metrics lose at most the relative `tolerance`.

    The default is 1e-12, which a large chain loosens as far as 1e-6, with a note. `truncation`
    fixes the largest length of each queue instead, or with one number of all.

    >>> import sed
    >>> chain = solve(sed.System(arrival=3, service=[1, 2, 3]))
    >>> round(chain.metrics()["mean_sojourn"], 6), chain.error < 1e-12
    (0.583145, True)
    """
    model = as_system(model)
    if tolerance is not None and truncation is not None:
        raise ParameterError(
            f"tolerance = {tolerance} cannot be promised on the fixed truncation = {truncation}: "
            "give one of the two"
        )
    try:
        if truncation is None:
            return _to_tolerance(model, tolerance)
        return _on_rectangle(model, _longest(truncation, model.servers))
    except MethodLimitError as limit:
        raise type(limit)(f"the chain cannot solve {_named(model)}, as {limit}") from None


def estimate(
    system: System, tolerance: float | None = None, truncation: Truncation | None = None
) -> tuple[float, float]:
    """Roughly the processor seconds and the megabytes that `solve` takes, without solving.

    A system that it refuses takes next to nothing.

    >>> import sed
    >>> seconds, megabytes = estimate(sed.Model(s=2, rho=0.9999))
    >>> seconds < 2, 100 < megabytes < 1000
    (True, True)
    """
    if truncation is None and is_independent(system):
        each = [estimate(one, tolerance) for one in {*parts_of(system)}]
        return sum(own[0] for own in each), sum(own[1] for own in each)
    if isinstance(system, Model) and truncation is None and _is_small(system):
        return _NEXT_TO_NOTHING
    try:
        rates = ChainRates.of(system)
        if truncation is None:
            cost = first_cut(rates, tolerance)[0].cost
        else:
            cost = _rectangle_cost(rates, _longest(truncation, system.servers))
    except (MethodLimitError, ParameterError):
        return _NEXT_TO_NOTHING
    if not cost.fits:
        return _NEXT_TO_NOTHING
    seconds, megabytes = (0, 0) if truncation is None else estimate(system)  # for its error
    return cost.seconds + seconds, cost.megabytes + megabytes


def _is_small(model: Model) -> bool:
    """Whether a solve takes a few milliseconds at most. A sweep asks this a million times."""
    if not model.rule.sees_all(2):
        return False
    one, two = map(float, model.weights or (1, 1))
    return float(model.rho) <= 0.99 and 1e-3 < float(model.s) < 1e3 and 1e-3 < one / two < 1e3


def _to_tolerance(system: System, tolerance: float | None) -> Solution:
    from sed.ctmc.cut.truncation import to_tolerance

    if is_independent(system):
        from sed.ctmc.apart.solution import Independent

        return Independent(
            system, partial(_to_tolerance, tolerance=tolerance and tolerance / system.servers)
        )

    rates = ChainRates.of(system)
    if system.limits:
        _check_overflow(system)
    solved = to_tolerance(system, rates, tolerance)
    from sed.ctmc.answers.solution import ToTolerance

    return ToTolerance(system, solved, tolerance)


def _check_overflow(system: System) -> None:
    """While the other queues are long, those with a limit are a system of their own.

    What it rejects, the others must serve. The model knows only a bound on that.
    """
    limited = [k for k, server in enumerate(system._servers) if server.limit]
    others = capacity_of([server for server in system._servers if not server.limit])
    if not (limited and 0 < others <= system.arrival_rate and bottlenecks(system)):
        return
    if not (isinstance(rule := system.rule, IndexRule) and rule.sees_all(system.servers)):
        return
    own = [system._servers[k] for k in limited]
    alone = System(
        system.arrival,
        [server.service for server in own],
        policy=rule,
        weights=[system.proportions[k] for k in limited],
        ties=system.ties,
        workers=[server.workers for server in own],
        limits=[server.limit for server in own],
    )
    overflow = _to_tolerance(alone, 1e-6).metrics()["p_rejected"] * float(system.arrival_rate)
    if overflow >= others:
        raise MethodLimitError(
            f"its queues grow without end: an arrival rate of {overflow:.6g} overflows to the "
            f"servers without a limit, which serve only {float(others):.6g}: lower the load, or "
            "give every server a limit"
        )


def _on_rectangle(system: System, longest: list[int]) -> Solution:
    rates = ChainRates.of(system)
    if not (cost := _rectangle_cost(rates, longest)).fits:
        raise MethodLimitError(f"{cost.excess}: fix a smaller truncation, or leave it out")
    from sed.ctmc.answers.solution import OnRectangle
    from sed.ctmc.cut.truncation import truth_for
    from sed.ctmc.general.table import on_rectangle

    table = on_rectangle(system, rates, longest, cost)
    return OnRectangle(system, table, partial(truth_for, system, rates, longest, cost.seconds))


def _rectangle_cost(rates: ChainRates, longest: list[int]) -> Effort:
    cells = math.prod(
        min(n, one.limit or n) + 1 for n, one in zip(longest, rates.queues, strict=True)
    )
    return Effort.of(rates, min(cells, 10**99) + min(rates.backlog, max(longest)), rectangle=True)


def _longest(truncation: object, servers: int) -> list[int]:
    given = truncation if isinstance(truncation, tuple | list) else (truncation,) * servers
    if len(given) != servers:
        raise ParameterError(
            f"truncation = {truncation!r} does not fit {servers} queues: give one largest queue "
            "length for each, or one for all"
        )
    return [whole(n, "truncation", 1, 10**99) for n in given]


def _named(system: System) -> str:
    return text if len(text := repr(system)) <= 200 else f"this system of {system.servers} servers"
