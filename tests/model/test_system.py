"""One system and one definition of each rule, for every method."""

import pickle

import numpy as np
import pytest

import sed
import sim
from estimates import assert_metrics_match
from sed.model.metrics import metric_names
from sed.model.rules import POLICIES, IndexRule


def test_a_model_is_a_system_and_equals_the_one_with_its_values():
    system = sed.System(120, [50, 100], q=0.3)
    assert sim.System is sed.System
    assert isinstance(sed.Model(2, 0.8), sed.System)
    assert {system} == {sed.Model(2, 0.8, 0.3, rate=50), pickle.loads(pickle.dumps(system))}
    assert sed.solve(system).metrics() == sed.solve(sed.Model(2, 0.8, 0.3, rate=50)).metrics()


def test_a_rule_that_is_defined_once_is_solved_by_the_chain_and_both_simulators(monkeypatch):
    monkeypatch.setitem(POLICIES, "wary", IndexRule("wary", offset=3))
    model = sed.Model(3, 0.7, 0.4, "wary")
    chain = sed.solve(model, "ctmc")
    assert chain.metrics()["mean_q1"] < 0.5 * sed.solve(sed.Model(3, 0.7, 0.4)).metrics()["mean_q1"]
    for engine in sim.ENGINES:
        assert_metrics_match(sim.simulate(model, 200_000, engine=engine), chain)


def test_the_model_of_the_optimum_is_solved_as_the_optimum():
    best = sed.optimal_routing(sed.Model(10, 0.7))
    again = sed.solve(best.solution.model)
    assert again.model.policy == "optimal"
    assert again.metrics()["mean_sojourn"] == pytest.approx(best.mean_sojourn, rel=1e-9)
    with pytest.raises(sed.MethodLimitError, match="optimal"):
        sed.solve(best.solution.model, "series")


@pytest.mark.parametrize(
    ("system", "named"),
    [
        (sed.System(1, [1, 2, 3]), "3 servers"),
        (sed.System(1, [1, sed.Lognormal(rate=2, cv=1)]), "lognormal service"),
        (sed.System(sed.Deterministic(rate=1), [1, 2]), "deterministic arrivals"),
    ],
    ids=repr,
)
def test_a_method_names_what_it_does_not_cover(system, named):
    for method in (lambda one: sed.solve(one, "series"), sed.optimal_routing):
        with pytest.raises(sed.MethodLimitError, match=named):
            method(system)


@pytest.mark.parametrize(
    ("policy", "lengths", "chances"),
    [
        ("sed", (0, 1, 2), [1 / 3] * 3),
        ("sed", (0, 0, 9), [0, 1, 0]),
        ("jsq", (1, 4, 1), [0.5, 0, 0.5]),
        ("never-queue", (0, 0, 1), [0, 1, 0]),
        ("never-queue", (0, 1, 1), [1, 0, 0]),
        ("never-queue", (1, 1, 2), [0, 0.5, 0.5]),
    ],
)
def test_the_least_index_wins(policy, lengths, chances):
    assert np.allclose(sed.System(1, [1, 2, 3], policy=policy).chances(*lengths), chances)


@pytest.mark.parametrize("servers", [1, 2, 3])
def test_a_run_has_the_metrics_of_its_servers(servers):
    run = sim.simulate(sed.System(0.5, [1] * servers), 2000)
    assert tuple(run.metrics()) == metric_names(servers)
    assert len(run.metrics()) == {1: 4, 2: 7, 3: 11}[servers]


@pytest.mark.parametrize(
    ("options", "lengths", "chances"),
    [
        ({"policy": "least-connections"}, (1, 2, 4), [0.5, 0.5, 0]),
        ({"policy": "least-connections"}, (0, 1, 0), [0.5, 0, 0.5]),
        ({"policy": "first-idle"}, (1, 0, 0), [0, 1, 0]),
        ({"policy": "never-queue", "weights": [3, 2, 1]}, (1, 0, 0), [0, 1, 0]),
        ({"weights": [0.3, 0.1, 0.1]}, (2, 0, 1), [0.5, 0.5, 0]),
        ({"ties": "first"}, (1, 1, 2), [0, 1, 0]),
        ({"policy": "two-choices"}, (0, 0, 0), [0, 1 / 3, 2 / 3]),
        ({"policy": "two-choices"}, (0, 1, 9), [1 / 2, 1 / 2, 0]),
        ({"policy": "two-choices", "ties": "first"}, (0, 1, 9), [2 / 3, 1 / 3, 0]),
    ],
)
def test_weights_and_ties_steer_each_rule(options, lengths, chances):
    assert np.allclose(sed.System(1, [1, 2, 3], **options).chances(*lengths), chances)


def test_with_two_servers_the_first_is_a_tie_chance_of_one():
    assert sed.Model(3, 0.5, ties="first") == sed.Model(3, 0.5, q=1)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sed.Model(3, 0.5, q=0.2, ties="first"), "contradicts"),
        (lambda: sed.Model(3, 0.5, weights=[1, 2, 3]), "one weight for each"),
        (lambda: sed.Model(3, 0.5, weights=[0, 2]), "weight = 0"),
        (lambda: sed.System(6, [1, 1, 10], policy="two-choices"), "servers 1 and 2"),
        (lambda: sed.Erlang(rate=1, mean=1, phases=2), "one of the two"),
    ],
)
def test_contradictions_are_refused(build, message):
    with pytest.raises(sed.ParameterError, match=message):
        build()


@pytest.mark.parametrize(
    ("build", "ratio"),
    [
        (lambda: sed.Model.from_rates(60, (1 / 0.03, 1 / 0.01)), "1:3"),
        (lambda: sed.Model(1 / 3, 0.5), "1:3"),
        (lambda: sed.System(1, [33.33333, 70, 100]), "1:3"),
        (lambda: sed.System(1, [0.1 + 0.2, 0.3, 5]), "1:1"),
        (lambda: sed.Model(2, 0.5, weights=(2 / 3, 1)), "2:3"),
    ],
)
def test_speeds_that_miss_a_simple_ratio_by_rounding_are_kept_with_a_warning(build, ratio):
    with pytest.warns(
        sed.AccuracyWarning, match=f"within rounding of {ratio}.* mean times"
    ) as seen:
        system = build()
    assert [warning.filename for warning in seen] == [__file__]
    assert max(weight.denominator for weight in system.proportions) > 1000


@pytest.mark.filterwarnings("error")
def test_no_warning_where_no_tie_is_lost():
    rounded, means = (1 / 0.03, 1 / 0.01), [sed.Exponential(mean=time) for time in (0.03, 0.01)]
    assert sed.Model.from_rates(60, means).chance_to_1(0, 2) == 0.5
    assert sed.Model.from_rates(60, rounded, weights=(1, 3)).chance_to_1(0, 2) == 0.5
    assert sed.Model.from_rates(60, rounded, policy="jsq").chance_to_1(1, 1) == 0.5
    assert sed.System(1, np.random.default_rng(1).uniform(1, 100, 50)).servers == 50
