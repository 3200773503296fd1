"""The series against what must hold for any model, over the whole range that it covers."""

from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.special import logsumexp

import sed


@st.composite
def speeds(draw, most=400):
    total = draw(st.integers(2, 12) | st.integers(2, most))
    part = draw(st.just(1) | st.integers(1, total - 1))
    return Fraction(total - part, part) ** draw(st.sampled_from([1, -1]))


def models(most=400, heaviest=0.999999):
    loads = st.sampled_from([0.001, heaviest]) | st.floats(0.001, heaviest)
    ties = st.sampled_from([0, 1]) | st.floats(0.001, 0.999)
    return st.builds(sed.Model, speeds(most), loads, ties)


@pytest.mark.parametrize("s", [1, 2, 5, "3/2", "2/7"])
@pytest.mark.parametrize(("rho", "q"), [(0.1, 0.4), (0.5, 0), (0.9, 1), (0.999999, 0.4)])
def test_every_state_balances(s, rho, q):
    model = sed.Model(s, rho, q)
    exact = sed.solve(model, "series")
    # Well past the box, with the origin, both axes and the line.
    q1, q2 = np.indices((int(22 * max(1, 1 / model.s)), int(22 * max(1, model.s))))
    outflow = exact.pmf(q1, q2) * sum(step.rate for step in model.transitions(q1, q2))
    inflow = sum(
        exact.pmf(q1 - dq1, q2 - dq2) * model.transitions(q1 - dq1, q2 - dq2)[n].rate
        for n, (dq1, dq2, _) in enumerate(model.transitions(0, 0))
    )
    assert (outflow > 0).all()
    assert_allclose(inflow, outflow, rtol=1e-12)


@given(models())
def test_swapping_the_servers_mirrors_the_answer(model):
    exact = sed.solve(model, "series")
    mirror = sed.solve(sed.Model(1 / model.s, model.rho, 1 - model.q, rate=model.s), "series")
    ours, theirs = exact.metrics(), mirror.metrics()
    for name in ours.keys() - {"share_to_1"}:
        swapped = theirs[name.translate(str.maketrans("12", "21"))]
        assert_allclose(ours[name], swapped, rtol=exact.error + mirror.error, atol=1e-307)
    q1, q2 = np.meshgrid(*[[0, 1, 2, 7, 40, 1000, 10**6]] * 2)
    assert_allclose(exact.logpmf(q1, q2), mirror.logpmf(q2, q1), rtol=1e-11, atol=1e-11)


@given(models())
@example(sed.Model(399, 0.999999, 0.3))
def test_the_servers_put_out_what_arrives(model):
    exact = sed.solve(model, "series")
    for busy1, busy2 in (exact.utilisation(), [exact.marginal_sf(n, 0) for n in (1, 2)]):
        assert_allclose(busy1 + float(model.s) * busy2, float(model.arrival_rate), rtol=1e-12)


@given(models(heaviest=0.95))
def test_the_chain_agrees(model):
    exact = sed.solve(model, "series")
    try:
        chain = sed.solve(model, "ctmc")
    except sed.MethodLimitError:
        # Only a mean that underflows is beyond the chain at these loads.
        assert min(exact.metrics().values()) < 1e-250
        return
    assert exact.metrics() == pytest.approx(chain.metrics(), rel=exact.error + chain.error, abs=0)
    q1, q2 = np.indices((int(8 * max(1, 1 / model.s)), int(8 * max(1, model.s))))
    known = chain.pmf_error(q1, q2) < 1e-10
    assert known[0, 0]
    assert_allclose(exact.pmf(q1[known], q2[known]), chain.pmf(q1[known], q2[known]), rtol=1e-9)


