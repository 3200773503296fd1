"""`sed.max_arrival_rate`, against formulas, reference values and a grid of loads."""

import json
import math
import re
from dataclasses import replace

import numpy as np
import pytest

import sed
from references import WIDER, system_of
from sed.advice import loads
from sed.rational import as_given
from sed.search.rates import Miss, Search
from sedq.cli import main

PAIR = sed.System(1, [50, 100])
DIPPING = sed.System(1, [1, 20], policy="jsq")  # its mean is least at a middling load


def mean_at(system, rate):
    return solved_at(system, rate).metrics()["mean_sojourn"]


def solved_at(system, rate, method="auto"):
    return sed.solve(system.changed(arrival=replace(system.arrival, rate=as_given(rate))), method)


def test_the_rate_meets_the_target_and_a_little_more_does_not():
    rate = sed.max_arrival_rate(PAIR, sojourn=0.2, quantile=0.99)
    assert round(rate, 1) == 124.2
    at, beyond = (sed.solve(PAIR.changed(arrival=rate * more)) for more in (1, 1 + 1e-9))
    assert at.sojourn_quantile(0.99) <= 0.2 < beyond.sojourn_quantile(0.99)


@pytest.mark.slow
@pytest.mark.parametrize(
    "entry",
    [*WIDER["rules"][2:5], WIDER["arrivals"][2], WIDER["phases"][2], WIDER["servers"][0]],
    ids=lambda entry: str(system_of(entry)),
)
@pytest.mark.filterwarnings("ignore:lighter traffic")
def test_a_reference_mean_leads_back_to_its_arrival_rate(entry):
    system = system_of(entry)
    rate = sed.max_arrival_rate(system, entry["metrics"]["mean_sojourn"])
    assert rate == pytest.approx(float(system.arrival_rate), rel=1e-7)


@pytest.mark.parametrize(("quantile", "means"), [(None, 1), (0.9, math.log(10))])
def test_one_server_has_its_formula(quantile, means):
    rate = sed.max_arrival_rate(sed.System(1, [5]), 2, quantile)
    assert rate == pytest.approx(5 - means / 2, rel=1e-9)


@pytest.mark.parametrize("target", [1e4, 1e30])
def test_a_lax_target_leaves_about_the_spare_rate_of_a_pooled_server(target):
    assert 150 - sed.max_arrival_rate(PAIR, target) == pytest.approx(1 / target, 1e-3, 1e-9)


@pytest.mark.parametrize("entry", [WIDER["rules"][6], WIDER["servers"][4]], ids=["jsq", "three"])
def test_a_target_that_light_traffic_misses_is_met_up_to_the_far_side_of_the_dip(entry):
    system, target = system_of(entry), entry["metrics"]["mean_sojourn"]
    assert mean_at(system, 0.01) > target
    with pytest.warns(sed.AccuracyWarning, match="lighter traffic misses"):
        rate = sed.max_arrival_rate(system, target)
    assert rate >= entry["system"]["arrival"] * (1 - 1e-9)
    assert mean_at(system, rate) == pytest.approx(target, rel=1e-9)
    assert mean_at(system, 1.01 * rate) > target


@pytest.mark.parametrize(("quantile", "least"), [(None, 0.01), (0.99, math.log(100) / 100)])
def test_a_refusal_names_the_delay_at_the_faster_server_alone(quantile, least):
    with pytest.raises(sed.ParameterError, match="lightest traffic") as refusal:
        sed.max_arrival_rate(PAIR, 0.005, quantile)
    assert f"is {least:.6g}," in str(refusal.value)


def test_a_refusal_names_the_bottom_of_a_dip_and_just_above_it_is_met():
    with pytest.raises(sed.ParameterError, match="at arrival rate") as refusal:
        sed.max_arrival_rate(DIPPING, 0.01)
    least = float(re.search(r"is ([\d.]+),", str(refusal.value))[1])
    on_a_grid = min(mean_at(DIPPING, rate) for rate in np.arange(4, 16, 0.5))
    assert on_a_grid * 0.999 < least < on_a_grid * (1 + 1e-5)
    with pytest.warns(sed.AccuracyWarning, match="lighter traffic misses"):
        rate = sed.max_arrival_rate(DIPPING, least * 1.00001)
    assert mean_at(DIPPING, rate) <= least * 1.00001 < mean_at(DIPPING, rate * 1.001)


def test_a_load_beyond_the_methods_matters_only_if_the_answer_lies_there(monkeypatch):
    def up_to_120(system):
        if system.arrival_rate > 120:
            raise sed.MethodLimitError("too heavy")
        return sed.solve(system)

    target = mean_at(PAIR, 119)
    monkeypatch.setattr(loads, "solve", up_to_120)
    assert sed.max_arrival_rate(PAIR, target) == pytest.approx(119, rel=1e-9)
    with pytest.raises(sed.MethodLimitError, match=r"met at arrival rate 119\.9.*too heavy"):
        sed.max_arrival_rate(PAIR, 2 * target)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("system", "target"),
    [
        (sed.System(1, [10, 100, 300]), 0.02),
        (sed.System(sed.Erlang(rate=1, phases=3), [1, 10]), 1),
        (sed.System(1, [1, 30, 100]), 0.011),
        (sed.System(1, [1, 1, 10], policy="two-choices"), 0.5),
    ],
    ids=str,
)
def test_loads_that_are_refused_or_unstable_do_not_stop_the_search(system, target):
    rate = sed.max_arrival_rate(system, target)
    assert mean_at(system, rate) <= target < mean_at(system, rate * (1 + 1e-8))


