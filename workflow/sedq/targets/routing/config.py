"""The settings of the `routing` target."""

import math
from fractions import Fraction
from itertools import product
from typing import Annotated, Self

from pydantic import Field, model_validator

from sed import Model, ParameterError
from sedq.reading.settings import Chance, Load, Many, Real, Section, Speed, Whole

MOST_CASES = 2000


def _fractions(text: str) -> tuple[Fraction, ...]:
    return tuple(map(Fraction, text.split()))


class Grid(Section):
    """Every combination of the values listed."""

    s: Many[Speed]
    rho: Many[Load]

    def models(self, q: Fraction = Fraction(1, 2)) -> list[Model]:
        return [Model(s, rho, q) for s, rho in product(sorted(self.s), sorted(self.rho))]

    @model_validator(mode="after")
    def _within_the_limit(self) -> Self:
        cases = math.prod(len(values) for _, values in self if isinstance(values, tuple))
        if cases > MOST_CASES:
            raise ParameterError(
                f"the grid has {cases:,} cases, over the limit of {MOST_CASES:,}: list fewer values"
            )
        return self


class Excess(Grid):
    """Each rule's delay over the optimum's."""

    s: Many[Speed] = _fractions("1 3/2 2 3 5 10")
    """The speed ratios."""
    rho: Many[Load] = _fractions("0.1 0.2 0.3 0.4 0.5 0.6 0.7 0.8 0.9 0.95")
    """The loads."""
    q: Chance = Fraction(1, 2)
    """The chance that a tie goes to queue 1."""
    most: Whole = Field(default=256, ge=1, le=65_535)
    """The largest weight in the search for the best weights."""


class Curves(Grid):
    """The optimal switching curves, and how the optimum settles as the truncation grows."""

    s: Many[Speed] = _fractions("3/2 3 10")
    """The speed ratios, a panel each."""
    rho: Many[Load] = _fractions("0.3 0.5 0.9")
    """The loads, a curve each."""


class Ties(Grid):
    """The effect of the tie chance on SED."""

    s: Many[Speed] = _fractions("3/2 3 10")
    """The speed ratios, a panel each."""
    rho: Many[Load] = _fractions("0.3 0.5 0.9")
    """The loads, a curve each."""
    q: Many[Chance] = _fractions("0 0.25 0.5 0.75 1")
    """The chances that a tie goes to queue 1."""


class Check(Grid):
    """The check of the optimum, by simulating its rule."""

    s: Many[Speed] = _fractions("3")
    """The speed ratios."""
    rho: Many[Load] = _fractions("0.5 0.9")
    """The loads."""
    customers: Whole = Field(default=10**7, ge=1000, le=10**10)
    """The customers to simulate in each case, with the numba engine."""


class Variability(Section):
    """SED with service times that are not exponential, simulated."""

    s: Speed = Fraction(3)
    """The speed ratio."""
    rho: Load = Fraction("0.6")
    """The load."""
    q: Chance = Fraction(1, 2)
    """The chance that a tie goes to queue 1."""
    cv: Many[Annotated[Real, Field(ge=0, le=100)]] = Field(
        default=(0, 0.5, 1, 1.5, 2, 3), max_length=MOST_CASES
    )
    """The service time's coefficients of variation: 0 is deterministic, and 1 exponential."""
    customers: Whole = Field(default=100_000, ge=1000, le=10**10)
    """The customers to simulate for each of them and each discipline."""


class RoutingConfig(Section):
    """The comparison of routing rules."""

    excess: Excess = Excess()
    """Each rule's delay over the optimum's."""
    curves: Curves = Curves()
    """The optimal switching curves, and how the optimum settles as the truncation grows."""
    ties: Ties = Ties()
    """The effect of the tie chance on SED."""
    check: Check = Check()
    """The check of the optimum, by simulating its rule."""
    variability: Variability = Variability()
    """SED with service times that are not exponential, simulated."""
