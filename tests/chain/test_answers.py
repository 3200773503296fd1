"""The chain's answers, against the references and against theory."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

import sed
from references import REFERENCES, model_of, name_of
from sed import Model, ctmc

CASES = [
    pytest.param(model_of(case, policy), case, id=f"{policy},{name_of(case)}")
    for policy in ("sed", "jsq")
    for case in REFERENCES[policy]
]
MODELS = [
    Model(3, 0.8, 0.4),
    Model(2**0.5, 0.5, 0),
    Model("1/3", 0.001, 1),
    Model(1000, 0.9),
    Model(100, 0.01, rate=1e-99),
    Model(100, 0.8, policy="jsq"),
    Model("1/7", 0.6, policy="never-queue"),
    Model.from_rates(120, (47.3, 101.9)),
]
each_model = pytest.mark.parametrize("model", MODELS, ids=repr)


@pytest.mark.parametrize(("model", "case"), CASES)
def test_matches_the_references(model, case):
    chain = sed.solve(model, "ctmc")
    assert chain.method == "ctmc"
    assert chain.error < 1e-11
    assert chain.metrics() == pytest.approx(case["metrics"], rel=max(chain.error, 1e-12), abs=0)
    for t, chance in case.get("sojourn_sf", []):
        assert_allclose(chain.sojourn_sf(t), chance, rtol=1e-9)


@pytest.mark.parametrize("case", [REFERENCES["sed"][i] for i in (0, 2, 4, 12, 16)], ids=name_of)
def test_a_small_tolerance_reaches_the_deepest_reference_states(case):
    q1, q2, p = np.transpose(case["pmf"])
    assert_allclose(ctmc.solve(model_of(case), tolerance=1e-90).pmf(q1, q2), p, rtol=1e-9)


@each_model
def test_each_server_clears_what_it_is_sent(model):
    chain = ctmc.solve(model)
    share, (busy_1, busy_2) = chain.metrics()["share_to_1"], chain.utilisation()
    lam = float(model.rho * (1 + model.s))
    assert_allclose([busy_1, busy_1 + float(model.s) * busy_2], [lam * share, lam], rtol=1e-11)


@each_model
def test_swapping_the_servers_mirrors_the_answer(model):
    swapped = Model(1 / model.s, model.rho, 1 - model.q, model.policy, rate=model.rate * model.s)
    ours, theirs = ctmc.solve(model).metrics(), ctmc.solve(swapped).metrics()
    for name in ("mean_q1", "mean_q2", "std_q1", "std_q2", "p_empty", "mean_sojourn"):
        twin = name.translate(str.maketrans("12", "21"))
        assert_allclose(ours[name], theirs[twin], rtol=1e-11)


@each_model
def test_delays_integrate_to_the_means_of_littles_law(model):
    chain = ctmc.solve(model)
    mean, end = chain.metrics()["mean_sojourn"], chain.sojourn_quantile(1 - 1e-13)
    service = sum(chain.utilisation()) / float(model.arrival_rate)
    area = [quad(sf, 0, end, epsabs=0, limit=200)[0] for sf in (chain.sojourn_sf, chain.waiting_sf)]
    assert_allclose(area, [mean, mean - service], rtol=1e-7)


@each_model
def test_quantiles_invert_the_distribution(model):
    chain = ctmc.solve(model)
    tails = np.array([0.99, 0.5, 0.01, 1e-15])
    assert_allclose(chain.sojourn_sf(chain.sojourn_quantile(1 - tails)), tails, rtol=1e-9)
    waits = chain.p_wait()
    assert chain.waiting_quantile((1 - waits) * 0.99) == 0
    assert_allclose(chain.waiting_sf(chain.waiting_quantile(1 - waits / 2)), waits / 2, rtol=1e-9)


@pytest.mark.parametrize("queue", [1, 2])
def test_flow_across_each_length_balances_far_into_the_tail(queue):
    model, k = Model(3, 0.6, 0.4, rate=50), np.arange(80)
    chain = ctmc.solve(model)
    up = chain.arrival_rate_given(queue, k) * chain.marginal_pmf(queue, k)
    down = float(model.service_rates[queue - 1]) * chain.marginal_pmf(queue, k + 1)
    assert_allclose(up, down, rtol=1e-9)
    assert_allclose(-np.diff(chain.marginal_sf(queue, k)), chain.marginal_pmf(queue, k[1:]), 1e-9)


def test_the_covariance_completes_the_variance_of_the_total():
    chain, k = ctmc.solve(Model(3, 0.7)), np.arange(150)
    p, metrics = chain.total_pmf(k), chain.metrics()
    parts = metrics["std_q1"] ** 2 + metrics["std_q2"] ** 2 + 2 * chain.covariance()
    assert_allclose((k - k @ p) ** 2 @ p, parts, rtol=1e-11)


@pytest.mark.parametrize("policy", ["sed", "jsq", "never-queue"])
def test_the_total_falls_by_rho_a_customer_far_beyond_the_first_truncation(policy):
    chain = ctmc.solve(Model(2, 0.5, policy=policy))
    near, far = chain.total_sf([300, 600])
    assert_allclose(far / near, 0.5**300, rtol=1e-9)
    assert chain.total_sf(10**6) == 0


def test_a_server_that_is_almost_never_used_leaves_an_mm1_queue():
    model = Model(200, 0.3)
    chain, spare = ctmc.solve(model), float(model.s - model.arrival_rate)
    p = np.array([1e-20, 0.3, 0.99])
    assert_allclose(chain.sojourn_quantile(p), -np.log1p(-p) / spare, rtol=1e-11)
    assert_allclose(chain.p_wait(), float(model.arrival_rate / model.s), rtol=1e-11)


def test_a_tie_chance_next_to_one_keeps_its_digits():
    # So light a load finds the system empty, and a customer joins queue 2 only by the tie.
    model = Model(1, 1e-30, 0.9999999999)
    chain, rate = ctmc.solve(model), float(model.arrival_rate * (1 - model.q))
    assert_allclose([chain.metrics()["mean_q2"], chain.arrival_rate_given(2, 0)], rate, rtol=1e-12)


def test_a_mean_that_underflows_is_noted_and_its_root_keeps_its_digits():
    chain, rho = ctmc.solve(Model(1000, 0.3, q=1)), 0.3003
    assert chain.metrics()["mean_q1"] == 0
    assert "mean_q1" in chain.note
    # Of those who find 999 in an M/M/1 queue, a share 1 - rho are the first of their busy period.
    # Server 1 takes just these, and keeps each for a time of 1. That is right to about 1 / s.
    log_busy = np.log(300.3 * (1 - rho) ** 2) + 999 * np.log(rho)
    assert_allclose(chain.metrics()["std_q1"], np.exp(log_busy / 2), rtol=1e-3)
    assert_allclose(chain.metrics()["mean_sojourn"], 1 / (1000 - 300.3), rtol=1e-13)


def test_speeds_that_miss_a_tie_in_the_fortieth_digit_have_none():
    with pytest.warns(sed.AccuracyWarning):
        near = Model("3." + "0" * 39 + "1", 0.8, q=1)
    assert ctmc.solve(near).metrics() == pytest.approx(
        ctmc.solve(Model(3, 0.8, 0)).metrics(), 1e-12
    )


@pytest.mark.parametrize("rho", [0.999, pytest.param(0.9999, marks=pytest.mark.slow)])
def test_heavy_traffic_matches_the_series(rho):
    chain, series = (sed.solve(Model("7/3", rho, 0.3), method) for method in ("ctmc", "series"))
    assert chain.error < 1e-14 / (1 - rho)
    assert chain.metrics() == pytest.approx(series.metrics(), rel=chain.error + series.error, abs=0)
    assert_allclose(
        chain.sojourn_quantile([0.01, 0.99]), series.sojourn_quantile([0.01, 0.99]), 1e-9
    )


@pytest.mark.parametrize("policy", ["sed", "never-queue", "least-connections"])
@pytest.mark.parametrize("weights", [(191, 2), (3, 128), (60, 1)], ids=str)
def test_weights_far_from_the_speeds_match_the_plain_elimination(policy, weights):
    # One queue then has long runs of rows, which reach far below the other's last row.
    model = Model.from_rates(3.49, (1.5, 4.5), policy=policy, weights=weights)
    longest = (900, 14) if weights[0] > weights[1] else (12, 300)
    plain = ctmc.solve(model, truncation=longest)
    assert ctmc.solve(model).metrics() == pytest.approx(plain.metrics(), rel=1e-9, abs=0)
