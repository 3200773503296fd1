"""A warm-up is long enough by theory, or the run's own data show that it is not."""

import json
import re

import numpy as np
import pytest

import sed
import sim
from estimates import assert_matches
from sim.planning import relaxation
from sim.planning.plan import Plan
from sim.runner import pool, run_part
from sim.statistics.histogram import Histogram
from sim.statistics.settling import FALSE_ALARMS, rise_in, warmup_needed
from sim.statistics.tally import Trace

FAST_AND_SLOW = sed.System(220, [100] * 2 + [1] * 100)
PAIR = sed.Model(1, 0.75)


class Overflow:
    """Makes queue 1 an M/M/1/100 queue. At the load 1.5 it holds 98, and fills in 300 arrivals."""

    def chance_to_1(self, q1, q2):
        return 1.0 * (np.asarray(q1) < 100)


def advised(run):
    assert run.too_short
    return int(re.search(r"still filling.* a warm-up of ([\d,]+)", run.note)[1].replace(",", ""))


def test_the_warmup_fills_the_fast_queues_until_the_slow_servers_are_used():
    run = sim.simulate(FAST_AND_SLOW, 10**6, engine="numba")
    assert run.warmup > 2 * 198 / (1 - 200 / 220)  # twice the time that a fluid takes
    assert not run.too_short
    found = run.metrics()["mean_sojourn"]
    assert found.low - 0.0007 < 0.9459 < found.high + 0.0007  # a long run's, with its own interval


def test_the_data_show_it_where_the_formula_does_not(monkeypatch):
    monkeypatch.setattr(relaxation, "_passing_over", lambda system: 0)
    run = sim.simulate(FAST_AND_SLOW, 10**6, engine="numba")
    assert advised(run) > 2 * 198 / (1 - 200 / 220)


def test_a_queue_that_gets_what_the_others_cannot_take_relaxes_at_its_own_pace():
    # By Erlang's formula the first server gets 0.95 arrivals for each that it can serve.
    system = sed.System(40, [1] * 50, policy="least-connections", weights=[300] + [1] * 49)
    assert relaxation.relaxation(system) > 40 / (1 - 0.95**0.5) ** 2 / 2


def test_queues_that_never_form_cost_no_warmup():
    light = FAST_AND_SLOW.changed(arrival=100)
    assert relaxation.relaxation(light) < 1.1 * 100  # the arrivals in a slow service time


@pytest.mark.parametrize("engine", sim.ENGINES)
def test_queues_that_were_still_filling_are_flagged_with_a_warmup_that_works(engine):
    options = {"customers": 100_000, "engine": engine, "routing": Overflow()}
    run = sim.simulate(PAIR, warmup=advised(sim.simulate(PAIR, **options)), **options)
    assert not run.too_short
    assert_matches(run.metrics()["mean_q1"], 98)


def test_a_run_to_a_precision_stops_once_it_sees_that_its_warmup_is_too_short():
    options = {"precision": 0.01, "max_customers": 10**6, "engine": "numba", "routing": Overflow()}
    run = sim.simulate(PAIR, **options)
    assert run.precision_reached is False
    assert run.customers < 10**5
    warmup = int(re.search(r"take a warm-up of ([\d,]+)", run.note)[1].replace(",", ""))
    run = sim.simulate(PAIR, warmup=warmup, **options)
    assert not run.too_short
    assert_matches(run.metrics()["mean_q1"], 98)


def test_pooled_parts_show_it_too():
    plan = Plan.of(PAIR, 100_001, engine="numba", routing=Overflow())
    parts = [run_part(plan, range(first, 32, 2)) for first in (1, 0)]
    stored = json.loads(json.dumps(parts, default=np.ndarray.tolist))
    whole = sim.simulate(PAIR, 100_001, engine="numba", routing=Overflow())
    assert advised(pool(plan, stored)) == advised(whole)


@pytest.mark.parametrize("stretch", [7, 64, 100])
def test_a_rise_is_what_the_last_arrivals_find_less_what_the_first_do(stretch):
    plan, rng = Plan.of(PAIR, 3200), np.random.default_rng(1)
    departures = rng.integers(0, 3, 100)  # after each arrival
    found = 500 + np.append(0, np.cumsum(1 - departures))
    parts = []
    for start in range(0, 100, stretch):
        trace = Trace(*[None] * 8)._replace(found=found[:100][start : start + stretch])
        parts.append(rise_in(trace, plan, start, 100))
    rises = Histogram.summed(parts)
    assert rises.keys.tolist() == [8, 16, 32]
    assert rises.weights[0].tolist() == [sum(found[100 - w : 100] - found[:w]) for w in (8, 16, 32)]


@pytest.mark.parametrize("replications", [2, 4, 32])
@pytest.mark.parametrize("mean", [0.05, 1000])
def test_settled_queues_are_seldom_flagged_however_skewed(replications, mean):
    plan, rng, runs = Plan.of(PAIR), np.random.default_rng(1), 4000
    first, last = rng.geometric(1 / (1 + mean), (2, runs, replications, 1))
    flagged = sum(warmup_needed(plan, Histogram(np.array([8]), x), 0) > 0 for x in last - first)
    assert flagged <= 10 * FALSE_ALARMS * runs  # a Poisson count passes this with the chance 6e-5
