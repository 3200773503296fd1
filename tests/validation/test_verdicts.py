"""Holm's procedure, power and the summary."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sed
import sim
from sedq.checks.pairs import Check, checks
from sedq.checks.summary import summarise
from sedq.checks.verdicts import holm_level, judge
from sedq.methods.exact import exact_result
from sedq.methods.probes import probe_states
from sedq.methods.results import Result
from sedq.methods.simulated import simulated_result


def gaussian_checks(standard_errors, noise=0.01, skew=0.0):
    check = Check("simpy", "series", "mean_q1", slack=0, noise=noise, skew=skew, degrees=31)
    rows = pd.DataFrame([check]).loc[[0] * len(standard_errors)]
    return rows.assign(standard_errors=np.abs(standard_errors))


def compared(model, *results):
    return judge(pd.DataFrame(checks(model, results), columns=Check._fields))


def simulated(model, customers, engine="numba", seed=1):
    return simulated_result(sim.simulate(model, customers, engine=engine, seed=seed))


@pytest.mark.parametrize(
    ("p_values", "rejected"),
    [
        ([0.01, 0.04, 0.03, 0.005], 2),
        ([0.012, 0.016, 0.024, 0.049], 4),  # Bonferroni would reject one
        ([0.013, 0.014, 0.015, 0.016], 0),  # stepping up would reject all
    ],
)
def test_holm_steps_down(p_values, rejected):
    assert np.sum(np.array(p_values) <= holm_level(np.array(p_values), 0.05)) == rejected


def test_the_false_alarm_rate_holds_for_the_study_as_a_whole():
    draws = np.random.default_rng(1).standard_t(31, (300, 200))
    tables = (judge(gaussian_checks(study), false_alarm_rate=0.2) for study in draws)
    assert 0.11 < np.mean([(table["verdict"] == "disagree").any() for table in tables]) < 0.25


def test_the_detectable_difference_is_caught_nine_times_in_ten():
    detectable = judge(gaussian_checks([0]))["detectable"].item()
    critical = math.log1p(judge(gaussian_checks([0]))["allowed"].item()) / 0.01
    assert stats.nct.sf(critical, 31, math.log1p(detectable) / 0.01) == pytest.approx(0.9, abs=0.02)


@pytest.mark.parametrize(("factor", "verdict"), [(0.99, "agree"), (1.01, "disagree")])
def test_a_check_fails_just_beyond_the_allowed_difference(factor, verdict):
    limit = math.log1p(judge(gaussian_checks([0], skew=0.05))["allowed"].item()) / 0.01
    assert judge(gaussian_checks([factor * limit], skew=0.05))["verdict"].item() == verdict


def test_a_check_without_power_is_inconclusive_but_can_still_disagree():
    table = judge(gaussian_checks([0.1, 30], noise=0.3))
    assert list(table["verdict"]) == ["inconclusive", "disagree"]


def test_a_run_too_short_is_inconclusive_and_says_why():
    model = sed.Model(3, 0.99)
    table = compared(model, exact_result(sed.solve(model)), simulated(model, 10_000))
    summary = summarise(table)
    assert table["note"].str.startswith("too short").all()
    assert (summary.verdict, summary.inconclusive, summary.too_short) == ("inconclusive", 11, 11)


def test_what_a_run_never_saw_is_inconclusive():
    model = sed.Model(100, 0.1)
    table = compared(model, exact_result(sed.solve(model)), simulated(model, 200_000))
    unseen = table["metric"].isin(["mean_q1", "std_q1", "share_to_1"])
    assert set(table["verdict"][unseen]) == {"inconclusive"}
    assert set(table["verdict"][~unseen]) == {"agree"}


def test_a_refusal_is_one_inconclusive_row_and_the_rest_go_on():
    model = sed.Model(3, 0.5, policy="jsq")
    results = Result("series", refusal="not SED"), exact_result(sed.solve(model))
    table = compared(model, *results, simulated(model, 200_000))
    assert table.iloc[0][["verdict", "note"]].tolist() == ["inconclusive", "not SED"]
    assert (summarise(table).agree, summarise(table).refused) == (14, 1)


def test_without_an_exact_method_the_simulations_check_each_other():
    model = sed.Model(3, 0.3)
    run = simulated(model, 60_000, "simpy")
    assert summarise(compared(model, run, simulated(model, 10**6))).verdict == "agree"
    assert summarise(compared(model, run, simulated(sed.Model(3, 0.33), 10**6))).disagree


def test_a_lone_method_is_not_called_agreement():
    model = sed.Model(3, 0.3)
    summary = summarise(compared(model, exact_result(sed.solve(model))))
    assert summary.verdict == "inconclusive"
    assert summary.lines() == ["Nothing was compared: that takes two methods."]


def test_the_summary_names_failing_cases_and_states_the_power():
    rows = gaussian_checks([0, 0, 50]).assign(case=["a", "b", "c"], noise=[0.01, 0.5, 0.01])
    summary = summarise(judge(rows))
    assert (summary.agree, summary.inconclusive, summary.failing) == (1, 1, ["c"])
    worst = math.expm1(0.01 * (stats.t.isf(0.001 / 2 / 2, 31) + stats.t.isf(0.1, 31)))
    assert summary.worst_detectable == pytest.approx(worst)
    assert f"{worst:.1%}" in summary.lines()[-1]


def test_results_survive_json():
    model = sed.Model(3, 0.5)
    for result in (exact_result(sed.solve(model)), simulated(model, 20_000)):
        assert Result(**json.loads(json.dumps(vars(result)))) == result


@pytest.mark.parametrize("model", [sed.Model(3, 0.9), sed.Model("2/5", 0.999), sed.Model(1, 0.01)])
def test_probes_reach_the_axes_both_sides_of_the_line_and_the_tail(model):
    q1, q2 = probe_states(model)
    far = q1 + q2 == (q1 + q2).max()
    assert {1, -1} <= set(model.preference(q1[far], q2[far]))
    assert {(0, 0), (0, 5), (5, 0)} <= set(zip(q1, q2, strict=True))
    assert sed.solve(model).total_sf((q1 + q2).max()) < 1e-5


@pytest.mark.slow
def test_a_thousand_correct_cases_end_green():
    rows = []
    for s in ("1", "2", "3", "5", "12", "40", "3/2", "7/3", "1/4", "2/9"):
        for step in range(100):
            model = sed.Model(s, f"{2 * step + 1}/200", 0.4)
            exact = exact_result(sed.solve(model), states=False)
            rows += checks(model, [exact, simulated(model, 100_000)])
    summary = summarise(judge(pd.DataFrame(rows)))
    assert summary.disagree == 0
    assert summary.agree > 0.4 * len(rows)
