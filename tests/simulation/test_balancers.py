"""Round robin, random routing, random choices and several routers."""

import itertools
import json
import math

import numpy as np
import pytest
from scipy.optimize import brentq

import sed
import sim
from estimates import assert_matches
from plain_built import changed, explored, stationary
from sed import System
from sedq.cli import main
from sim.engines import numba_engine, simpy_engine
from sim.engines.demand import Demand
from sim.planning.plan import Plan

engines = pytest.mark.parametrize("engine", sim.ENGINES)
modules = pytest.mark.parametrize("module", [simpy_engine, numba_engine], ids=sim.ENGINES)


def simulated(system, engine):
    customers = {"simpy": 60_000, "numba": 600_000}[engine]
    run = sim.simulate(system, max(customers, Plan.of(system).least_customers), engine=engine)
    assert not run.too_short, run.note
    return run


def moves_of(module, system, customers):
    plan = Plan.of(system)
    demand = Demand(plan.timing, np.random.default_rng(1))
    queues = module.Replication(plan, demand)
    sizes = customers // 3, customers - customers // 3
    return np.concatenate([queues.run(demand.arrivals(n), counted=True).moves for n in sizes])


def erlang_queue_rate(arrival, phases, service):
    """The sojourn time in an E_k/M/1 queue is exponential, of this rate."""
    each = phases * arrival
    root = brentq(lambda x: (each / (each + service * (1 - x))) ** phases - x, 0, 1 - 1e-9)
    return service * (1 - root)


def mmc_sojourn(arrival, service, workers):
    a = arrival / service
    top = a**workers / math.factorial(workers) / (1 - a / workers)
    waits = top / (top + sum(a**n / math.factorial(n) for n in range(workers)))
    return 1 / service + waits / (workers * service - arrival)


def test_the_supermarket_model():
    """2.800 is from the table of N. Gast, L. Bortolussi and M. Tribastone, in "Size expansions of
    mean field approximation" (ngast/sizeExpansionMeanField)."""
    run = sim.simulate(System(9, [1] * 10, policy="random-choices"), 8 * 10**6, engine="numba")
    assert_matches(run.metrics()["mean_sojourn"], 2.800 / 0.9, within=0.005)
    assert_matches(run.metrics()["mean_q7"], 2.800, within=0.01)


DEALT = System(2.1, [1, 2, 3], policy="round-robin", weights=[1, 1, 1])
DEALT_RATES = np.array([erlang_queue_rate(0.7, 3, service) for service in (1, 2, 3)])


@engines
def test_round_robin_gives_each_server_erlang_arrivals(engine):
    run = simulated(DEALT, engine)
    assert_matches(run.metrics()["mean_sojourn"], np.mean(1 / DEALT_RATES))
    assert_matches(run.metrics()["mean_q1"], 0.7 / DEALT_RATES[0])
    assert_matches(run.metrics()["share_to_3"], 1 / 3)
    assert_matches(run.sojourn_sf(3), np.mean(np.exp(-3 * DEALT_RATES)))


SPLIT = System(6, [1, 2], policy="random", weights=[1, 3], workers=[2, 4])
SPLIT_SOJOURN = mmc_sojourn(1.5, 1, 2) / 4 + 3 * mmc_sojourn(4.5, 2, 4) / 4


@engines
@pytest.mark.parametrize("routers", [1, 3])
def test_random_routing_makes_separate_mmc_queues(engine, routers):
    run = simulated(SPLIT.changed(routers=routers), engine)
    assert_matches(run.metrics()["mean_sojourn"], SPLIT_SOJOURN)
    assert_matches(run.metrics()["mean_q1"], 1.5 * mmc_sojourn(1.5, 1, 2))


def test_the_chain_solves_separate_queues_however_many():
    assert sed.solve(SPLIT).metrics()["mean_sojourn"] == pytest.approx(SPLIT_SOJOURN, rel=1e-11)
    chain = sed.solve(System(45, [1] * 10 + [2] * 20, policy="random"))
    assert chain.sojourn_sf(50) == pytest.approx(0.2 * math.exp(-5) + 0.8 * math.exp(-10), rel=1e-9)
    assert chain.total_pmf(400) == pytest.approx(math.comb(429, 29) * 0.1**30 * 0.9**400, rel=1e-9)
    assert chain.pmf(*[3] * 30) == pytest.approx((0.1 * 0.9**3) ** 30, rel=1e-9)
    assert chain.sojourn_sf(chain.sojourn_quantile(0.99)) == pytest.approx(0.01, rel=1e-9)


@modules
def test_turns_are_spread_evenly(module):
    system = System(1, [9, 9, 9], policy="round-robin", weights=[5, 1, 1])
    joined = (moves := moves_of(module, system, 700))[moves >= 0]
    assert joined[:7].tolist() == [0, 1, 0, 0, 0, 2, 0]
    assert joined.tolist() == joined[:7].tolist() * 100


@pytest.mark.parametrize("build", [{}, {"limits": 3, "backlog": 2}], ids=len)
@pytest.mark.parametrize("servers", [2, 5])
@pytest.mark.parametrize("policy", sed.model.rules.POLICIES)
def test_behind_several_routers_the_engines_make_the_same_moves(policy, servers, build):
    system = System(1.3 * servers, [2, 1, 2, 1, 2][:servers], policy=policy, routers=3, **build)
    one, other = (moves_of(module, system, 400) for module in (simpy_engine, numba_engine))
    assert one.tolist() == other.tolist()


