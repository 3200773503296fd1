"""Workers, limits, a backlog and patience, on both engines."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import integrate, stats

import sed
import sim
from estimates import assert_matches
from references import BY_LENGTHS, REAL, system_of
from sed import Deterministic, Empirical, Exponential, Lognormal, System
from sed.model.metrics import metrics_of
from sed.model.rules import POLICIES
from sim.engines import numba_engine, simpy_engine
from sim.engines.demand import Arrivals, Demand
from sim.planning.plan import Plan

engines = pytest.mark.parametrize("engine", sim.ENGINES)
modules = pytest.mark.parametrize("module", [simpy_engine, numba_engine], ids=sim.ENGINES)
CUSTOMERS = {"simpy": 40_000, "numba": 500_000}


def simulated(system, engine, **options):
    customers = max(CUSTOMERS[engine], Plan.of(system).least_customers)
    run = sim.simulate(system, customers, engine=engine, **options)
    assert not run.too_short, run.note
    return run


def erlang_b(offered, workers):
    return stats.poisson.pmf(workers, offered) / stats.poisson.cdf(workers, offered)


@engines
@pytest.mark.parametrize("entry", REAL)
def test_the_reference_values_are_met(entry, engine):
    run = simulated(system := system_of(entry), engine)
    assert tuple(run.metrics()) == metrics_of(system)
    for name, found in run.metrics().items():
        truth = entry["metrics"][name]
        if truth > 0.01:
            assert_matches(found, truth if abs(truth - 1) > 1e-9 else 1, within=0.25)
        else:  # so rare that the run may never see it
            assert found.value - 2.5 * (found.value - found.low) <= truth
            assert truth <= found.value + 2.5 * (found.high - found.value)
    times, chances = np.array(entry["sojourn_sf"][:2]).T
    assert_matches(run.sojourn_sf(times), chances, within=0.25)


@engines
@pytest.mark.parametrize("discipline", ["fcfs", "ps"])
@pytest.mark.parametrize("service", [1, Deterministic(mean=1), Lognormal(mean=1, cv=1.5)], ids=str)
def test_erlangs_loss_formula_holds_for_any_service(engine, service, discipline):
    run = simulated(System(6, [service], discipline=discipline, workers=5, limits=5), engine)
    assert_matches(run.metrics()["p_rejected"], lost := erlang_b(6, 5))
    assert_matches(run.utilisation()[0], 6 * (1 - lost) / 5)
    assert run.metrics()["mean_sojourn"].value == pytest.approx(1, rel=0.05)


@engines
@pytest.mark.parametrize(
    "system",
    [
        System(4, [1], workers=6),
        System(4, [1], workers=6, limits=6, backlog="unlimited", discipline="ps"),
        System(4, [1, 1, 1], workers=2, limits=2, backlog="unlimited", policy="two-choices"),
    ],
    ids=["a queue", "a backlog", "three servers"],
)
def test_erlangs_delay_formula(engine, system):
    run, lost, times = simulated(system, engine), erlang_b(4, 6), np.array([0, 0.2, 0.5])
    waiting = lost / (1 - 4 / 6 * (1 - lost))
    assert_matches(run.waiting_sf(times), waiting * np.exp(-2 * times), within=0.2)
    assert_matches(run.metrics()["mean_sojourn"], 1 + waiting / 2)
    assert_matches(run.total_sf(7), waiting * (4 / 6) ** 2, within=0.2)
    if system.backlog:
        assert_matches(run.metrics()["mean_backlog"], 2 * waiting, within=0.3)


@engines
@pytest.mark.parametrize("places", [{}, {"limits": 4, "backlog": "unlimited"}], ids=len)
def test_erlangs_formula_with_abandonment(engine, places):
    run = simulated(System(4, [1], workers=3, patience=Exponential(mean=2), **places), engine)
    n = np.arange(100)
    waiting = (n - 3).clip(0)
    p = np.append(1, np.cumprod(4 / (n - waiting + waiting / 2)[1:]))
    p /= p.sum()
    assert_matches(run.metrics()["p_abandoned"], p @ waiting / 2 / 4)
    assert_matches(run.total_pmf(n[2:8]), p[2:8], within=0.15)


@engines
@pytest.mark.parametrize("rho", [0.7, 1, 1.5])
@pytest.mark.parametrize("places", [{}, {"limits": 2, "backlog": "unlimited"}], ids=len)
def test_one_server_with_a_timeout(engine, rho, places):
    """The work present is 0, or has the density rho exp(rho min(x, 3) - x) times that chance."""
    run = simulated(System(rho, [1], patience=Deterministic(mean=3), **places), engine)
    waited, wait = (
        integrate.quad(lambda x, k=k: x**k * rho * math.exp((rho - 1) * x), 0, 3)[0] for k in (0, 1)
    )
    lost = rho * math.exp((rho - 1) * 3)
    assert_matches(run.metrics()["p_abandoned"], lost / (1 + waited + lost), within=0.15)
    assert_matches(run.metrics()["mean_sojourn"], 1 + wait / (1 + waited))
    assert_matches(run.p_wait(), waited / (1 + waited))
    assert run.waiting_sf(3).value == 0


@engines
def test_shared_workers_give_the_same_lengths_for_any_service(engine):
    system = System(2.5, [Deterministic(mean=1)], workers=3, limits=7, discipline="ps")
    run = simulated(system, engine)
    p = np.append(1, np.cumprod(2.5 / np.arange(1, 8).clip(max=3)))
    assert_matches(run.marginal_pmf(1, np.arange(8)), p / p.sum(), within=0.15)
    assert run.sojourn_quantile(0.1).value == 1  # those who never had to share
    with pytest.raises(sed.ParameterError, match="no wait"):
        run.p_wait()


def every(time):
    return Deterministic(mean=time)


@engines
@pytest.mark.parametrize("tick", [Fraction(1), Fraction(1, 10), Fraction(7, 3)], ids=str)
@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        # A worker that comes free takes the arrival of that instant.
        ({"workers": 3, "limits": 3}, {"p_rejected": 0, "mean_q1": 3, "sojourn": 3}),
        ({"workers": 2, "limits": 2}, {"p_rejected": 1 / 3, "mean_q1": 2, "sojourn": 3}),
        ({"limits": 1, "backlog": 2}, {"p_rejected": 2 / 3, "mean_backlog": 2, "sojourn": 9}),
        # Every third is served just as its patience ends.
        ({"patience": 2}, {"p_abandoned": 2 / 3, "mean_q1": 3, "sojourn": 5}),
        (
            {"patience": 2, "limits": 1, "backlog": 9, "discipline": "ps"},
            {"p_abandoned": 2 / 3, "share_to_1": 1 / 3, "mean_backlog": 2, "sojourn": 5},
        ),
        # One who gives up at the server leaves its place to the backlog, so all get there.
        (
            {"patience": 2, "limits": 2, "backlog": 9},
            {"p_abandoned": 2 / 3, "share_to_1": 1, "mean_backlog": 1, "sojourn": 5},
        ),
    ],
)
def test_an_arrival_every_tick_and_a_service_of_three(engine, tick, fields, expected):
    timeout = {"patience": every(fields["patience"] * tick)} if "patience" in fields else {}
    system = System(every(tick), [every(3 * tick)], **fields | timeout)
    run = sim.simulate(system, 120, engine=engine, replications=2, warmup=60)
    found = {name: one.value for name, one in run.metrics().items()}
    found["sojourn"] = run.sojourn_quantile(0.5).value / tick
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=1e-12)


@modules
def test_places_that_come_free_together_go_by_the_rule(module):
    plan = Plan.of(System(every(1), [every(3), every(4)], weights=[1, 2], limits=1, backlog=1))
    times, ones = np.array([0.0, 1, 2, 5]), np.ones(3)
    arrivals = Arrivals(times, ones, ones / 2, np.empty(0))
    trace = module.Replication(plan, Demand(plan.timing, None)).run(arrivals, counted=True)
    assert trace.moves[trace.moves >= 0].tolist() == [1, 0, 2, 1]  # 2 is the backlog


TICKS = Empirical([0, 1, 1, 2, 5])
BUILDS = {
    "workers": {"workers": 4},
    "limits": {"workers": 2, "limits": 3},
    "backlog": {"limits": 2, "backlog": 3},
    "patience": {"limits": 9, "patience": Lognormal(mean=2, cv=1)},
    "all": {"workers": 2, "limits": 3, "backlog": "unlimited", "patience": TICKS},
}


def traces(module, system, sizes):
    plan = Plan.of(system)
    demand = Demand(plan.timing, np.random.default_rng(1))
    queues = module.Replication(plan, demand)
    return [
        *(queues.run(demand.arrivals(size), counted=True) for size in sizes),
        queues.run(demand.last(), counted=False),
    ]


def assert_engines_agree(system, sizes, same_order=True):
    both = [traces(module, system, sizes) for module in (simpy_engine, numba_engine)]
    for one, other in [*zip(*both, strict=True)][:-1]:
        assert one.found.tolist() == other.found.tolist()
        assert one.joined.tolist() == other.joined.tolist()
        assert not same_order or one.moves.tolist() == other.moves.tolist()
        assert np.diff(one.times).min() >= 0 <= np.diff(other.times).min()
        assert np.diff(one.times) == pytest.approx(np.diff(other.times), abs=1e-8)
    for name in ("sojourns", "waits"):
        one, other = (np.sort(np.concatenate([getattr(x, name) for x in own])) for own in both)
        assert one == pytest.approx(other, abs=1e-8)
    lost = [sum(trace.lost for trace in own).tolist() for own in both]
    assert lost[0] == lost[1]
    assert sum(lost[0]) + sum(trace.sojourns.size for trace in both[0]) == sum(sizes)


@pytest.mark.filterwarnings("ignore:patience")
@pytest.mark.parametrize("build", BUILDS)
@pytest.mark.parametrize("discipline", ["fcfs", "ps"])
@pytest.mark.parametrize("servers", [1, 2, 5])
@pytest.mark.parametrize("policy", POLICIES)
def test_the_engines_give_the_same_fates_from_the_same_numbers(policy, servers, discipline, build):
    service = [Lognormal(rate=1, cv=1), 2, stats.uniform(0, 1), 1, 1][:servers]
    arrival = sed.Hyperexponential(rate=2.5 * servers, cv=2)
    system = System(arrival, service, None, policy, discipline, **BUILDS[build])
    assert_engines_agree(system, [150, 1, 150])


@pytest.mark.filterwarnings("ignore:patience")
@pytest.mark.parametrize("build", BUILDS)
@pytest.mark.parametrize("service", [[0, 2, 9], [4]], ids=len)
@pytest.mark.parametrize("servers", [1, 2, 3])
def test_the_engines_take_events_that_coincide_in_the_same_turns(servers, service, build):
    arrival = Empirical([0, 0, 1, 4] if build == "workers" else [0, 0, 0, 1, 1])
    assert_engines_agree(
        System(arrival, [Empirical(service)] * servers, **BUILDS[build]), [900, 99], False
    )


def test_a_backlog_may_outgrow_its_arrays():
    system = System(5, [1, 1], limits=1, backlog=2000, patience=Exponential(mean=900))
    assert_engines_agree(system, [3000, 3000])


@pytest.mark.parametrize("ties", ["even", "first"])
@pytest.mark.parametrize("policy", BY_LENGTHS)
def test_each_arrival_goes_where_the_rule_says_among_servers_with_room(policy, ties):
    fields = {"workers": [1, 2, 1, 3, 1], "limits": [1, 4, 30, 3, 2]}
    system = System(11, [2, 2, 1, 1, 1], policy=policy, ties=ties, **fields)
    moves = traces(numba_engine, system, [20_000])[0].moves
    steps = np.array([(moves == k).astype(int) - (moves == ~k) for k in range(5)])
    seen, joined = (steps.cumsum(axis=1) - steps)[:, moves >= 0], moves[moves >= 0]
    chances = system.router(seen)
    chances = np.vstack([chances, ~chances.any(axis=0)])
    assert chances[joined, np.arange(joined.size)].min() > 0
    error = np.sqrt(np.sum(chances * (1 - chances), axis=1))
    assert np.all(np.abs(np.bincount(joined) - chances.sum(axis=1)) <= 4 * error + 1e-6)


class AllToOne:
    def chance_to_1(self, q1, q2):
        return np.ones(np.shape(q1))


@engines
def test_a_given_rule_passes_over_a_full_server(engine):
    run = simulated(System(3, [1, 1], workers=2, limits=2), engine, routing=AllToOne())
    assert_matches(run.metrics()["share_to_1"], 1 - erlang_b(3, 2))
    assert_matches(run.metrics()["p_rejected"], erlang_b(3, 4))


@engines
@pytest.mark.parametrize("family", [Deterministic, Exponential])
def test_the_unit_of_time_changes_nothing(engine, family):
    def numbers(unit):
        fields = {"workers": 2, "limits": 3, "backlog": 2, "patience": family(mean=unit / 2)}
        system = System(7 / unit, [1 / unit, every(unit / 2)], **fields)
        run = sim.simulate(system, 2000, engine=engine, replications=2)
        found = {name: one.value for name, one in run.metrics().items()}
        return found | {"mean_sojourn": found["mean_sojourn"] / unit}

    assert numbers(Fraction(3, 1000)) == pytest.approx(numbers(Fraction(1)), rel=1e-9)


@engines
@pytest.mark.parametrize("discipline", ["fcfs", "ps"])
@pytest.mark.slow
def test_the_last_customers_meet_the_same_fates_as_the_others(engine, discipline):
    fields = {"workers": 2, "limits": 3, "backlog": 2, "patience": Exponential(mean=2)}
    system = System(3, [1], discipline=discipline, **fields)
    short = sim.simulate(system, 2000, replications=1000, warmup=40, engine=engine)
    assert short.customers == 2000
    for name, found in sim.simulate(system, 10**6, engine="numba").metrics().items():
        if name in ("p_rejected", "p_abandoned", "share_to_1", "mean_sojourn"):
            assert_matches(short.metrics()[name], found.value, within=0.2)
