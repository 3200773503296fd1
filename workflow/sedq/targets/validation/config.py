"""The settings of the targets `convergence` and `coverage`."""

from fractions import Fraction
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, model_validator

from sed import System
from sedq.cases.config import Grid
from sedq.reading.settings import Chance, Load, Section, Speed, Whole, listed, word_from
from sim.planning.plan import ENGINES, MOST_CUSTOMERS, REPLICATIONS, Plan


class Convergence(Section):
    """The case on which error is set against cost."""

    s: Speed = Fraction(3)
    """The speed ratio."""
    rho: Load = Fraction("0.9")
    """The load."""
    q: Chance = Fraction("0.4")
    """The chance that a tie goes to queue 1."""


class CoverageCase(Grid):
    """Systems whose intervals are counted, given as in `cases`. With `s`, q is 0.4 by default."""

    customers: Whole | None = Field(default=None, ge=REPLICATIONS, le=MOST_CUSTOMERS)
    """Customers in each run. By default four times the fewest that are not too short."""

    @model_validator(mode="before")
    @classmethod
    def _with_the_papers_ties(cls, given: Any) -> Any:
        unsaid = isinstance(given, dict) and given.get("s") and not given.keys() & {"q", "ties"}
        return given | {"q": "0.4"} if unsaid else given

    def customers_of(self, system: System) -> int:
        usual = int(float(f"{4 * Plan.of(system).least_customers:.2g}"))
        return self.customers or min(usual, MOST_CUSTOMERS)


_CASES = [
    {"s": 2, "rho": "0.1"},
    {"s": 3, "rho": "0.3"},
    {"s": 1, "rho": "0.5"},
    {"s": "3/2", "rho": "0.6"},
    {"s": 3, "rho": "0.7", "policy": "jsq"},
    {"s": 4, "rho": "0.8"},
    {"s": 3, "rho": "0.9"},
    {"s": 3, "rho": "0.95"},
    {"arrival": "2.8", "service": [1, 3], "policy": "never-queue", "q": "0.4"},
    {
        "arrival": {"distribution": "erlang", "rate": "2.8", "phases": 2},
        "service": [1, 3],
        "q": "0.4",
    },
    {
        "arrival": 2,
        "service": [
            {"distribution": "erlang", "rate": 1, "phases": 3},
            {"distribution": "hyperexponential", "rate": 3, "cv": "1.5"},
        ],
    },
    {"arrival": "4.2", "service": [1, 1, 2, 2]},
    {"rho": "0.7", "service": [1, 2], "workers": [2, 4]},
    {"rho": "1.2", "service": [1, 2], "workers": 2, "limits": [4, 6]},
    {"rho": "0.9", "service": [1, 2], "limits": [2, 3], "backlog": 5},
    {"rho": "1.1", "service": [1, 2], "workers": 2, "patience": {"mean": 2}},
    {"rho": "0.6", "service": [1, 3], "discipline": "ps"},
    {"rho": "0.6", "service": [1, 1, 2], "policy": "random-choices"},
    {"rho": "0.6", "service": [1, 3], "policy": "random"},
]


class Coverage(Section):
    """How often the simulation's 95% intervals hold the exact value."""

    cases: Annotated[tuple[CoverageCase, ...], BeforeValidator(listed)] = Field(
        default=tuple(map(CoverageCase.model_validate, _CASES)), min_length=1, max_length=1000
    )
    """The cases, a job each. By default nineteen: rho = 0.1 to 0.95, and eleven wider systems."""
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
