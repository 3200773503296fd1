"""`sed.max_arrival_rate`, against formulas, reference values and a grid of loads."""

import math
import re

import numpy as np
import pytest

import sed
from references import WIDER, system_of
from sed.advice import capacity

PAIR = sed.System(1, [50, 100])
DIPPING = sed.System(1, [1, 20], policy="jsq")  # its mean is least at a middling load


def mean_at(system, rate):
    return sed.solve(system.changed(arrival=rate)).metrics()["mean_sojourn"]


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
    rate = sed.max_arrival_rate(DIPPING, least * 1.00001)
    assert mean_at(DIPPING, rate) <= least * 1.00001 < mean_at(DIPPING, rate * 1.001)


def test_a_load_beyond_the_methods_matters_only_if_the_answer_lies_there(monkeypatch):
    def up_to_120(system):
        if system.arrival_rate > 120:
            raise sed.MethodLimitError("too heavy")
        return sed.solve(system)

    target = mean_at(PAIR, 119)
    monkeypatch.setattr(capacity, "solve", up_to_120)
    assert sed.max_arrival_rate(PAIR, target) == pytest.approx(119, rel=1e-9)
    with pytest.raises(sed.MethodLimitError, match=r"met at arrival rate 119\.9.*too heavy"):
        sed.max_arrival_rate(PAIR, 2 * target)


@pytest.mark.parametrize("arrival", [sed.Deterministic(rate=1), sed.Empirical([0.5, 1.5] * 50)])
def test_arrivals_beyond_the_exact_methods_are_refused(arrival):
    with pytest.raises(sed.MethodLimitError, match=arrival.family):
        sed.max_arrival_rate(sed.System(arrival, [1, 2]), 3)


@pytest.mark.parametrize("arguments", [(0,), (math.nan,), ("soon",), (1, 1), (1, 0)], ids=str)
def test_bad_targets_are_refused(arguments):
    with pytest.raises(sed.ParameterError, match=r"sojourn =|quantile ="):
        sed.max_arrival_rate(PAIR, *arguments)
