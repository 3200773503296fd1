"""`sed.best_weights`, against trying all weights."""

import math
from itertools import product

import pytest

import sed
from sed.advice import weights as searching

SYSTEMS = [
    sed.Model(10, 0.8),
    sed.Model(3, 0.2, q=1),
    sed.Model("1/4", 0.6, policy="least-connections"),
    sed.System(120, [47.3, 101.9], policy="first-idle", ties="first"),
    sed.Model(7, 0.5, policy="never-queue"),
]


def delay(system, weights, quantile=None, method="ctmc"):
    solution = sed.solve(system.changed(weights=weights), method)
    return solution.sojourn_quantile(quantile) if quantile else solution.metrics()["mean_sojourn"]


def least_of_all(system, most, quantile=None):
    every = product(range(1, most + 1), repeat=system.servers)
    return min(delay(system, one, quantile) for one in every if math.gcd(*one) == 1)


@pytest.mark.parametrize(
    ("system", "quantile"), [*((system, None) for system in SYSTEMS), (SYSTEMS[1], 0.99)], ids=str
)
def test_two_servers_against_all_weights_up_to_12(system, quantile):
    least = least_of_all(system, 12, quantile)
    every = sed.best_weights(system, 12, quantile)
    assert (every.complete, every.tried) == (True, 91)
    pruned = sed.best_weights(system, 12, quantile, tries=90)
    assert not pruned.complete
    for found in (every, pruned):
        assert found.sojourn == pytest.approx(least, rel=1e-9)
    wider = sed.best_weights(system, quantile=quantile)
    assert max(wider.weights) <= 256
    assert wider.sojourn <= least * (1 + 1e-9)
    assert wider.mean_sojourn == pytest.approx(delay(system, wider.weights, None, "auto"), rel=1e-9)
    assert wider.mean_sojourn >= sed.optimal_routing(system).mean_sojourn * (1 - 1e-9)


def test_equal_servers_get_the_smallest_of_the_weights_that_are_equally_good():
    assert sed.best_weights(sed.Model(1, 0.7)).weights == (1, 1)


def test_weights_follow_their_servers_and_not_the_unit_of_time():
    one, other = (sed.best_weights(sed.System(*x)) for x in ((4, [1, 7]), (4000, [7000, 1000])))
    assert one.weights == other.weights[::-1]
    assert one.mean_sojourn == pytest.approx(1000 * other.mean_sojourn, rel=1e-9)


def test_a_rule_without_weights_says_so():
    found = sed.best_weights(sed.Model(3, 0.5, policy="jsq"))
    assert (found.weights, found.complete, found.note) == ((1, 1), True, "jsq takes no weights")


def test_a_search_that_runs_out_of_tries_says_so_and_does_no_worse_than_the_speeds():
    calls = []
    found = sed.best_weights(SYSTEMS[0], tries=3, progress=lambda *call: calls.append(call))
    assert calls == [(1, 3), (2, 3), (3, 3)]
    assert not found.complete
    assert "limit of 3 tries" in found.note
    assert found.mean_sojourn <= delay(SYSTEMS[0], None) * (1 + 1e-9)


def test_weights_that_cannot_be_solved_make_the_search_incomplete(monkeypatch):
    def choosy(system, *arguments, **options):
        if system.weights == (1, 2):
            raise sed.MethodLimitError("too hard")
        return sed.solve(system, *arguments, **options)

    monkeypatch.setattr(searching, "solve", choosy)
    found = sed.best_weights(sed.Model(2, 0.5), most=3)
    assert not found.complete
    assert "1 of those tried" in found.note


def test_a_system_beyond_the_exact_methods_is_refused():
    with pytest.raises(sed.MethodLimitError, match="lognormal"):
        sed.best_weights(sed.System(1, [1, sed.Lognormal(rate=2, cv=1)]))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [({"most": 0}, "most = 0"), ({"most": 2.5}, "whole"), ({"quantile": 99}, "write 0.99")],
)
def test_bad_arguments_are_refused(arguments, words):
    with pytest.raises(sed.ParameterError, match=words):
        sed.best_weights(SYSTEMS[0], **arguments)


@pytest.mark.slow
def test_erlang_times_against_all_weights():
    system = sed.System(sed.Erlang(rate=2, phases=2), [1, sed.Erlang(rate=4, phases=2)])
    found = sed.best_weights(system, most=6, tries=22)
    assert found.mean_sojourn == pytest.approx(least_of_all(system, 6), rel=1e-9)


def test_three_servers_against_all_weights():
    system = sed.System(2.1, [1, 2, 4])
    least = least_of_all(system, 4)
    every, nearby = sed.best_weights(system, most=4), sed.best_weights(system, most=16)
    assert every.complete
    assert every.mean_sojourn == pytest.approx(least, rel=1e-9)
    assert not nearby.complete
    assert nearby.mean_sojourn <= least * (1 + 1e-9)


def test_one_server_has_nothing_to_weigh():
    found = sed.best_weights(sed.System(1, [3]))
    assert (found.weights, found.complete) == ((1,), True)
    assert found.mean_sojourn == pytest.approx(1 / 2, rel=1e-9)
