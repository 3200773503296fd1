"""The plan of a run: all that decides its numbers, checked, before anything is simulated."""

import hashlib
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sed.arrays import Counts, Floats, Mask
from sed.errors import MethodLimitError, ParameterError
from sed.model import System
from sed.model.checks import one_of, whole
from sed.model.fields import unhandled
from sed.model.replay import Replay
from sed.model.rules import GivenRule, RoundRobin, RoutingRule
from sed.model.servers import UNLIMITED
from sed.model.system import as_system
from sim.engines.demand import Timing
from sim.engines.routing import NO_LIMIT, RankTable, RoutingTable, turns_of
from sim.planning.relaxation import has_control, long_jobs, longest_burst, relaxation

ENGINES = ("simpy", "numba")
_HANDLED = (
    "q",
    "policy",
    "discipline",
    "weights",
    "ties",
    "workers",
    "limits",
    "backlog",
    "patience",
    "routers",
    "choices",
)
REPLICATIONS = 32
MOST_REPLICATIONS = 1000
MOST_CUSTOMERS = 10**13

# Lengths in relaxation times. docs/validation.md measures what they give.
WARMUP = 5
LEAST_WARMUP = 2
LEAST_RUN = 500
USUAL_RUN = 10_000
# From the load 1 on, the queues are long all the time. Then a run need not wait for rare long ones.
_SHARE_IN_OVERLOAD = 0.3
_LEAST_CYCLES = 4  # of replayed arrivals, in all replications together