@pytest.mark.parametrize("s", [1, 3, "3/2", "1/4", "37/10"])
@pytest.mark.parametrize("rho", [0.05, 0.6])
def test_closed_forms_equal_sums_over_the_states(s, rho):
    model = sed.Model(s, rho, 0.3, rate=7)
    exact = sed.solve(model, "series")
    q1, q2 = np.indices((200, 200))
    p, to_1 = exact.pmf(q1, q2), model.chance_to_1(q1, q2)
    k = np.arange(40 if rho < 0.1 else 70)

    def same(closed_form, summed):
        assert_allclose(closed_form, summed, rtol=1e-10, atol=1e-300)

    same(p.sum(), 1)
    for queue, length, joins in ((1, q1, to_1), (2, q2, 1 - to_1)):
        marginal = np.bincount(length.flat, p.flat)
        # A slow queue's length n goes with a fast one's s * n, which must be on the grid.
        n = k[k * float(model.s ** (3 - 2 * queue)) < 100]
        same(exact.marginal_pmf(queue, n), marginal[n])
        same(exact.marginal_sf(queue, n), marginal[::-1].cumsum()[::-1][n + 1])
        arrivals = float(model.arrival_rate) * np.bincount(length.flat, (p * joins).flat)
        same(exact.arrival_rate_given(queue, n), arrivals[n] / marginal[n])
    total = np.bincount((q1 + q2).flat, p.flat)
    same(exact.total_pmf(k), total[k])
    same(exact.total_sf(k), total[::-1].cumsum()[::-1][k + 1])
    same(exact.covariance(), (p * q1 * q2).sum() - (p * q1).sum() * (p * q2).sum())
    same(exact.p_wait(), (p * (to_1 * (q1 > 0) + (1 - to_1) * (q2 > 0))).sum())
    same(exact.metrics()["share_to_1"], (p * to_1).sum())


@pytest.mark.parametrize("rho", [0.3, 0.95, 0.999999])
def test_the_delay_distributions_have_the_means_of_littles_law(rho):
    model = sed.Model("5/2", rho, 0.3, rate=50)
    exact = sed.solve(model, "series")
    sojourn = exact.metrics()["mean_sojourn"]
    waiting = sojourn - sum(exact.utilisation()) / float(model.arrival_rate)
    edges = [0, *(sojourn * np.geomspace(1e-7, 200, 12))]
    for sf, mean in ((exact.sojourn_sf, sojourn), (exact.waiting_sf, waiting)):
        pieces = (quad(sf, a, b, epsabs=0, epsrel=1e-11)[0] for a, b in pairwise(edges))
        assert_allclose(sum(pieces), mean, rtol=1e-10)


@given(models(most=40), st.floats(1e-4, 1 - 1e-12))
def test_quantiles_invert_the_distributions(model, p):
    exact = sed.solve(model, "series")
    beyond = float(1 - Fraction(repr(p)))
    assert_allclose(exact.sojourn_sf(exact.sojourn_quantile(p)), beyond, rtol=1e-9)
    waiting = exact.waiting_sf(exact.waiting_quantile(p))
    assert_allclose(waiting, min(beyond, exact.p_wait()), rtol=1e-9)


def test_heavy_traffic_pools_the_servers():
    exact = sed.solve(sed.Model(3, 0.999999, 0.4))
    metrics = exact.metrics()
    assert_allclose([metrics["mean_q1"], metrics["mean_q2"]], [250_000, 750_000], rtol=1e-5)
    assert_allclose(exact.total_sf(10**8), 0.999999**10**8, rtol=1e-5)
    assert_allclose(exact.sojourn_quantile(0.99), 250_000 * np.log(100), rtol=1e-5)


@given(models(most=60))
def test_a_million_customers_out_a_period_costs_a_factor_alpha(model):
    exact = sed.solve(model, "series")
    b, a = model.s.as_integer_ratio()
    q1, q2 = 10**6 * a + np.array([0, 0, 3]), 10**6 * b + np.array([0, 5, 0])
    near = exact.logpmf(q1 - 999_000 * a, q2 - 999_000 * b)
    log_alpha = (a + b) * np.log1p(float(model.rho - 1))
    assert_allclose(exact.logpmf(q1, q2), near + 999_000 * log_alpha, rtol=1e-12)


def test_an_underflowing_mean_is_pointed_out():
    exact = sed.solve(sed.Model(200, 0.01))
    assert exact.metrics()["mean_q1"] == 0
    assert "queue 1" in exact.note
    assert_allclose(np.log(exact.metrics()["std_q1"]) * 2, logsumexp(exact.logpmf(1, range(400))))
