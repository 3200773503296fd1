"""Intervals are honest, or the run says that they are not."""

import math

import numpy as np
import pytest
from scipy.special import gammaincinv

import sed
import sim
from estimates import assert_matches, assert_metrics_match
from sim.estimate import Estimator
from sim.statistics.delays import Delays, binned
from sim.statistics.histogram import Histogram


@pytest.mark.parametrize("engine", sim.ENGINES)
def test_a_run_too_short_for_its_load_says_so(engine):
    run = sim.simulate(sed.Model(3, 0.99), 10_000, engine=engine)
    assert run.too_short
    assert run.note.startswith("too short: 10,000 customers, where this load needs")
    assert run.note in repr(run)


def test_the_length_that_the_note_asks_for_is_enough():
    model = sed.Model(3, 0.9)
    needed = sim.simulate(model, 1000, engine="numba").note.split("needs ")[1].split()[0]
    assert not sim.simulate(model, int(needed.replace(",", "")), engine="numba").too_short


def test_warmup_is_reported_and_follows_the_relaxation_time():
    run = sim.simulate(sed.Model(1, 0.9), 200_000, engine="numba")
    of_one_pooled_server = 0.9 / (1 - math.sqrt(0.9)) ** 2
    assert run.relaxation == pytest.approx(of_one_pooled_server, rel=0.02)
    assert run.warmup == math.ceil(5 * run.relaxation)


def test_a_skimped_warmup_is_flagged():
    assert "warm-up" in sim.simulate(sed.Model(3, 0.9), 10**6, engine="numba", warmup=10).note


def test_a_slow_server_lengthens_the_warmup():
    model = sed.Model(200, 0.5, policy="jsq")
    run = sim.simulate(model, 10**6, engine="numba")
    assert run.warmup > 5 * float(model.arrival_rate)
    assert_matches(run.metrics()["mean_q1"], sed.solve(model).metrics()["mean_q1"])


class AllToOne:
    def chance_to_1(self, q1, q2):
        return np.ones(np.shape(q1))


def test_a_rule_that_overloads_a_server_is_flagged_and_then_refused():
    model = sed.Model(3, 0.5)
    assert (
        "routing is stable" in sim.simulate(model, 50_000, engine="numba", routing=AllToOne()).note
    )
    with pytest.raises(sed.MethodLimitError, match="queue 1 grew past"):
        sim.simulate(model, 10**8, engine="numba", routing=AllToOne())


@pytest.mark.parametrize("customers", [6000, 100_000, 3_000_000])
def test_a_rule_that_nearly_overloads_a_server_is_flagged(customers):
    model = sed.Model(3, 0.24)
    assert sim.simulate(model, customers, engine="numba", routing=AllToOne()).too_short


def test_such_a_rule_passes_with_enough_warmup():
    model = sed.Model(3, 0.24)
    run = sim.simulate(model, 3_000_000, warmup=13_000, engine="numba", routing=AllToOne())
    assert not run.too_short
    assert_matches(run.metrics()["mean_q1"], 0.96 / 0.04)


def test_an_event_never_seen_gets_a_bound_or_no_interval():
    run = sim.simulate(sed.Model(100, 0.1), 50_000, engine="numba")
    metrics = run.metrics()
    for unseen in (metrics["share_to_1"], run.pmf(3, 3), run.total_sf(50), run.sojourn_sf(9)):
        assert unseen.value == unseen.low == 0
        assert 3 / 50_000 < unseen.high < 0.01
    assert run.marginal_pmf(1, 0).low < run.marginal_pmf(1, 0).high == 1
    for name in ("mean_q1", "std_q1"):
        assert str(metrics[name]) == "0 (no interval)"
    assert math.isnan(run.sojourn_quantile(1 - 1e-7).high)


@pytest.mark.parametrize("expected", [0.05, 0.3, 1, 3, 10, 100])
def test_intervals_of_rare_events_cover(expected):
    hits = np.random.default_rng(1).poisson(expected / 32, (32, 4000)).astype(float)
    found = Estimator.plain(32, independent=32e6).probability(hits, 1e6 - hits)
    assert np.mean((found.low <= expected / 32e6) & (expected / 32e6 <= found.high)) > 0.94


def test_intervals_of_skewed_means_cover():
    # Student's own interval covers 90% of these.
    samples = np.random.default_rng(1).lognormal(-0.5, 1, (32, 6000))
    found = Estimator.plain(32, 1).ratio(samples, np.ones_like(samples))
    assert 0.935 < np.mean((found.low <= 1) & (found.high >= 1)) < 0.97


def delays_of(rows):
    bins, atoms = zip(*(binned(row.copy(), atomic=False) for row in rows), strict=True)
    customers, estimator = np.array([len(row) for row in rows]), Estimator.plain(len(rows), 1e6)
    return Delays(Histogram.stacked(bins), Histogram.stacked(atoms), customers, False, estimator)


def test_a_quantiles_interval_is_longer_on_the_side_of_the_long_tail():
    rng = np.random.default_rng(1)
    scales = [1] * 30 + [3] * 2  # two replications met a long queue
    found = delays_of([rng.exponential(scale, 20_000) for scale in scales]).quantile(
        np.array([0.99])
    )
    assert found.high / found.value > 1.1 * found.value / found.low


@pytest.mark.parametrize("unit", [1e-30, 1, 7e20])
def test_bins_move_a_quantile_by_less_than_the_margin_of_its_interval(unit):
    times = unit * gammaincinv(2, (np.arange(200_000) + 0.5) / 200_000)
    levels = np.linspace(0.05, 0.99, 95)
    delays, truth = delays_of([times[0::2], times[1::2]]), unit * gammaincinv(2, levels)
    assert delays.survival(truth).value == pytest.approx(1 - levels, abs=2e-5)
    assert delays.quantile(levels).value == pytest.approx(truth, rel=1e-4, abs=0)


def test_precision_is_reached_and_reported():
    model = sed.Model(3, 0.6)
    run = sim.simulate(model, engine="numba", precision=0.01)
    assert (run.precision_reached, run.note) == (True, "")
    assert_metrics_match(run, sed.solve(model), within=0.01)
    assert max(found.relative_half_width for found in run.metrics().values()) > 0.005


@pytest.mark.parametrize("engine", sim.ENGINES)
def test_precision_stops_at_the_cap_and_says_so(engine):
    run = sim.simulate(sed.Model(3, 0.6), engine=engine, precision=0.001, max_customers=45_000)
    assert (run.customers, run.precision_reached) == (45_000, False)
    assert "not reached" in run.note


def test_a_run_too_short_has_not_reached_its_precision():
    run = sim.simulate(sed.Model(3, 0.95), engine="numba", precision=0.9, max_customers=100_000)
    assert run.precision_reached is False