_LONGEST_USUAL_RUN = {"simpy": 5e6, "numba": 1e8}  # customers
# Seconds for a customer: with two servers; and with k, a fixed part and one for each doubling of k.
_SECONDS = {"simpy": (4e-6, 5e-6, 1.2e-6), "numba": (1.2e-7, 2.6e-7, 5e-8)}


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
    control: bool
    """Whether the pooled server runs beside the system."""
    stage: int = 0
    """A run to a precision is lengthened in stages, each with fresh streams."""
    common: bool = False
    """Whether the streams depend on the seed and the stage alone, so that systems share them."""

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
        control: bool | None = None,
    ) -> "Plan":
        system = as_system(model)
        if fields := unhandled(system, _HANDLED):
            raise MethodLimitError(
                f"the simulation does not model {' or '.join(fields)}: leave that out"
            )
        memory = relaxation(system)
        replications = whole(replications, "replications", 2, MOST_REPLICATIONS)
        engine = one_of(engine, "engine", ENGINES)
        if not isinstance(control, bool | np.bool_ | None):
            raise ParameterError(f"control = {control!r:.60} is no switch: give True or False")
        if customers is None:
            usual = min(
                max(USUAL_RUN * _unit_of_runs(system, memory), 1e6), _LONGEST_USUAL_RUN[engine]
            )
            customers = int(round(usual, -5))
            if isinstance(system.arrival, Replay):
                wanted = max(customers, _least_customers(system, memory, replications))
                customers = in_cycles(system, wanted, replications, int(_LONGEST_USUAL_RUN[engine]))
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
            control=(control is None or bool(control)) and has_control(system, memory),
        )
        plan._check_clock()
        return plan

    @property
    def servers(self) -> int:
        return self.system.servers

    @property
    def by_table(self) -> bool:
        """Whether the choice follows from the two queues' lengths alone, as in `chances`."""
        return self.servers == 2 and self.system.routers == 1 and not self.takes_turns

    @property
    def takes_turns(self) -> bool:
        return isinstance(self.system.rule, RoundRobin)

    @property
    def is_cyclic(self) -> bool:
        """Whether something runs in a cycle: all of it if no time is random, or else the turns."""
        return self.timing.constant or self.takes_turns

    @property
    def choices(self) -> int:
        """The servers that an engine must draw with replacement."""
        return 0 if self.by_table else self.system.rule.choices or 0

    @property
    def ties_go_first(self) -> bool:
        """A blind rule has no ties, though its servers share a rank."""
        return self.system.ties_go_first and not self.system.rule.blind

    @property
    def draws_two(self) -> bool:
        return self.system.rule.two_at_random and self.servers > 2

    @cached_property
    def timing(self) -> Timing:
        return Timing.of(self.system)

    @cached_property
    def limits(self) -> Counts:
        """The most customers in each queue, and then in the backlog."""
        places = NO_LIMIT if self.system.backlog == UNLIMITED else self.system.backlog
        return np.array([*(server.limit or NO_LIMIT for server in self.system._servers), places])

    @cached_property
    def unbounded(self) -> Mask:
        """Whether each of those can grow without end."""
        impatient = [server.patience is not None for server in self.system._servers]
        return np.asarray(
            (self.limits == NO_LIMIT) & ~np.array([*impatient, self.system._abandons])
        )

    @cached_property
    def chances(self) -> RoutingTable:
        """The rule, for two servers."""
        return RoutingTable(self.system)

    @cached_property
    def turns(self) -> Floats:
        return turns_of(self.system)

    @cached_property
    def ranks(self) -> RankTable:
        """The rule, unless it is `by_table`."""
        return RankTable(self.system)

    @property
    def least_customers(self) -> int:
        """The shortest run whose intervals can be trusted."""
        return _least_customers(self.system, self.relaxation, self.replications)

    @property
    def arrivals(self) -> int:
        """All the customers to simulate, warm-up included."""
        return self.customers + self.replications * self.warmup

    @property
    def seconds(self) -> float:
        """A rough estimate of the processor time."""
        of_two, fixed, per_doubling = _SECONDS[self.engine]
        each = of_two if self.servers == 2 else fixed + per_doubling * math.log2(self.servers)
        arrivals = self.arrivals
        if self.system.shares_processors:  # arrivals go on until the counted customers have left
            each, arrivals = 1.3 * each, arrivals + self.replications * self.warmup
        # Each replication sets up its servers, and each server has metrics of its own.
        return (
            arrivals * each
            + self.replications * (7e-4 + 8 * each * self.servers)
            + 5e-4 * self.servers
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
        """Rates count only beside the arrival rate, so the unit of time changes no stream."""
        if self.common:
            return self.seed
        system = self.model
        times = [
            (one.shape, one.rate / system.arrival_rate) for one in (system.arrival, *system.service)
        ]
        weights = [w / system.weights[0] for w in system.weights] if system.weights else []
        routing = system.q, system.policy, weights, system.ties_go_first
        # A seed keeps its stream, so any other field counts only where it is set.
        others = unhandled(system, ["q", "policy", "weights", "ties", "discipline", "patience"])
        if system.patience:
            others.append(repr((system.patience.shape, system.patience.rate / system.arrival_rate)))
        values = self.seed, self.engine, times, routing, system.discipline, *others
        return int.from_bytes(hashlib.sha256(repr(values).encode()).digest())

    def _check_clock(self) -> None:
        # The clock counts up to the end of a replication, and must still resolve a service time.
        if float(self.system.rho) < 1e-13 * self.arrivals / self.replications:
            raise MethodLimitError(
                f"rho = {float(self.system.rho):g} makes service times vanish beside the clock of "
                "a run so long: simulate fewer customers, or use an exact method"
            )


def _least_customers(system: System, memory: float, replications: int) -> int:
    least = max(LEAST_RUN * _unit_of_runs(system, memory), WARMUP * replications * memory)
    if isinstance(system.arrival, Replay):
        least = max(least, _LEAST_CYCLES * system.arrival.gaps.size)
    return math.ceil(least)


def _unit_of_runs(system: System, memory: float) -> float:
    """The arrivals in which LEAST_RUN and USUAL_RUN count. Replayed bursts are not left to luck."""
    memory -= longest_burst(system)
    return memory if system.rho < 1 else max(_SHARE_IN_OVERLOAD * memory, long_jobs(system))


def in_cycles(system: System, customers: int, replications: int, most: int) -> int:
    """Rounded up to whole cycles of replayed arrivals, if that is cheap, and kept to the `most`.

    Replications that each play whole cycles differ by their service times alone.
    """
    if isinstance(system.arrival, Replay):
        one_each = replications * system.arrival.gaps.size
        if (rounded := one_each * math.ceil(customers / one_each)) <= min(most, 8 * customers):
            return rounded
    return min(customers, most)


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
