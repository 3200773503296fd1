"""General systems against queueing theory."""

import itertools
import math

import numpy as np
import pytest
from scipy import optimize, stats

import sed
import sim
from estimates import assert_matches, assert_metrics_match
from references import BY_LENGTHS
from sed.model.distributions import as_distribution

CUSTOMERS = 60_000
# Service times of mean 1/2, with their squared coefficients of variation.
SERVICES = [
    (sim.Deterministic(rate=2), 0),
    (sim.Erlang(rate=2, phases=4), 1 / 4),
    (sim.Lognormal(rate=2, cv=0.8), 0.64),
    (sim.Hyperexponential(rate=2, cv=1.5), 2.25),
    (stats.uniform(0, 1), 1 / 3),
]


@pytest.mark.parametrize(("service", "cv2"), SERVICES)
def test_one_server_follows_pollaczek_khinchine(service, cv2):
    metrics = sim.simulate(sim.System(1, [service]), CUSTOMERS).metrics()
    assert_matches(metrics["mean_sojourn"], 0.5 + 0.5 * (1 + cv2) / 2)
    assert_matches(metrics["p_empty"], 0.5)


@pytest.mark.parametrize("service", [SERVICES[0][0], SERVICES[3][0]])
def test_processor_sharing_is_insensitive(service):
    run = sim.simulate(sim.System(1, [service], discipline="ps"), CUSTOMERS)
    k = np.arange(4)
    assert_matches(run.total_pmf(k), 0.5 ** (k + 1))
    assert_matches(run.metrics()["mean_sojourn"], 1)


def test_processor_sharing_keeps_arrivals_coming_until_the_counted_have_left():
    system = sim.System(1.5, [2], discipline="ps")
    run = sim.simulate(system, 2000, replications=1000, warmup=150)
    assert_matches(run.metrics()["mean_sojourn"], 2, within=0.12)


@pytest.mark.parametrize("discipline", ["fcfs", "ps"])
def test_two_exponential_servers_match_the_series(discipline):
    service = [stats.expon(scale=1), stats.expon(scale=1 / 3)]
    system = sim.System(stats.expon(scale=1 / 2), service, q=0.1, discipline=discipline)
    assert_metrics_match(sim.simulate(system, CUSTOMERS), sed.solve(sed.Model(3, 0.5, 0.1)))


def test_erlang_arrivals_follow_the_theory_of_gi_m_1():
    sigma = optimize.brentq(lambda x: (2 / (2 + 1.6 * (1 - x))) ** 2 - x, 0, 0.99)
    run = sim.simulate(sim.System(sim.Erlang(rate=1, phases=2), [1.6]), CUSTOMERS)
    assert_matches(run.metrics()["mean_sojourn"], 1 / (1.6 * (1 - sigma)))
    assert_matches(run.sojourn_quantile(0.9), math.log(10) / (1.6 * (1 - sigma)))


def test_jsq_with_erlang_arrivals_matches_its_markov_chain():
    states = list(itertools.product(range(14), range(14), range(2)))
    rates = np.zeros((len(states), len(states)))
    for row, (q1, q2, phase) in enumerate(states):
        to_1 = 0.5 + np.sign(q2 - q1) / 2
        arrivals = [((q1 + 1, q2, 0), 3 * to_1), ((q1, q2 + 1, 0), 3 * (1 - to_1))]
        steps = arrivals if phase else [((q1, q2, 1), 3)]
        for target, rate in [*steps, ((q1 - 1, q2, phase), 1), ((q1, q2 - 1, phase), 2)]:
            if target in states:
                rates[row, states.index(target)] = rate
    balance = (rates - np.diag(rates.sum(axis=1))).T
    balance[0] = 1
    means = np.linalg.solve(balance, np.eye(len(states))[0]) @ np.array(states)

    system = sim.System(sim.Erlang(rate=1.5, phases=2), [1, 2], policy="jsq")
    metrics = sim.simulate(system, CUSTOMERS).metrics()
    assert_matches(metrics["mean_q1"], means[0])
    assert_matches(metrics["mean_q2"], means[1])


