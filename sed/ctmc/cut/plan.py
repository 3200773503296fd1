"""Where to cut the chain, which solver takes it, and what that costs. Nothing is built here."""

import math
from bisect import bisect_left
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property, lru_cache

from sed.ctmc.answers.sums import TOO_RARE
from sed.ctmc.apart.parts import is_independent, parts_of
from sed.ctmc.cut.bands import Bands
from sed.ctmc.cut.decay import NOTHING, Decay
from sed.ctmc.rates import ChainRates
from sed.errors import MethodLimitError
from sed.model import System

DEFAULT_TOLERANCE = 1e-12
LOOSEST_DEFAULT = 1e-6
"""A user who names no tolerance gets at least this, or a refusal."""
MOST_SECONDS, MOST_MEGABYTES = 150, 2000
MOST_STAIRCASE_STATES = 45_000_000

_PATIENCE = 5  # seconds that digits beyond _ENOUGH are worth, to a user who named no tolerance
_ENOUGH = 1e-8
_TINY = 40_000  # states
LOOSEST = 1e-3  # two rougher cuts can agree and both be wrong
_LOADS = [k / 100 for k in range(1, 100)]
_LOADS += [1 - k / 10**digits for digits in range(3, 8) for k in range(9, 0, -1)]


class Solver(Enum):
    STAIRCASE = "staircase"
    LEVELS = "levels"
    SWEEPS = "sweeps"
    ELIMINATION = "elimination"


@dataclass(frozen=True)
class Effort:
    """A solver, and what it takes for so many states."""

    solver: Solver
    states: float
    seconds: float
    megabytes: float

    @classmethod
    def of(cls, rates: ChainRates, cells: float, rectangle: bool = False) -> "Effort":
        """For a chain that is written out move by move. The constants are fits to measurements."""
        k, phases = rates.servers, min(rates.phases, 10**12)
        states = cells * phases
        moves = states * (k * len(rates.arrival.rates) + sum(len(s.rates) for s in rates.service))
        # Sweeps take as long as the slowest phase takes, counted in moves of the fastest.
        times = rates.arrival, *rates.service
        fastest = sum(time.rates[-1] for time in times)
        stiffness = fastest / min(server.rates[0] / server.stages for server in rates.service)
        if rates.climbs and k > 2 and phases == rates.arrival.size and not rectangle:
            return cls(
                Solver.LEVELS, states, 0.005 + moves * (4e-7 + 2e-8 * stiffness), 6e-5 * moves
            )
        if k > 2 and states > 2000:
            return cls(
                Solver.SWEEPS, states, 0.01 + moves * (1e-6 + 2e-7 * stiffness), 8e-5 * moves
            )
        # A wider cut fills in more, and a time with two branches makes it wider.
        wide = (
            1 if k == 1 else math.prod(len(time.rates) for time in times) * (4 if rectangle else 1)
        )
        seconds = 0.005 + states * (5e-6 + 1e-6 * phases) * wide
        return cls(Solver.ELIMINATION, states, seconds, states * (6e-4 + 3e-5 * phases) * wide**0.3)

    @property
    def fits(self) -> bool:
        if self.solver is Solver.STAIRCASE:
            return self.states <= MOST_STAIRCASE_STATES
        return self.seconds <= MOST_SECONDS and self.megabytes <= MOST_MEGABYTES

    @property
    def most_states(self) -> int:
        """Where to give up, should the estimate of the states prove too low."""
        return int(self.states * min(2 * MOST_MEGABYTES / self.megabytes, 20)) + 100_000

    @property
    def excess(self) -> str:
        """Why it does not fit."""
        count = f"about {self.states:.1e}" if self.states < 1e30 else "over 1e+30"
        return f"it needs {count} states, which is beyond its limit"


