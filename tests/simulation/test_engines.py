"""Both engines against the exact solution."""

import numpy as np
import pytest

import sed
import sim
from estimates import assert_matches, assert_metrics_match
from references import BY_LENGTHS
from sed.model.metrics import metric_names
from sim.engines.routing import RoutingTable

MODEL = sed.Model(s=3, rho=0.6, q=0.4)
CUSTOMERS = {"simpy": 120_000, "numba": 2_000_000}


@pytest.fixture(scope="module", params=sim.ENGINES)
def run(request):
    return sim.simulate(MODEL, CUSTOMERS[request.param], engine=request.param)


@pytest.fixture(scope="module")
def exact():
    return sed.solve(MODEL)


def test_metrics_match_the_exact_solution(run, exact):
    assert tuple(run.metrics()) == metric_names(2)
    assert_metrics_match(run, exact)
    assert (run.too_short, run.note, run.precision_reached) == (False, "", None)


def test_joint_distribution_matches_state_by_state(run, exact):
    q1, q2 = np.mgrid[:2, :5]
    assert_matches(run.pmf(q1, q2), exact.pmf(q1, q2))


@pytest.mark.parametrize("queue", [1, 2])
def test_marginals_match(run, exact, queue):
    k = np.arange(2 * queue)
    assert_matches(run.marginal_pmf(queue, k), exact.marginal_pmf(queue, k))
    assert_matches(run.marginal_sf(queue, k), exact.marginal_sf(queue, k), within=0.15)


def test_total_matches(run, exact):
    k = np.arange(6)
    assert_matches(run.total_pmf(k), exact.total_pmf(k))
    assert_matches(run.total_sf(k), exact.total_sf(k))


def test_sojourn_distribution_matches(run, exact):
    times, levels = [0.05, 0.5, 1, 2], [0.1, 0.5, 0.95, 0.99]
    assert_matches(run.sojourn_sf(times), exact.sojourn_sf(times))
    assert_matches(run.sojourn_quantile(levels), exact.sojourn_quantile(levels))


def test_waits_match(run, exact):
    times, levels = [0, 0.05, 0.5, 1.5], [0.7, 0.99]
    assert_matches(run.p_wait(), exact.p_wait())
    assert_matches(run.waiting_sf(times), exact.waiting_sf(times))
    assert_matches(run.waiting_quantile(levels), exact.waiting_quantile(levels))
    assert run.waiting_quantile(0.2) == sim.Estimate(0, 0, 0)


def test_utilisation_and_covariance_match(run, exact):
    for found, truth in zip(run.utilisation(), exact.utilisation(), strict=True):
        assert_matches(found, truth)
    assert_matches(run.covariance(), exact.covariance())
    assert run.covariance(2, 2).value == pytest.approx(run.metrics()["std_q2"].value ** 2)


def test_questions_outside_the_support_get_the_exact_answer(run, exact):
    for name, arguments in [
        ("pmf", ([-1, 0.5], 0)),
        ("marginal_sf", (1, [-1, -0.5])),
        ("sojourn_sf", ([-1, np.inf],)),
    ]:
        found = getattr(run, name)(*arguments)
        assert list(found.low) == list(found.high) == list(getattr(exact, name)(*arguments))
    assert run.total_sf(2.7) == run.total_sf(2)


@pytest.mark.parametrize("engine", sim.ENGINES)
@pytest.mark.parametrize("policy", BY_LENGTHS)
def test_each_policy_matches_the_chain_in_the_users_unit_of_time(engine, policy):
    model = sed.Model.from_rates(arrival=70, service=(101.9, 47.3), q=0.2, policy=policy)
    run = sim.simulate(model, CUSTOMERS[engine] // 2, engine=engine)
    assert_metrics_match(run, sed.solve(model, "ctmc"))


class Coin:
    """Ignores the queues, which makes them two independent M/M/1 queues."""

    def __init__(self, chance):
        self.chance = chance

    def chance_to_1(self, q1, q2):
        return np.full(np.shape(q1), self.chance)


@pytest.mark.parametrize("engine", sim.ENGINES)
def test_any_routing_rule_can_be_simulated(engine):
    run = sim.simulate(MODEL, CUSTOMERS[engine], engine=engine, routing=Coin(0.2))
    for queue, load in [(1, 0.2 * 2.4), (2, 0.8 * 2.4 / 3)]:
        assert_matches(run.metrics()[f"mean_q{queue}"], load / (1 - load))


def test_routing_table_follows_the_rule_however_long_the_queues():
    model = sed.Model("7/3", 0.5, q=0.25)
    table = RoutingTable(model)
    for q1 in (0, 2, 31, 32, 63, 64, 95, 96, 2999, 10**5):
        q2 = np.arange(8) + max(7 * q1 // 3 - 3, 0)
        assert [table.chance_to_1(q1, int(k)) for k in q2] == list(model.chance_to_1(q1, q2))


def test_compiled_engine_holds_where_queues_outgrow_a_routing_window():
    model = sed.Model(1, 0.98)
    run = sim.simulate(model, 12_000_000, engine="numba")
    assert run.marginal_sf(1, 100).value > 0
    assert_metrics_match(run, sed.solve(model), within=0.25)


@pytest.mark.parametrize("engine", sim.ENGINES)
def test_customers_present_at_the_end_do_not_bias_the_delays(engine):
    # Two counted customers a replication: nearly all are still there when counting stops.
    run = sim.simulate(MODEL, 2000, replications=1000, warmup=60, engine=engine)
    assert run.customers == 2000
    assert_matches(run.metrics()["mean_sojourn"], sed.solve(MODEL).metrics()["mean_sojourn"])


def test_deviations_and_percentiles_of_short_replications_are_pooled(exact):
    # A mean of each replication's own standard deviation would be a fifth too low.
    run = sim.simulate(MODEL, 20_000, replications=1000, warmup=80, engine="numba")
    assert_matches(run.metrics()["std_q2"], exact.metrics()["std_q2"], within=0.08)
    assert_matches(run.sojourn_quantile(0.99), exact.sojourn_quantile(0.99), within=0.15)
