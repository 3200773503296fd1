"""Advice for servers with workers, and for those that lose customers."""

import itertools
import json

import pytest
from scipy import optimize, stats

import sed
from sed import Exponential, System
from sedq.cli import main

LIMITED = System(9, [1, 2], workers=[2, 4], limits=[6, 6], patience=Exponential(mean=1))


def erlang_b(load, workers):
    return stats.poisson.pmf(workers, load) / stats.poisson.cdf(workers, load)


def lost(system):
    metrics = sed.solve(system).metrics()
    return metrics.get("p_rejected", 0) + metrics.get("p_abandoned", 0)


@pytest.mark.parametrize("share", [1e-8, 0.01, 0.6])
def test_the_capacity_for_a_loss_is_erlangs(share):
    expected = optimize.brentq(lambda load: erlang_b(load, 10) - share, 0.1, 50, xtol=1e-13)
    system = System(1, [1, 1], workers=5, limits=5)
    assert sed.max_arrival_rate(system, lost=share) == pytest.approx(expected, rel=1e-9)


def test_the_capacity_of_many_workers_is_erlangs():
    def delay(load):
        return 1 + 1 / (load / 20 + (1 - load / 20) / erlang_b(load, 20)) / (20 - load)

    expected = optimize.brentq(lambda load: delay(load) - 1.5, 1, 19.99, xtol=1e-13)
    pool = System(1, [1, 1], workers=10, limits=10, backlog="unlimited")
    for system in (System(1, [1], workers=20), pool):
        assert sed.max_arrival_rate(system, 1.5) == pytest.approx(expected, rel=1e-9)


def test_with_both_targets_the_stricter_decides():
    by_loss = sed.max_arrival_rate(LIMITED, lost=0.05)
    assert lost(LIMITED.changed(arrival=by_loss)) == pytest.approx(0.05, rel=1e-8)
    assert sed.max_arrival_rate(LIMITED, 5, lost=0.05) == pytest.approx(by_loss, rel=1e-9)
    by_delay = sed.max_arrival_rate(LIMITED, 2.6, 0.99, lost=0.05)
    assert by_delay < by_loss
    assert sed.solve(LIMITED.changed(arrival=by_delay)).sojourn_sf(2.6) == pytest.approx(0.01)


def test_a_delay_that_rests_on_losses_says_so():
    with pytest.warns(sed.AccuracyWarning, match="% of the arrivals are lost"):
        rate = sed.max_arrival_rate(LIMITED, 0.8)
    found = sed.solve(LIMITED.changed(arrival=rate)).metrics()
    assert found["mean_sojourn"] == pytest.approx(0.8, rel=1e-8)
    with pytest.raises(sed.ParameterError, match=r"only because 90% of the arrivals are lost"):
        sed.max_arrival_rate(LIMITED, 5)


def test_an_overflow_sets_the_ceiling():
    system = System(1, [1, 3], limits=[2, None])
    rate = sed.max_arrival_rate(system, 30)
    assert sed.solve(system.changed(arrival=rate)).metrics()["mean_sojourn"] == pytest.approx(30)


@pytest.mark.parametrize(
    ("system", "given", "cause"),
    [
        (LIMITED, {}, "no target"),
        (LIMITED, {"lost": 5}, "for 5%, write 0.05"),
        (LIMITED, {"lost": 0}, "allowed is"),
        (LIMITED, {"lost": 0.1, "quantile": 0.9}, "quantile = 0.9 has no target"),
        (LIMITED, {"lost": 0.1, "sojourn": 0.1}, "cannot be met"),
        (System(1, [2], workers=2), {"lost": 0.1}, "always met"),
    ],
)
def test_bad_targets_are_refused(system, given, cause):
    with pytest.raises(sed.ParameterError, match=cause):
        sed.max_arrival_rate(system, **given)


def test_the_best_weights_say_what_they_lose_and_keep_to_a_target():
    each = [LIMITED.changed(weights=w) for w in itertools.product(range(1, 9), repeat=2)]
    found = [(sed.solve(one).metrics()["mean_sojourn"], lost(one)) for one in each]
    free = sed.best_weights(LIMITED, most=8)
    assert (free.mean_sojourn, free.lost) == pytest.approx(min(found))
    assert "serving fewer" in free.note
    least = min(share for _, share in found)
    target = (least + free.lost) / 2
    held = sed.best_weights(LIMITED, most=8, lost=target)
    assert held.mean_sojourn == pytest.approx(min(t for t, share in found if share <= target))
    assert sed.best_weights(LIMITED, lost=target).lost <= target
    with pytest.raises(sed.ParameterError, match=f"the least share is {least:.4f}"[:-1]):
        sed.best_weights(LIMITED, most=8, lost=least / 2)


FLAGS = ["--service-rates", "1", "1", "--workers", "5", "--limits", "5"]


def test_the_commands_show_the_share_lost(capsys):
    assert main(["routing", *FLAGS, "--arrival-rate", "12", "--most", "2"]) == 0
    assert f"{100 * erlang_b(12, 10):.3g}%" in capsys.readouterr().out
    assert main(["capacity", *FLAGS, "--lost", "0.01", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert erlang_b(found["max_arrival_rate"], 10) == pytest.approx(found["lost"]) == 0.01
