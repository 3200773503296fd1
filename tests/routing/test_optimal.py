"""The optimal rule and the closed-form baselines."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize_scalar

import sed
from references import REFERENCES, model_of, name_of
from sed import Model
from sed.baselines import pooled_server, random_split
from sed.ctmc.policy import best_policy
from sed.model.rules import POLICIES

MODELS = [Model(s, rho) for s, rho in [(3, 0.9), (1.1, 0.3), ("1/5", 0.6), (20, 0.8), (2, 0.001)]]
each_model = pytest.mark.parametrize("model", MODELS, ids=repr)


@pytest.mark.parametrize("case", REFERENCES["optimal"], ids=name_of)
def test_matches_the_references(case):
    best = sed.optimal_routing(model_of(case))
    assert_allclose(best.mean_sojourn, case["mean_sojourn"], rtol=1e-7)


@each_model
def test_lies_between_the_pooled_server_and_every_other_rule(model):
    best = sed.optimal_routing(model)
    others = [
        sed.solve(Model(model.s, model.rho, q, policy), "ctmc").metrics()["mean_sojourn"]
        for policy, rule in POLICIES.items()
        if rule.sees_all(2)
        for q in (0, 1)
    ]
    least = min(*others, random_split(model).mean_sojourn)
    assert pooled_server(model).mean_sojourn < best.mean_sojourn <= least * (1 + best.error)


@pytest.mark.parametrize("rho", [0.01, 0.5, 0.9])
def test_is_jsq_for_equal_servers(rho):
    best, jsq = sed.optimal_routing(Model(1, rho)), Model(1, rho, 1, "jsq")
    assert_array_equal(*(rule.chance_to_1(*np.indices((99, 99))) for rule in (best, jsq)))
    assert_allclose(best.mean_sojourn, sed.solve(jsq).metrics()["mean_sojourn"], rtol=1e-11)


@each_model
def test_the_rule_returned_attains_the_mean(model):
    best = sed.optimal_routing(model)
    assert_allclose(best.solution.metrics()["mean_sojourn"], best.mean_sojourn, rtol=best.error)


@pytest.mark.parametrize("rho", [0.3, 0.9, 0.999999])
def test_the_mean_and_the_curve_hold_on_a_far_larger_truncation(rho):
    model = Model(3, rho)
    best = sed.optimal_routing(model)
    present, thresholds = best_policy(model, model, (70, 300))
    assert_allclose(best.mean_sojourn, present / float(model.arrival_rate), rtol=best.error)
    assert best.thresholds == thresholds[: len(best.thresholds)]


def test_a_first_improvement_that_almost_never_empties_the_system_is_recovered_from():
    model = Model(100, 0.9999)
    present, _ = best_policy(model, model, (8, 899))
    assert_allclose(present / float(model.arrival_rate), sed.optimal_routing(model).mean_sojourn)


def test_a_tiny_truncation_in_heavy_traffic_gains_nothing_by_losing_customers():
    model = Model(3, 0.99)
    present, _ = best_policy(model, model, (1, 5))
    assert present / float(model.arrival_rate) > pooled_server(model).mean_sojourn


def test_swapping_the_servers_mirrors_the_rule_and_keeps_the_unit_of_time():
    ours, theirs = (sed.optimal_routing(Model.from_rates(28, r)) for r in [(10, 30), (30, 10)])
    q1, q2 = np.indices((200, 200))
    assert_array_equal(ours.chance_to_1(q1, q2), 1 - theirs.chance_to_1(q2, q1))
    assert_allclose([ours.mean_sojourn, theirs.mean_sojourn], 0.10260545, rtol=1e-7)
    assert_allclose(ours.sojourn_quantile(0.99), theirs.sojourn_quantile(0.99), rtol=1e-9)


def test_the_rule_covers_every_state_and_can_be_sent_to_another_process():
    best = pickle.loads(pickle.dumps(sed.optimal_routing(Model(3, 0.7))))
    assert best.chance_to_1(10**9, [10**9, 10**10]).tolist() == [0, 1]


def test_speeds_too_far_apart_are_refused():
    with pytest.raises(sed.MethodLimitError, match="limit of 300,000 states"):
        sed.optimal_routing(Model(10**6, 0.5))


@pytest.mark.parametrize("model", [*MODELS, Model(1, 1e-12), Model(0.25, 0.4, rate=7)], ids=repr)
def test_no_split_beats_the_best_random_split(model):
    lam, (mu1, mu2) = float(model.arrival_rate), map(float, model.service_rates)

    def mean(share):
        return share / (mu1 - lam * share) + (1 - share) / (mu2 - lam * (1 - share))

    split, stable = random_split(model), (max(0, 1 - mu2 / lam), min(1, mu1 / lam))
    assert 0 <= split.shares[0] <= 1
    assert_allclose(split.mean_sojourn, mean(split.shares[0]), rtol=1e-12)
    assert split.mean_sojourn <= minimize_scalar(mean, bounds=stable).fun * (1 + 1e-14)


def test_a_split_between_equal_servers_is_two_mm1_queues_and_pooling_halves_its_times():
    model, p = Model(1, 0.8), np.array([1e-12, 0.5, 0.99])
    for baseline, spare in [(random_split(model), 0.2), (pooled_server(model), 0.4)]:
        assert_allclose(baseline.mean_sojourn, 1 / spare)
        assert_allclose([*map(baseline.sojourn_quantile, p)], -np.log1p(-p) / spare, rtol=1e-13)


def test_a_percentage_is_no_percentile():
    with pytest.raises(sed.ParameterError, match=r"p = 0\.99"):
        pooled_server(Model(1, 0.8)).sojourn_quantile(99)
