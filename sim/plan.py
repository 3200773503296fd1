"""The plan of a run: all that decides its numbers, checked, before anything is simulated."""

import hashlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sed.errors import MethodLimitError, ParameterError
from sed.model import Model, System
from sed.model.checks import one_of, whole
from sed.model.rules import GivenRule, RoutingRule
from sed.model.system import as_system, beyond_two_servers
from sim.relaxation import relaxation
from sim.routing import RoutingTable

ENGINES = ("simpy", "numba")
REPLICATIONS = 32
MOST_REPLICATIONS = 1000
MOST_CUSTOMERS = 10**13

# Lengths in relaxation times. docs/validation.md measures what they give.
WARMUP = 5
LEAST_WARMUP = 2
LEAST_RUN = 500
USUAL_RUN = 10_000

_LONGEST_USUAL_RUN = {"simpy": 5e6, "numba": 1e8}  # customers
_SECONDS_PER_CUSTOMER = {"simpy": 5e-6, "numba": 9e-8}
_SECONDS_PER_REPLICATION = 1e-3


@dataclass(frozen=True)
class Plan:
    """A run of independent replications, each with its own warm-up and its own random stream."""

    model: System
    """As it was given."""
    system: System
    """What is simulated: the model, under the rule given as `routing` if there is one."""
    engine: str
    seed: int
    customers: int
    """Counted customers, of all replications together."""
    replications: int
    warmup: int
    """Customers that each replication lets pass before it counts."""
    relaxation: float
    stage: int = 0
    """A run to a precision is lengthened in stages, each with fresh streams."""

    @classmethod
    def of(
        cls,
        model: System,
        customers: int | None = None,
        *,
        seed: int = 1,
        engine: str = "simpy",
        replications: int = REPLICATIONS,
        warmup: int | None = None,
        routing: RoutingRule | None = None,
    ) -> "Plan":
        system = as_system(model)
        memory = relaxation(system)
        replications = whole(replications, "replications", 2, MOST_REPLICATIONS)
        engine = one_of(engine, "engine", ENGINES)
        if customers is None:
            usual = min(max(USUAL_RUN * memory, 1e6), _LONGEST_USUAL_RUN[engine])
            customers = int(round(usual, -5))
        customers = whole(customers, "customers", replications, MOST_CUSTOMERS)
        if warmup is None:
            # A run that cannot afford its warm-up is too short anyway, and is flagged so.
            warmup = min(math.ceil(WARMUP * memory), customers // replications)
        plan = cls(
            model=model,
            system=system if routing is None else _rerouted(system, routing),
            engine=engine,
            seed=whole(seed, "seed", 0, 10**40),
            customers=customers,
            replications=replications,
            warmup=whole(warmup, "warmup", 0, MOST_CUSTOMERS),
            relaxation=memory,
        )
        plan._check_engine()
        return plan

    @property
    def servers(self) -> int:
        return self.system.servers

    @cached_property
    def table(self) -> RoutingTable | None:
        return RoutingTable(self.system) if self.servers == 2 else None

    @property
    def least_customers(self) -> int:
        """The shortest run whose intervals can be trusted."""
        return math.ceil(max(LEAST_RUN, WARMUP * self.replications) * self.relaxation)

    @property
    def arrivals(self) -> int:
        """All the customers to simulate, warm-up included."""
        return self.customers + self.replications * self.warmup

    @property
    def seconds(self) -> float:
        """A rough estimate of the processor time."""
        return (
            self.arrivals * _SECONDS_PER_CUSTOMER[self.engine]
            + self.replications * _SECONDS_PER_REPLICATION
        )

    def customers_of(self, replication: int) -> int:
        each, spare = divmod(self.customers, self.replications)
        return each + (replication < spare)

    def stream(self, replication: int) -> np.random.Generator:
        """Random numbers that depend on values alone, so on no name, order or number of cores."""
        key = (self.stage, replication)
        return np.random.default_rng(np.random.SeedSequence(self._entropy, spawn_key=key))

    @cached_property
    def _entropy(self) -> int:
        system = self.model
        values: tuple[object, ...] = (
            system.arrival,
            system.service,
            str(system.q),
            system.policy,
            system.discipline,
        )
        if system.weights or system.ties_go_first:
            values += (system.weights, system.ties_go_first)
        digest = hashlib.sha256(repr((self.seed, self.engine, values)).encode()).digest()
        return int.from_bytes(digest)

    def _check_engine(self) -> None:
        if self.engine == "numba" and not isinstance(self.system, Model):
            obstacle = beyond_two_servers(self.system, "engine = 'numba'")
            raise MethodLimitError(f"{obstacle}: use engine = 'simpy'")
        # The clock counts up to the end of a replication, and must still resolve a service time.
        if float(self.system.rho) < 1e-13 * self.arrivals / self.replications:
            raise MethodLimitError(
                f"rho = {float(self.system.rho):g} makes service times vanish beside the clock of "
                "a run so long: simulate fewer customers, or use an exact method"
            )


def _rerouted(system: System, routing: RoutingRule) -> System:
    if not callable(getattr(routing, "chance_to_1", None)):
        raise ParameterError(
            f"routing = {str(routing)[:60]} is not a routing rule: give an object with a "
            "method chance_to_1(q1, q2), or name a policy in the model"
        )
    if system.servers != 2:
        raise ParameterError(
            f"routing chooses between two servers, not {system.servers}: leave it out"
        )
    return system.under(GivenRule("given", routing))


def stretches(customers: int, longest: int) -> Iterator[int]:
    """Cut a number of customers into stretches."""
    return (min(longest, customers - done) for done in range(0, customers, longest))