def test_an_answer_in_traffic_too_light_to_solve_is_refused_with_a_target_that_works():
    system = sed.System(1, [1, 30, 100])
    with pytest.raises(sed.MethodLimitError, match="lighter traffic is beyond") as refusal:
        sed.max_arrival_rate(system, 0.01001)
    target = float(re.search(r"raise the target to ([\d.]+)", str(refusal.value))[1])
    assert mean_at(system, sed.max_arrival_rate(system, target)) == pytest.approx(target, rel=1e-9)


@pytest.mark.parametrize("target", [0.001, "1/300"])
def test_the_least_delay_is_known_where_light_traffic_is_refused(target):
    with pytest.raises(sed.ParameterError, match=r"is 0\.00333333, in the lightest traffic"):
        sed.max_arrival_rate(sed.System(1, [10, 100, 300]), target)


@pytest.mark.slow
def test_an_answer_out_of_reach_is_refused_after_cheap_solves_with_a_target_that_works(monkeypatch):
    def cheaply(system, **options):
        assert sed.ctmc.estimate(system, **options)[0] < 0.5
        return sed.solve(system, **options)

    system = sed.System(1, [50, 100, 150])
    with monkeypatch.context() as patch:
        patch.setattr(loads, "solve", cheaply)
        with pytest.raises(sed.MethodLimitError, match="beyond the exact methods") as refusal:
            sed.max_arrival_rate(system, 200, 0.99)
    safe, spare, target = (
        float(re.search(rf"{words} ([\d.]+)", str(refusal.value))[1])
        for words in ("met at arrival rate", "about", "lower the target to")
    )
    assert spare == pytest.approx(math.log(100) / 200, rel=0.05)  # of one pooled server
    assert sed.max_arrival_rate(system, target, 0.99) == pytest.approx(safe, rel=1e-5)


def test_a_narrow_dip_of_a_quantile_in_heavy_traffic_is_found():
    system = sed.Model(20, 0.5, policy="least-connections", weights=[3, 1])
    with pytest.warns(sed.AccuracyWarning, match="lighter traffic misses") as caught:
        rate = sed.max_arrival_rate(system, 3.144, 0.95)
    lowest = float(re.search(r"from arrival rate ([\d.]+)", str(caught[0].message))[1])
    assert lowest < 20.1 < rate
    for inside, outside in ((lowest, lowest - 1e-5), (rate * (1 - 1e-9), rate * (1 + 1e-9))):
        met, missed = (solved_at(system, r, "ctmc").sojourn_sf(3.144) for r in (inside, outside))
        assert met <= 0.05 < missed
    assert all(solved_at(system, r).sojourn_sf(3.144) > 0.05 for r in np.linspace(20.15, 20.95, 17))


@pytest.mark.parametrize("centre", [0.013, 0.3, 0.62, 0.9, 0.97])
def test_the_search_finds_a_dip_far_narrower_than_its_steps(centre):
    def miss(rate, rough):  # the rate times exp(miss) rises, as it must
        x = math.log(rate / (1 - rate) * (1 - centre) / centre)
        return Miss(0.01 * (math.hypot(x, 1) - math.hypot(0.002, 1)), 1e-15)

    search = Search(1, miss, leap=math.sqrt, is_worth=lambda rate: True)
    highest = search.highest(0)
    odds = [centre / (1 - centre) * math.exp(side * 0.002) for side in (-1, 1)]
    assert [search.lowest(highest), highest] == pytest.approx([x / (1 + x) for x in odds], rel=1e-8)


def test_the_command_says_that_lighter_traffic_misses_the_target(capsys):
    line = "capacity --service-times 0.1 0.01 --ties first --sojourn 0.04 --policy"
    assert main([*line.split(), "least-connections"]) == 0
    shown = capsys.readouterr()
    assert "But lighter traffic misses" in shown.out
    assert "is 0.1 in the lightest traffic" in shown.out  # the slow server's time
    assert not shown.err

    assert main([*line.split(), "least-connections", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["lighter_traffic_misses"]
    assert 5 < found["min_arrival_rate"] < found["max_arrival_rate"]
    system = sed.System(1, [10, 100], policy="least-connections", ties="first")
    for key in ("min_arrival_rate", "max_arrival_rate"):
        chain = solved_at(system, found[key], "ctmc")
        assert chain.metrics()["mean_sojourn"] == pytest.approx(0.04, rel=1e-9)

    assert main([*line.split(), "sed", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["lighter_traffic_misses"], found["min_arrival_rate"]) == (False, 0)


@pytest.mark.parametrize("arrival", [sed.Deterministic(rate=1), sed.Empirical([0.5, 1.5] * 50)])
def test_arrivals_beyond_the_exact_methods_are_refused(arrival):
    with pytest.raises(sed.MethodLimitError, match=arrival.family):
        sed.max_arrival_rate(sed.System(arrival, [1, 2]), 3)


@pytest.mark.parametrize("arguments", [(0,), (math.nan,), ("soon",), (1, 1), (1, 0)], ids=str)
def test_bad_targets_are_refused(arguments):
    with pytest.raises(sed.ParameterError, match=r"sojourn =|quantile ="):
        sed.max_arrival_rate(PAIR, *arguments)