def test_many_servers_balance_their_flows_and_obey_littles_law():
    rates = [1, 1, 2, 4]
    run = sim.simulate(sim.System(5, rates, policy="never-queue"), CUSTOMERS)
    metrics = {name: found.value for name, found in run.metrics().items()}
    for k, rate in enumerate(rates, 1):
        assert_matches(run.marginal_sf(k, 0), 5 * metrics[f"share_to_{k}"] / rate)
    total = sum(metrics[f"mean_q{k}"] for k in (1, 2, 3, 4))
    assert_matches(run.metrics()["mean_sojourn"], total / 5)
    assert metrics["share_to_1"] == pytest.approx(metrics["share_to_2"], rel=0.05)


@pytest.mark.parametrize("policy", BY_LENGTHS)
@pytest.mark.parametrize("s", ["1", "3", "11/10", "2/7"])
def test_with_two_servers_the_rule_is_the_models(policy, s):
    model = sed.Model(s, 0.5, 0.3, policy)
    service = [stats.gamma(2, scale=float(1 / rate / 2)) for rate in model.service_rates]
    system = sim.System(model.arrival_rate, service, 0.3, policy)
    for state in itertools.product(range(15), repeat=2):
        assert system.chances(*state)[0] == model.chance_to_1(*state)


@pytest.mark.parametrize("given", [3, *(service for service, _ in SERVICES)])
def test_draws_have_the_stated_moments(given):
    distribution = as_distribution(given, "service")
    times = distribution.draw(np.random.default_rng(1), 10**6) * float(distribution.rate)
    for k in (1, 2, 4):
        error = 5 * np.std(times**k) / 1000
        assert np.mean(times**k) == pytest.approx(distribution.moment(k), abs=error + 1e-12)


def test_measured_times_can_be_given_as_a_histogram():
    measured = stats.rv_histogram(([1, 1], [0, 0.5, 1]))
    assert sim.System(1, [measured]).rho == 0.5


def test_a_tail_too_heavy_for_intervals_is_flagged():
    assert "fourth moment" in sim.simulate(sim.System(0.1, [stats.pareto(3)]), 1000).note


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sim.System(3, [1, 2]), "grow without end"),
        (lambda: sim.System(stats.expon(scale=1 / 3), [stats.uniform(0, 2), 2]), "without end"),
        (lambda: sim.System(1, []), "0 entries"),
        (lambda: sim.System(1, 2), "not a list"),
        (lambda: sim.System(1, [0]), "service rate = 0"),
        (lambda: sim.System(1, [stats.norm(0.1)]), "never negative"),
        (lambda: sim.System(0.1, [stats.pareto(1.5)]), "finite variance"),
        (lambda: sim.System(1, [stats.gamma]), "not a frozen distribution"),
        (lambda: sim.System(1, [1, 1, 1], q=0.3), "split evenly"),
        (lambda: sim.System(1, [1, 1], q=3), "not a chance"),
        (lambda: sim.System(1, [2], discipline="lifo"), "choose from fcfs, ps"),
        (lambda: sim.Hyperexponential(rate=1, cv=0.5), "1 <= cv"),
        (lambda: sim.Erlang(rate=1, phases=1.5), "whole number"),
        (lambda: sim.simulate(sim.System(1, [2]), 100).pmf(0, 0), "is not a state"),
        (lambda: sim.simulate(sim.System(1, [2] * 7), 100).pmf(*[0] * 7), "up to 6"),
        (lambda: sim.simulate(sim.System(1, [2] * 3), 100).pmf(0, 0, 64), "up to 63"),
        (lambda: sim.simulate(sim.System(1, [2], discipline="ps"), 100).p_wait(), "no wait"),
    ],
)
def test_bad_systems_are_refused(build, message):
    with pytest.raises(sed.ParameterError, match=message):
        build()