@dataclass(frozen=True)
class Cut:
    """The states that are kept: those likelier than about e^-depth.

    A relative error of about e^-width is allowed within a level. The chain is solved on this cut
    and on a `wider` one. The second gives the answer, and the difference bounds its error.
    """

    decay: Decay
    depth: float
    width: float
    crowding: float = 1.0
    """How many times the estimated states a shallower cut proved to have."""

    @classmethod
    def guessed(cls, decay: Decay, tolerance: float) -> "Cut":
        """A cut that nearly always suffices, so that a refusal comes before any work."""
        rates, digits = decay.rates, -math.log(min(tolerance, LOOSEST))
        # An error in each level adds up over the levels.
        width = digits + 4 + math.log(decay.levels)
        if not _has_staircase(rates):
            edge = 5.5 + 2 * decay.along + 4 * bool(rates.drawn) + min(rates.servers, 5) / 2
            return cls(decay, width + edge, width)
        # A customer at a slow server stays long, so its states are likelier than their neighbours.
        slowest = min(server.rates[0] for server in rates.service)
        return cls(decay, digits + 8 - math.log(slowest), width + 1)

    @cached_property
    def wider(self) -> "Cut":
        return Cut(
            self.decay, max(1.1 * self.depth, self.depth + 3), max(1.1 * self.width, self.width + 3)
        )

    def grown(self, more: float) -> "Cut":
        return replace(self, depth=self.depth + more, width=self.width + more)

    @cached_property
    def steps(self) -> tuple[int, int]:
        """Two servers: the customers in the top corner, of this cut and of the wider one."""
        return self.decay.customers(self.depth, self.wider.depth)

    @cached_property
    def lags(self) -> tuple[tuple[int, int], tuple[int, int]]:
        """Two servers: by how many customers each queue may lag, here and in the wider cut."""
        _, second, first, _ = self.decay.log_x
        most = self.steps[1] + 1

        def lag(width: float, log_x: float) -> int:
            return int(width / log_x) if width < most * log_x else most

        own = lag(self.width, first) + 2, lag(self.width, second) + 2
        return own, (lag(self.wider.width, first) + 3, lag(self.wider.width, second) + 3)

    @cached_property
    def cost(self) -> Effort:
        rates = self.decay.rates
        if not _has_staircase(rates):
            return Effort.of(rates, self.crowding * self.decay.cells(self.wider.depth))
        steps, states = float(self.steps[1]), 0.0
        longest = self.decay.longest(self.wider.depth)
        shares = [max(length / sum(longest), 1e-300) for length in longest]
        for lag, share, other in zip(self.lags[1], shares, shares[::-1], strict=True):
            reach = min(lag, steps * share)  # rows grow until they are as long as the lag
            states += steps * other * (1 + reach * (1 - reach / (2 * steps * share)))
        states += 8 * steps  # a row takes as much room again as eight states
        return Effort(Solver.STAIRCASE, states, 5e-4 + 2e-8 * states, 1.6e-5 * states)

    def is_worth(self, error: float, again: bool = False) -> bool:
        """Whether to solve this cut, for a user who named no tolerance and could have `error`."""
        patience = _PATIENCE / 5 if again else _PATIENCE  # a second try gains only a digit or so
        return self.cost.fits and (error > _ENOUGH or self.cost.seconds <= patience)


def _has_staircase(rates: ChainRates) -> bool:
    return rates.servers == 2 and rates.phases == 1 and rates.climbs and not rates.backlog


def _decay(rates: ChainRates) -> Decay:
    return Decay.of(rates) if rates.plain else Bands.of(rates)


@lru_cache(4096)  # a sweep over tie chances asks for the same cut many times
def first_cut(rates: ChainRates, tolerance: float | None) -> tuple[Cut, float]:
    """The cut to start with, and its tolerance. Only the default may be loosened to fit."""
    decay = _decay(rates)
    if tolerance is None:
        for aim in (DEFAULT_TOLERANCE, 1e-10, _ENOUGH):
            if (cut := Cut.guessed(decay, aim)).is_worth(100 * aim):
                return cut, aim
    aim = tolerance or LOOSEST_DEFAULT
    return Cut.guessed(decay, aim), aim


def is_in_reach(system: System) -> bool:
    """Whether the chain would set out to solve this system."""
    try:
        for part in parts_of(system) if is_independent(system) else [system]:
            opening(part, ChainRates.of(part), None, advise=False)
    except MethodLimitError:
        return False
    return True


def is_tiny(system: System, tolerance: float | None) -> bool:
    """Whether Python alone solves it sooner than numba loads, percentiles and all."""
    try:
        rates = ChainRates.of(system)
        if not _has_staircase(rates) or rates.shared or max(q.workers for q in rates.queues) > 16:
            return False
        return first_cut(rates, tolerance)[0].cost.states <= _TINY
    except MethodLimitError:
        return False


def opening(
    system: System, rates: ChainRates, tolerance: float | None, advise: bool = True
) -> tuple[Cut, float]:
    """`first_cut`, or a refusal. To `advise` a load that would fit takes some time."""
    cut, aim = first_cut(rates, tolerance)
    unreached = rates.plain and rates.climbs and rates.all_busy * cut.decay.along > NOTHING
    if unreached and system.follows_speeds and cut.cost.solver is not Solver.STAIRCASE:
        raise MethodLimitError(TOO_RARE)
    if not cut.cost.fits:
        raise _refusal(cut, aim) if advise else MethodLimitError(cut.cost.excess)
    return cut, aim


def _refusal(cut: Cut, tolerance: float) -> MethodLimitError:
    """For a first cut that does not fit: with the load and the tolerance that would."""
    rates = cut.decay.rates

    def too_large(rho: float) -> bool:
        return not Cut.guessed(_decay(rates.at_load(rho)), tolerance).cost.fits

    loads = _LOADS[: bisect_left(_LOADS, rates.rho)]
    fitting = bisect_left(loads, True, key=too_large)
    remedies = [f"lower the load to {loads[fitting - 1]:.7g}"] if fitting else []
    for digits in range(min(math.floor(-math.log10(tolerance)), 15), 2, -1):
        if Cut.guessed(cut.decay, 10.0**-digits).cost.fits:
            remedies.append(f"raise the tolerance to 1e-{digits}")
            break
    return MethodLimitError(f"{cut.cost.excess}: {', or '.join([*remedies, 'simulate it'])}")
