"""The control variate."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import sed
import sim
from estimates import assert_matches
from sed.model.distributions import as_distribution
from sim.estimate import Estimator

MODEL = sed.Model(3, 0.6, 0.4)


def simulated(system, customers=300_000, **options):
    return sim.simulate(system, customers, engine="numba", **options)


@pytest.mark.parametrize(("rho", "saving"), [(0.6, 8), (0.9, 60)])
def test_the_control_saves_customers(rho, saving):
    model = sed.Model(3, rho, 0.4)
    on, off = (simulated(model, 2 * 10**6, replications=128, control=c) for c in (None, False))
    assert (on.controlled, off.controlled) == (True, False)
    assert "controlled" in repr(on)
    sharp, plain = (run.metrics()["mean_sojourn"] for run in (on, off))
    assert (plain.relative_half_width / sharp.relative_half_width) ** 2 > saving
    assert_matches(sharp, sed.solve(model).metrics()["mean_sojourn"])


@pytest.mark.parametrize(
    ("arrival", "service"),
    [
        (2, [sed.Lognormal(rate=r, cv=0.8) for r in (1, 3)]),
        (2, [stats.gamma(2, scale=0.5), stats.gamma(2, scale=0.2)]),
        (2, [sed.Deterministic(rate=3), 1]),
        (1, [sed.Empirical([0.2, 0.35, 2.6])] * 2),
        (sed.Erlang(rate=2, phases=3), [1, 3]),
        (sed.Deterministic(rate=2), [1, 2]),
        (sed.Hyperexponential(rate=2, cv=2), [1, 1, 2]),
        (sed.Lognormal(rate=2, cv=1.5), [1, sed.Erlang(rate=3, phases=2)]),
        (sed.Empirical([0, 0.2, 1.3]), [1, 3]),
        (stats.weibull_min(0.8, scale=0.5), [1, 3]),
    ],
)
def test_the_pooled_server_has_the_mean_that_theory_gives(arrival, service):
    run = simulated(sed.System(arrival, service))
    assert run.controlled
    for found in run._control_means.values():
        assert_matches(found, 1, within=0.05)


@pytest.mark.parametrize(
    ("system", "options"),
    [
        (sed.System(1, [2]), {}),
        (sed.System(sed.Erlang(rate=1, phases=2), [sed.Erlang(rate=1, phases=2)] * 2), {}),
        (sed.System(stats.rv_histogram(([1, 0, 2], [0, 1, 2, 3])), [1, 1]), {}),
        (sed.System(1, [stats.pareto(3, scale=0.5)] * 2, discipline="ps"), {}),
        (sed.Model(3, 0.99), {}),
        (MODEL, {"replications": 4}),
        (MODEL, {"warmup": 0}),
    ],
)
def test_there_is_no_control_where_it_is_unknown_or_unsafe(system, options):
    assert not simulated(system, 50_000, **options).controlled


def test_controlled_answers_stay_consistent_with_each_other():
    run = simulated(MODEL)
    k = np.arange(200)
    p = run.marginal_pmf(2, k).value
    assert run.controlled
    assert p.min() >= 0
    assert (p.sum(), p @ k) == pytest.approx((1, run.metrics()["mean_q2"].value))
    assert run.sojourn_sf(run.sojourn_quantile(0.9).value).value == pytest.approx(0.1)


def test_controlled_intervals_cover_with_few_replications():
    rng, covered = np.random.default_rng(1), []
    for _ in range(1500):
        control, noise = rng.normal(size=(2, 8))
        estimator = Estimator.plain(8, 1).controlled_by(control)
        found = estimator.ratio(100 + 3 * control + noise, np.ones(8))
        covered.append(found.low <= 100 <= found.high)
    assert 0.93 < np.mean(covered) < 0.97


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (sed.Lognormal(rate=1, cv=3), stats.lognorm(math.log(10) ** 0.5, scale=10**-0.5)),
        (sed.Erlang(rate=1, phases=3), stats.gamma(3, scale=1 / 3)),
    ],
)
@pytest.mark.parametrize("x", [1e-3, 1, 30])
def test_the_laplace_transform_is_accurate(ours, theirs, x):
    parts = [(0, 1), (1, 100), (100, np.inf)]
    truth = sum(
        integrate.quad(lambda t: x * np.exp(-x * t) * theirs.sf(t), *part)[0] for part in parts
    )
    assert ours.outlasts(x) == pytest.approx(truth, rel=1e-7)
    assert as_distribution(theirs, "arrival").outlasts(x) == pytest.approx(truth, rel=1e-7)
