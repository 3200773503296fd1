"""Any number of servers, under every rule, on both engines."""

import numpy as np
import pytest
from scipy import stats

import sed
import sim
from estimates import assert_matches
from references import BY_LENGTHS, WIDER, system_of
from sed.model.rules import POLICIES
from sim.engines import numba_engine, numba_sums, simpy_engine
from sim.engines.demand import Demand
from sim.engines.routing import RankTable
from sim.planning.plan import Plan
from sim.planning.precision import likely_seconds
from sim.planning.relaxation import relaxation
from sim.statistics import control, tally

ENGINES = [simpy_engine, numba_engine]
MIXED = [1, sed.Lognormal(rate=2, cv=1), sed.Deterministic(rate=1), stats.uniform(0, 1), 3]


def trace_of(engine, system, customers):
    plan = Plan.of(system)
    demand = Demand(plan.timing, np.random.default_rng(1))
    return engine.Replication(plan, demand).run(demand.arrivals(customers), counted=True)


@pytest.mark.parametrize("entry", [entry for kind in WIDER.values() for entry in kind])
def test_the_compiled_engine_matches_the_wider_values(entry):
    system = system_of(entry)
    run = sim.simulate(system, max(200_000, Plan.of(system).least_customers), engine="numba")
    for name, truth in entry["metrics"].items():
        if truth > 1e-4:
            assert_matches(run.metrics()[name], truth, within=0.25)


@pytest.mark.parametrize("discipline", ["fcfs", "ps"])
@pytest.mark.parametrize("service", [[9], [4, 5], MIXED, [0.25, 0.5] * 12], ids=len)
@pytest.mark.parametrize("policy", POLICIES)
def test_the_engines_make_the_same_moves_from_the_same_numbers(policy, service, discipline):
    system = sed.System(sed.Hyperexponential(rate=7, cv=2), service, None, policy, discipline)
    one, other = (trace_of(engine, system, 600) for engine in ENGINES)
    assert one.times == pytest.approx(other.times, rel=1e-12)
    assert one.moves.tolist() == other.moves.tolist()


@pytest.mark.parametrize("limits", [{}, {"limits": 3, "backlog": 2}], ids=len)
@pytest.mark.parametrize("service", [[4], [1, 3], [1, 1, 2], [0.5] * 8], ids=len)
def test_the_compiled_sums_are_the_plain_ones(service, limits):
    plan = Plan.of(sed.System(3.8, service, **limits))
    demand = Demand(plan.timing, np.random.default_rng(1))
    queues = numba_engine.Replication(plan, demand)
    for size in (2000, 1, 500):
        trace = queues.run(arrivals := demand.arrivals(size), counted=True)
        for name, plain in tally.queues_of(trace).items():
            compiled = numba_sums.queues_of(trace)[name]
            assert compiled.keys.tolist() == plain.keys.tolist()
            assert compiled.weights == pytest.approx(plain.weights)
        given = arrivals.times, arrivals.work, 0.95, 3.0
        assert numba_sums.lindley(*given) == pytest.approx(control.lindley(*given))


@pytest.mark.parametrize("ties", ["even", "first"])
@pytest.mark.parametrize("policy", BY_LENGTHS)
@pytest.mark.filterwarnings("ignore:the speeds")
def test_each_arrival_goes_where_the_rule_says(policy, ties):
    weights = [1, 2, 1 / 0.03, 100, 1]
    system = sed.System(
        2.7 if policy == "random" else 7, [2, 2, 1, 2, 1], policy=policy, weights=weights, ties=ties
    )
    moves = trace_of(numba_engine, system, 20_000).moves
    steps = np.array([(moves == k).astype(int) - (moves == ~k) for k in range(5)])
    seen, joined = (steps.cumsum(axis=1) - steps)[:, moves >= 0], moves[moves >= 0]
    chances = system.router(seen)
    assert chances[joined, np.arange(joined.size)].min() > 0
    error = np.sqrt(np.sum(chances * (1 - chances), axis=1))
    assert np.all(
        np.abs(np.bincount(joined, minlength=5) - chances.sum(axis=1)) <= 4 * error + 1e-6
    )


@pytest.mark.filterwarnings("ignore:the speeds")
def test_ranks_neither_make_nor_break_a_tie():
    table = RankTable(sed.System(1, [1, 1, 1], weights=[1, 3, "3.000000000000000000000001"]))
    table.extend(np.array([100, 300, 300]))
    first, second, third = table.ranks[table.starts[:3] + np.array([99, 299, 299])]
    assert third < first == second


@pytest.mark.parametrize("engine", ENGINES)
def test_queues_may_outgrow_the_table_of_ranks(engine):
    moves = trace_of(engine, sed.System(2.9, [1, 1, 1], weights=[1, 1, 200]), 1000).moves
    first_spill = np.flatnonzero((moves == 0) | (moves == 1))[0]
    assert np.sum(moves[:first_spill] == 2) - np.sum(moves[:first_spill] == ~2) in (199, 200)


def test_two_choices_among_many_servers_follow_the_mean_field():
    system = sed.System(700, [1] * 1000, policy="two-choices")
    run = sim.simulate(system, 600_000, engine="numba", replications=8)
    total = sum(0.7 ** (2**n - 1) for n in range(1, 9))
    assert_matches(run.metrics()["mean_sojourn"], total / 0.7, within=0.02)


@pytest.mark.parametrize(("engine", "customers"), [("simpy", 30_000), ("numba", 300_000)])
def test_the_joint_distribution_of_three_queues(engine, customers):
    run = sim.simulate(sed.System(2, [1, 2, 3]), customers, engine=engine)
    lengths = np.mgrid[:20, :20, :20]
    p = run.pmf(*lengths).value
    assert p.sum(axis=(0, 2))[:3] == pytest.approx(run.marginal_pmf(2, [0, 1, 2]).value)
    assert run.pmf(0, q2=0, q3=0).value == pytest.approx(run.metrics()["p_empty"].value)
    q1, _, q3 = lengths
    product = np.sum(p * q1 * q3) - np.sum(p * q1) * np.sum(p * q3)
    assert run.covariance(1, 3).value == pytest.approx(product)


def test_the_warmup_fills_a_queue_whose_weight_is_far_too_heavy():
    system = sed.System(2.4, [3, 1], weights=[1, 300])
    moves = trace_of(numba_engine, system, int(relaxation(system))).moves
    assert np.sum(moves == 1) - np.sum(moves == ~1) > 400  # it settles just below 600
    assert relaxation(system.changed(arrival=0.3)) < 20  # no such queue forms at a light load


def test_the_relaxation_time_knows_that_two_choices_can_be_near_their_limit():
    service = [1, 1, 100]  # a third of the arrivals draw the two slow servers
    assert relaxation(sed.System(5.94, service, policy="two-choices")) > 3 * 0.99 / 0.005**2 * 0.9


@pytest.mark.parametrize("engine", sim.ENGINES)
def test_the_planned_time_grows_slowly_with_the_servers(engine):
    two, ten, many = (
        likely_seconds(sed.System(k / 2, [1] * k), customers=10**7, engine=engine)
        for k in (2, 10, 1000)
    )
    assert 1.3 * two < ten < many / 1.3 < 10 * two
