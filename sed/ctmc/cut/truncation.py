"""The two ways to cut the chain: to a tolerance, or where the user says."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

from sed.ctmc.answers.table import Table
from sed.ctmc.cut import plan
from sed.ctmc.cut.plan import Cut, Solver
from sed.ctmc.rates import ChainRates
from sed.errors import MethodLimitError
from sed.model import System

_DEEPEST = 700.0  # e^-700 is about the smallest double


@dataclass(frozen=True)
class Solved:
    """A cut with its table."""

    cut: Cut
    table: Table

    def __post_init__(self) -> None:
        _ = self.table.metrics  # which checks the table, though only its tails may be wanted

    @classmethod
    def of(cls, system: System, cut: Cut) -> "Solved":
        if not cut.cost.fits:
            raise MethodLimitError(f"{cut.cost.excess}: simulate it")
        if cut.cost.solver is Solver.STAIRCASE:
            from sed.ctmc.staircase.table import Staircase

            return cls(cut, Staircase(system, cut))
        from sed.ctmc.general.table import on_cut

        table = on_cut(system, cut)
        crowding = cut.crowding * max(table.states / cut.cost.states, 1)
        return cls(replace(cut, crowding=crowding), table)

    def lengthened(self, system: System, more: float) -> "Solved":
        """A cut that is deeper by `more`, as far as doubles reach."""
        cut = self.cut
        depth = max(min(cut.depth + more, _DEEPEST), 1.1 * cut.depth)
        # The error from the sides adds up along the way, so it is also a little wider.
        return Solved.of(system, replace(cut, depth=depth, width=1.1 * cut.width + 2))


def to_tolerance(system: System, rates: ChainRates, tolerance: float | None) -> Solved:
    """Guess the cut from the decay rates, and enlarge it until its error is small enough."""
    cut, aim = plan.opening(system, rates, tolerance)
    aim, boldness = min(aim, plan.LOOSEST), 1.0
    while True:
        solved = Solved.of(system, cut)
        _, error, rounding = solved.table.metrics
        # Two cuts differ by their rounding too, so they cannot show an error below it.
        if error <= max(aim - rounding, rounding):
            return solved
        more = boldness * (math.log(error / max(aim, rounding)) + 1) if error < 0.1 else math.inf
        cut, boldness = solved.cut.grown(min(more, cut.depth)), 1.5 * boldness
        if (
            tolerance is None
            and error <= plan.LOOSEST_DEFAULT
            and not cut.is_worth(error, again=True)
        ):
            return solved
        if not cut.cost.fits:
            reached = error + rounding
            looser = (
                f"raise the tolerance to {2 * reached:.0e}, or "
                if reached < plan.LOOSEST / 2
                else ""
            )
            raise MethodLimitError(f"{cut.cost.excess}: {looser}simulate it")


def truth_for(
    system: System, rates: ChainRates, longest: list[int], seconds: float
) -> Table | None:
    """A table to measure the error of a rectangle that took so many `seconds`, if any fits."""
    with suppress(MethodLimitError):
        solved = to_tolerance(system, rates, None)
        # Where that is cheap, it reaches the rectangle's rarest states too.
        deep = solved.cut.grown(min(solved.cut.decay.along * sum(longest), _DEEPEST))
        if deep.cost.fits and deep.cost.seconds < 0.1 + seconds:
            with suppress(MethodLimitError):
                return Solved.of(system, deep).table
        return solved.table
    return None
