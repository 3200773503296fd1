"""The chain for workers, limits, a backlog, patience and processor sharing."""

import math
import random
import warnings

import numpy as np
import pytest
from scipy import integrate, stats

import sed
from plain_built import PlainBuilt
from references import BY_LENGTHS, REAL, system_of
from sed import Exponential, System
from sed.ctmc.cut import bands
from sed.ctmc.cut.plan import first_cut


def close(expected, error=1e-10):
    return pytest.approx(expected, rel=error, abs=0)


@pytest.mark.parametrize("row", REAL, ids=lambda row: str(row["system"]))
def test_the_reference_values(row):
    chain = sed.solve(system_of(row), "ctmc")
    assert chain.metrics() == close({name: row["metrics"][name] for name in chain.metrics()}, 1e-9)
    assert row["metrics"].keys() - chain.metrics().keys() <= {"share_to_2"}
    t, expected = np.transpose(row["sojourn_sf"])
    assert chain.sojourn_sf(t) == close(expected, 1e-9)
    assert chain.sojourn_quantile(1 - expected) == close(t, 1e-8)


def erlang_b(load, workers):
    return math.exp(stats.poisson.logpmf(workers, load) - stats.poisson.logcdf(workers, load))


@pytest.mark.parametrize(("load", "workers"), [(8, 10), (30, 10), (20, 200), (190, 200)])
def test_erlangs_loss_formula(load, workers):
    alone = System(load, [1], workers=workers, limits=workers)
    split = System(load, [1, 1], workers=workers // 2, limits=workers // 2)
    for chain in map(sed.solve, (alone, split)):
        assert chain.metrics()["p_rejected"] == close(erlang_b(load, workers))
        assert (chain.p_wait(), chain.waiting_quantile(0.99)) == (0, 0)
        assert chain.sojourn_sf([1, 30]) == close(np.exp([-1, -30]))


def pools(load, workers, **given):
    """One queue for all the workers: at one server, or as the backlog of several."""
    yield System(load, [1], workers=workers, **given)
    for n in (2, 3):
        each = workers // n
        yield System(load, [1] * n, workers=each, limits=each, backlog="unlimited", **given)


@pytest.mark.parametrize(("load", "workers"), [(5, 6), (3, 60), (59.5, 60)])
def test_erlangs_delay_formula(load, workers):
    waits = 1 / (load / workers + (1 - load / workers) / erlang_b(load, workers))
    t = np.array([0, 1, 10]) / (workers - load)
    for chain in map(sed.solve, pools(load, workers)):
        assert chain.p_wait() == close(waits)
        assert chain.waiting_sf(t) == close(waits * np.exp((load - workers) * t), 1e-9)
        assert chain.metrics()["mean_sojourn"] == close(1 + waits / (workers - load))
        assert np.mean(chain.utilisation()) == close(load / workers)


@pytest.mark.parametrize(("load", "workers", "theta"), [(5, 6, 1), (20, 12, 0.1), (3, 30, 4)])
def test_erlangs_formula_with_abandonment(load, workers, theta):
    x, y = workers / theta, load / theta
    palm = x * math.exp(y + stats.gamma.logcdf(y, x) + math.lgamma(x) - x * math.log(y))
    busy = palm / (1 / erlang_b(load, workers) + palm - 1)
    lost = busy * (workers / (load * palm) + 1 - workers / load)
    for chain in map(sed.solve, pools(load, workers, patience=Exponential(rate=theta))):
        assert chain.metrics()["p_abandoned"] == close(lost, 1e-9)
        assert chain.total_sf(workers - 1) == close(busy, 1e-9)


def test_processor_sharing_at_one_server_has_ott_s_variance():
    rho = 0.6
    chain = sed.solve(System(rho, [1], discipline="ps"))
    t = np.linspace(0, 400, 40_001)
    second = integrate.simpson(2 * t * chain.sojourn_sf(t), x=t)
    assert second - 1 / (1 - rho) ** 2 == close((2 + rho) / (2 - rho) / (1 - rho) ** 2, 1e-6)


def drawn(seed, most=4):
    rng = random.Random(seed)
    servers = rng.choice([1, 2, 2, 2, 3, 3])
    rates = [rng.choice([1, 1, 2, 3.7]) for _ in range(servers)]
    workers = [rng.choice([1, 2, 2, most]) for _ in rates]
    limits = [n + rng.choice([0, 1, 1, most]) for n in workers]
    rate = np.dot(rates, workers) * rng.choice([0.05, 0.3, 0.7, 1, 1.3, 4])
    arrival = [rate, rate, sed.Erlang(rate=rate, phases=2), sed.Hyperexponential(rate=rate, cv=2)]
    with warnings.catch_warnings(action="ignore"):
        return System(
            rng.choice(arrival),
            rates,
            policy=rng.choice(list(BY_LENGTHS)),
            discipline=rng.choice(["fcfs", "fcfs", "ps"]),
            weights=rng.choice([None, None, [rng.choice([1, 2, 7]) for _ in rates]]),
            ties=rng.choice(["even", "even", "first"]),
            workers=workers,
            limits=limits,
            backlog=rng.choice([0, 0, 1, 2 * most]),
            patience=rng.choice([None, Exponential(mean=0.2), Exponential(mean=3)]),
        )


def assert_like_the_plain_chain(system, longest=10**9, error=1e-10):
    chain, plain = sed.solve(system, "ctmc"), PlainBuilt(system, longest)
    found, expected = chain.metrics(), plain.metrics()
    assert found == close({name: expected[name] for name in found}, error)
    assert not any(expected[name] > 1e-12 for name in expected.keys() - found.keys())
    for t in found["mean_sojourn"] * np.array([0.1, 4]):
        assert chain.sojourn_sf(t) == close(plain.sf(t), 10 * error)
        assert chain.waiting_sf(t / 4) == close(plain.sf(t / 4, False), 10 * error)
    assert chain.p_wait() == close(plain.sf(0, False), 10 * error)
    totals = np.bincount(plain.lengths.sum(axis=1) + plain.backlog, plain.p)[: longest // 3]
    assert chain.total_pmf(range(len(totals))) == close(totals, 10 * error)
    states, cell = np.unique(plain.lengths, axis=0, return_inverse=True)
    p = np.bincount(cell.ravel(), plain.p)
    likely = (states.max(axis=1) < longest // 3) & (chain.pmf_error(*states.T) < 1e-9)
    assert p[likely].sum() > 0.5
    assert chain.pmf(*states[likely].T) == close(p[likely], 20 * error)
    if system.servers > 1:
        spread = np.cov(plain.lengths.T, aweights=plain.p, ddof=0)
        assert chain.covariance() == pytest.approx(spread[0, 1], abs=error * spread.trace())


@pytest.mark.parametrize("seed", range(40))
def test_random_finite_systems(seed):
    assert_like_the_plain_chain(drawn(seed))


@pytest.fixture
def always_cut(monkeypatch):
    monkeypatch.setattr(bands, "_FEW", 0)
    yield first_cut.cache_clear()
    first_cut.cache_clear()


@pytest.mark.parametrize(
    ("system", "longest"),
    [
        (System(9, [1, 2], workers=[20, 24], limits=[25, 30], patience=Exponential(mean=1)), 999),
        (System(90, [1, 2], workers=[10, 24], limits=[25, 40], backlog=9, policy="jsq"), 999),
        (System(2, [1, 3], limits=[2, None], weights=[3, 1], discipline="ps"), 90),
        (System(3, [1, 1, 2], limits=[2, 3, None], workers=[1, 2, 1]), 75),
        (System(5, [1, 2], workers=[2, 1], patience=Exponential(mean=0.5), ties="first"), 30),
        (System(sed.Erlang(rate=2, phases=2), [1, 2], workers=2, policy="any-idle"), 24),
        (System(2, [1, 1, 2], limits=2, backlog="unlimited", discipline="ps"), 60),
        (System(9, [1, 2, 3], limits=[9, 10, 11], policy="two-choices", backlog=3), 999),
    ],
    ids=str,
)
def test_systems_that_are_cut(system, longest, always_cut):
    assert_like_the_plain_chain(system, longest)


@pytest.mark.parametrize("rho", [0.2, 0.95])
@pytest.mark.parametrize("arrival", [Exponential, lambda rate: sed.Erlang(rate=rate, phases=2)])
def test_two_hundred_workers_each(rho, arrival):
    chain = sed.solve(System(arrival(rate=rho * 500), [1, 1.5], workers=200))
    served = np.dot(chain.utilisation(), [200, 300])
    assert (chain.error < 1e-9, served) == (True, close(rho * 500))
    assert 0 < chain.metrics()["p_empty"] < 1e-30
    assert chain.sojourn_sf(chain.sojourn_quantile(0.99)) == close(0.01)


def test_a_length_beyond_a_limit_has_no_chance():
    chain = sed.solve(System(2, [1, 3], limits=[2, None]))
    assert (chain.pmf(3, 5), chain.pmf_error(3, 5), chain.marginal_sf(1, 2)) == (0, 0, 0)
    assert chain.arrival_rate_given(1, 2) == 0
    assert np.isnan(chain.arrival_rate_given(1, 3))


def test_a_rare_loss_keeps_its_digits():
    chain = sed.solve(System(1, [2], limits=500))
    assert chain.metrics()["p_rejected"] == close(0.5**501)


def test_a_long_backlog_in_overload_leaves_the_servers_full():
    chain = sed.solve(System(6, [1, 2], limits=1, backlog=3000))
    assert chain.metrics()["p_rejected"] == close(0.5)
    assert chain.metrics()["mean_backlog"] == close(2999)
    assert "p_empty" in chain.note


def test_an_overflow_that_the_model_lets_pass_is_refused():
    system = System(4.2, [1, 3, 1], limits=[1, 3, None], weights=[9, 1, 1])
    with pytest.raises(sed.MethodLimitError, match="grow without end"):
        sed.solve(system)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"service": [sed.Erlang(rate=2, phases=2)], "workers": 2}, "erlang service"),
        ({"service": [2], "patience": sed.Deterministic(mean=1)}, "deterministic patience"),
    ],
)
def test_other_times_are_refused(given, cause):
    with pytest.raises(sed.MethodLimitError, match=f"{cause}: simulate it"):
        sed.solve(System(1, **given), "ctmc")


@pytest.mark.parametrize(
    "given", [{"workers": 2}, {"limits": 3}, {"patience": Exponential(mean=1)}], ids=str
)
def test_the_series_refuses_them_by_name(given):
    with pytest.raises(sed.MethodLimitError, match=f"{next(iter(given))} = .*use the method ctmc"):
        sed.solve(System(1, [1, 2], **given), "series")


def test_a_truncation_states_its_error():
    system = System(5, [1, 2], workers=2, limits=4, backlog="unlimited")
    small, true = sed.solve(system, truncation=20), sed.solve(system).metrics()
    off = max(abs(value / true[name] - 1) for name, value in small.metrics().items())
    assert 1e-3 < off < small.error < 10 * off


def test_many_systems_have_the_columns_of_all():
    found = sed.solve_many([sed.Model(2, 0.5), System(3, [1, 1], limits=1)])
    assert found["p_rejected"][1] == close(erlang_b(3, 2))
    assert np.isnan(found["p_rejected"][0])
    assert found["share_to_1"] + found["share_to_2"] == close([1, 1 - erlang_b(3, 2)])
