"""The settings of the targets `convergence` and `coverage`."""

from fractions import Fraction
from typing import Annotated

from pydantic import BeforeValidator, Field

from sed.model import Model
from sedq.reading.settings import Chance, Load, Policy, Section, Speed, Whole, listed, word_from
from sim.plan import ENGINES, MOST_CUSTOMERS, REPLICATIONS, Plan


class Convergence(Section):
    """The case on which error is set against cost."""

    s: Speed = Fraction(3)
    """The speed ratio."""
    rho: Load = Fraction("0.9")
    """The load."""
    q: Chance = Fraction("0.4")
    """The chance that a tie goes to queue 1."""


class CoverageCase(Section):
    """A case whose intervals are counted."""

    s: Speed
    """The speed ratio."""
    rho: Load
    """The load."""
    q: Chance = Fraction("0.4")
    """The chance that a tie goes to queue 1."""
    policy: Policy = "sed"
    """The routing rule."""
    customers: Whole | None = Field(default=None, ge=REPLICATIONS, le=MOST_CUSTOMERS)
    """Customers in each run. By default four times the fewest that are not too short."""

    @property
    def model(self) -> Model:
        return Model(self.s, self.rho, self.q, self.policy)

    def plan(self, engine: str) -> Plan:
        usual = min(int(float(f"{4 * Plan.of(self.model).least_customers:.2g}")), MOST_CUSTOMERS)
        return Plan.of(self.model, self.customers or usual, engine=engine)


_CASES = [
    {"s": 2, "rho": "0.1"},
    {"s": 3, "rho": "0.3"},
    {"s": 1, "rho": "0.5"},
    {"s": "3/2", "rho": "0.6"},
    {"s": 3, "rho": "0.7", "policy": "jsq"},
    {"s": 4, "rho": "0.8"},
    {"s": 3, "rho": "0.9"},
    {"s": 3, "rho": "0.95"},
]


class Coverage(Section):
    """How often the simulation's 95% intervals hold the exact value."""

    cases: Annotated[tuple[CoverageCase, ...], BeforeValidator(listed)] = Field(
        default=tuple(map(CoverageCase.model_validate, _CASES)), min_length=1, max_length=1000
    )
    """The cases, a job each. By default eight, from rho = 0.1 to 0.95."""
    runs: Whole = Field(default=1000, ge=1, le=10**6)
    """Independent runs of each case."""
    engine: Annotated[str, *word_from(ENGINES)] = "numba"
    """The simulator."""


class ValidationConfig(Section):
    """Measurements of the methods themselves."""

    convergence: Convergence = Convergence()
    """The case on which error is set against cost."""
    coverage: Coverage = Coverage()
    """How often the simulation's 95% intervals hold the exact value."""
