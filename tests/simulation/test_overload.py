"""With workers, limits and patience, a run is long enough or says that it is not."""

import math

import numpy as np
import pytest

import sed
import sim
from estimates import assert_matches, assert_metrics_match
from sed import Deterministic, Exponential, Lognormal, System
from sim.planning.plan import Plan
from sim.planning.relaxation import relaxation
from sim.statistics import tally


def shortest_run(system, **options):
    run = sim.simulate(system, Plan.of(system).least_customers, engine="numba", **options)
    assert not run.too_short, run.note
    return run


@pytest.mark.parametrize(
    ("fields", "arrival", "top"),
    [
        ({"workers": 300}, 200, 500),
        ({"workers": 100}, 95, 1000),
        ({"limits": 200}, 1, 200),
        ({"limits": 200}, 1.02, 200),
        ({"workers": 10, "limits": 500}, 15, 500),
        ({"workers": 2, "limits": 3}, 100, 3),
        ({"workers": 10, "patience": Exponential(mean=100)}, 10, 500),
        ({"workers": 10, "patience": Exponential(mean=100)}, 15, 900),
    ],
)
def test_the_relaxation_time_is_a_little_longer_than_the_true_one(fields, arrival, top):
    """That is one over the chain's spectral gap, or the time to fill it or to serve one."""
    system = System(arrival, [1], **fields)
    deaths = system._servers[0].departure_rate(np.arange(1, top + 1)) / arrival
    symmetric = np.diag(np.append(0, deaths) + np.append(np.ones(top), 0))
    gap = np.linalg.eigvalsh(symmetric - np.diag(np.sqrt(deaths), -1))[1]
    filling = top / (1 - deaths[-1]) if system.limits and system.rho > 1 else 0
    longest = max(1 / gap, filling / 2, arrival)
    assert longest < relaxation(system) < 10 * longest


@pytest.mark.parametrize(
    "system",
    [
        System(600, [1], workers=1000),
        System(12, [1], workers=10, limits=10, backlog=300),
        System(12, [1], workers=10, patience=Exponential(mean=100)),
    ],
    ids=["many workers", "a long backlog", "long patience"],
)
def test_the_warmup_fills_the_system(system):
    exact = sed.solve(system).metrics()
    for name, found in shortest_run(system).metrics().items():
        if name.startswith("mean"):
            assert_matches(found, exact[name])


@pytest.mark.parametrize(
    "fields",
    [
        {"limits": 200},
        {"limits": 8, "backlog": 1000},
        {"limits": 8, "backlog": "unlimited", "patience": Deterministic(mean=30)},
        {"patience": Exponential(mean=10)},
    ],
)
def test_the_default_run_of_an_overloaded_system_is_long_enough(fields):
    plan = Plan.of(System(120, [10, 15], workers=4, **fields), engine="simpy")
    assert plan.least_customers <= plan.customers
    assert plan.warmup >= 5 * plan.relaxation


def test_slow_servers_that_two_choices_overload_are_given_time_to_fill():
    system = System(50, [1, 1, 100], policy="two-choices", limits=1000)
    assert relaxation(system) > 50 * 1000  # the arrivals in a wait there


def test_an_overflow_near_its_limit_relaxes_slowly():
    # Of the first server's Erlang loss, the second can serve 1, and gets 0.986.
    system = System(3.67, [10, 1], limits=[1, None])
    assert relaxation(system) > 4 / 0.015**2 * 3.67


def test_an_overflow_that_theory_cannot_see_is_flagged_and_then_refused():
    system = System(5, [Deterministic(rate=10), 1], limits=[1, None])  # it overflows at 5/3
    assert sim.simulate(system, 10**6, engine="numba").too_short
    with pytest.raises(sed.MethodLimitError, match="queue 2 grew past"):
        sim.simulate(system, 10**8, engine="numba")


@pytest.mark.parametrize(
    "fields",
    [
        {"limits": 150_000},
        {"limits": 1, "backlog": 150_000},
        {"patience": Deterministic(mean=1500)},
    ],
)
def test_a_long_queue_that_is_bounded_is_not_overloaded(fields):
    system = System(100, [1], **fields)
    run = sim.simulate(system, 100_000, warmup=200_000, replications=2, engine="numba")
    assert run.total_sf(140_000).value == 1