def chain_of_two_routers(system):
    """Under processor sharing. A state is what router 1 has at each server, then router 2."""
    servers, arrival = system.servers, float(system.arrival_rate)
    unlimited = system.changed(limits=None, arrival=0.01, routers=1)

    def moves(state):
        sent = np.reshape(state, (2, servers))
        lengths = sent.sum(axis=0)
        is_full = lengths == system.limits
        for router, k in itertools.product(range(2), range(servers)):
            place = router * servers + k
            chance = unlimited.chances(*np.where(is_full, 10**6, sent[router]))[k]
            yield changed(state, place, 1), arrival / 2 * chance * (not is_full[k])
            speed = float(system.service_rates[k]) * min(system.workers[k] / max(lengths[k], 1), 1)
            yield changed(state, place, -1), speed * sent[router, k]

    states, generator = explored([(0,) * 2 * servers], moves)
    return np.reshape(states, (-1, 2, servers)).sum(axis=1), stationary(generator)


@engines
@pytest.mark.parametrize(
    "given",
    [
        {"service": [1, 2], "workers": [1, 2], "limits": [3, 6], "q": 0.2, "weights": [1, 2]},
        {"service": [1, 2], "workers": [2, 1], "limits": [4, 4], "policy": "any-idle"},
        {"service": [1, 1, 1], "workers": [1, 1, 2], "limits": [2, 2, 3], "policy": "jsq"},
    ],
    ids=["sed", "any-idle", "jsq"],
)
def test_two_routers_match_their_chain(engine, given):
    system = System(3.2, **given, discipline="ps", routers=2)
    lengths, p = chain_of_two_routers(system)
    run, rejected = simulated(system, engine), p[(lengths == system.limits).all(axis=1)].sum()
    assert_matches(run.metrics()["p_rejected"], rejected, within=0.2)
    assert_matches(run.metrics()["mean_sojourn"], p @ lengths.sum(axis=1) / (3.2 * (1 - rejected)))
    for state in {tuple(own) for own in lengths[p > 0.01]}:
        assert_matches(run.pmf(*state), p[(lengths == state).all(axis=1)].sum(), within=0.2)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"policy": "random-choices"}, "1/4 of the arrivals go to server 1, .* below 40"),
        ({"policy": "round-robin", "weights": [1, 1]}, "server 1, .* below 20, or give it less"),
        ({"policy": "random", "weights": [1, 3]}, "server 1, .* below 40, or give it less"),
        ({"choices": 3}, "choices = 3 .* take that policy"),
        ({"routers": 0}, "routers = 0"),
        ({"policy": "random-choices", "choices": 1.5}, "choices = 1.5"),
    ],
)
def test_what_cannot_run_is_refused(given, words):
    with pytest.raises(sed.ParameterError, match=words):
        System(40, [10, 100], **given)


@pytest.mark.parametrize("method", ["series", "ctmc"])
@pytest.mark.parametrize("given", [{"routers": 2}, {"policy": "round-robin"}], ids=str)
def test_the_exact_methods_refuse_by_name(method, given):
    with pytest.raises(sed.MethodLimitError, match=r"routers|round-robin"):
        sed.solve(System(2, [1, 3], **given), method)


def rows_of(capsys, flags):
    assert main(["routing", *flags.split(), "--most", "2", "--json"]) == 0
    return {row["rule"]: row for row in json.loads(capsys.readouterr().out)["rules"]}


def test_the_command_solves_round_robin_and_random_where_it_can(capsys):
    rows = rows_of(capsys, "--arrival-rate 2.1 --service-rates 1 2 3 --weights 1 1 1")
    dealt, split = rows["round-robin"], rows["random"]
    assert dealt["mean_sojourn"] == pytest.approx(np.mean(1 / DEALT_RATES), rel=1e-10)
    assert np.mean(np.exp(-dealt["sojourn_p99"] * DEALT_RATES)) == pytest.approx(0.01, rel=1e-8)
    assert split["mean_sojourn"] == pytest.approx(np.mean(1 / (np.arange(1, 4) - 0.7)), rel=1e-10)
    assert "intervals" not in dealt


def test_the_command_simulates_the_other_rows_and_names_an_overload(capsys):
    flags = "--arrival-rate 2.4 --service-rates 1 3 --weights 1 1 --routers 2 --customers 2e5"
    rows = rows_of(capsys, flags)
    low, high = rows["sed"]["intervals"]["mean_sojourn"]
    assert 1 / 1.6 < low < rows["sed"]["mean_sojourn"] < high < 1.05 * low
    assert rows["round-robin"]["mean_sojourn"] is None
    assert "server 1" in rows["round-robin"]["note"]


@pytest.mark.parametrize("policy", ["random", "round-robin"])
@pytest.mark.parametrize("slow", [0.1, sed.Deterministic(rate=0.1)])
def test_what_a_full_server_passes_on_can_overload_another(policy, slow):
    with pytest.raises(sed.ParameterError, match="go to server 2"):
        sed.System(4.5, [slow, 2, 5], policy=policy, weights=[1, 1, 1], limits=[3, None, None])