def test_more_customers_than_memory_holds_are_refused(monkeypatch):
    monkeypatch.setattr(tally, "MOST_PRESENT", 1000)
    with pytest.raises(sed.MethodLimitError, match="more than a simulation holds"):
        sim.simulate(System(9, [1], patience=Exponential(mean=1e9)), 10**7, engine="numba")


def test_workers_that_stay_in_step_are_flagged_with_a_remedy_that_works():
    system = System(15, [Deterministic(mean=1)], workers=10, limits=30)
    assert "in step" in sim.simulate(system, 10**5, engine="numba").note
    varied = system.changed(service=[Lognormal(mean=1, cv=0.1)])
    assert not sim.simulate(varied, 10**5, engine="numba").too_short


def test_a_constant_service_meets_erlangs_formula_once_the_waves_have_gone():
    system = System(60, [Deterministic(mean=1)], workers=30, limits=30)
    exact = sed.solve(system.changed(service=[1])).metrics()
    for name, found in shortest_run(system).metrics().items():
        if name in ("mean_q1", "std_q1", "p_rejected"):
            assert_matches(found, exact[name])


@pytest.mark.parametrize(
    ("system", "controlled"),
    [
        (System(8, [1], workers=10), True),
        (System(7, [1, 2], workers=[2, 4], limits=[8, 20]), True),
        (System(9.9, [1, 2], workers=[2, 4], limits=[3, 5]), False),
        (System(12, [1, 2], workers=[2, 4], limits=[3, 5]), False),
    ],
)
def test_the_control_is_used_only_where_the_pooled_server_settles_in_time(system, controlled):
    run = sim.simulate(system, 300_000, engine="numba")
    assert run.controlled == controlled
    assert_matches(run.metrics()["mean_sojourn"], sed.solve(system).metrics()["mean_sojourn"], 0.02)
    for found in run._control_means.values():
        assert_matches(found, 1)


ROOMY = {"workers": 30, "limits": 60, "patience": Deterministic(mean=9)}


def test_what_was_never_seen_gets_a_bound_or_no_interval():
    found = shortest_run(System(20, [1, 1], backlog=5, **ROOMY)).metrics()
    for name in ("p_rejected", "p_abandoned", "mean_backlog"):
        assert found[name].value == found[name].low == 0 < found[name].high < 0.1
    found = shortest_run(System(20, [1, 1], backlog="unlimited", **ROOMY)).metrics()
    assert found["mean_backlog"].value == 0
    assert math.isnan(found["mean_backlog"].high)


def test_a_server_that_was_always_full_gets_bounds():
    found = shortest_run(System(4, [1, 1], limits=3, backlog=100)).metrics()
    assert found["mean_q1"].low < found["mean_q1"].value == found["mean_q1"].high == 3
    assert found["std_q1"].value == 0 < found["std_q1"].high


@pytest.mark.parametrize(
    "system",
    [
        System(20, [1, 1], backlog="unlimited", **ROOMY),
        System(4, [1, 1], limits=3, backlog=30),
        System(6, [Deterministic(mean=1)], workers=4, limits=4),
    ],
    ids=["never full", "always full", "one sojourn time"],
)
def test_a_run_to_a_precision_does_not_wait_for_what_is_rare(system):
    run = sim.simulate(system, engine="numba", precision=0.05, max_customers=10**7)
    assert run.precision_reached
    assert run.customers < 10**7


def test_a_run_to_a_precision_waits_for_a_loss_that_is_not_rare():
    system = System(1.3, [1, 1], limits=4)
    run = sim.simulate(system, engine="numba", precision=0.03)
    assert_metrics_match(run, sed.solve(system), within=0.03)


@pytest.mark.parametrize("engine", sim.ENGINES)
def test_a_run_in_which_nobody_was_served_has_no_delays(engine):
    system = System(10**6, [1, 1], limits=1)
    run = sim.simulate(system, 20, warmup=5, replications=2, engine=engine)
    assert run.too_short
    assert run.metrics()["p_rejected"].value == 1
    assert math.isnan(run.metrics()["mean_sojourn"].value)
    with pytest.raises(sed.MethodLimitError, match="none of the 20 customers was served"):
        run.sojourn_quantile(0.5)
