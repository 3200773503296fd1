"""The validation can fail: a fault in one method at a time ends in `disagree`."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import sed
import sim
from sed.model.rules import IndexRule
from sedq.checks.pairs import checks
from sedq.checks.summary import summarise
from sedq.checks.verdicts import judge
from sedq.methods.exact import exact_result, in_full
from sedq.methods.results import Result
from sedq.methods.simulated import simulated_result
from sim.engines.demand import Demand
from sim.statistics.tally import BASE, completed

MODEL = sed.Model(s=3, rho=0.4, q=0.4)
CUSTOMERS = {"simpy": 300_000, "numba": 1_000_000}
METHODS = ("series", "ctmc", *sim.ENGINES)


class OverlooksTheCustomerInService(IndexRule):
    """Its index is max(n, 1) / w."""

    def whole_numbers(self, weights):
        steps, _ = super().whole_numbers(weights)
        return steps, steps


FAULTS = {
    "q swapped": (sed.Model(3, 0.4, 0.6), METHODS),
    "rate off by 2%": (sed.Model.from_rates(1.6, (1, 2.94), 0.4), METHODS),
    "routing on the wait": (MODEL.under(IndexRule("wait", offset=0)), METHODS),
    "routing without the one in service": (
        MODEL.under(OverlooksTheCustomerInService("queue", offset=0)),
        METHODS,
    ),
}


def result_of(method, model, customers=None):
    if method in sim.ENGINES:
        return simulated_result(sim.simulate(model, customers or CUSTOMERS[method], engine=method))
    return Result.of(in_full(method, model, {}))


@cache
def sound(method):
    return result_of(method, MODEL)


def judged(*changed, model=MODEL):
    """The table of a study of all methods, in which some have the results given."""
    results = {method: sound(method) for method in METHODS} | {r.method: r for r in changed}
    return judge(pd.DataFrame(checks(model, results.values())))


def assert_blames(table, method):
    failing = table[table["verdict"] == "disagree"]
    assert summarise(table).verdict == "disagree"
    assert ((failing["method"] == method) | (failing["reference"] == method)).all()


def test_sound_methods_agree_on_every_check():
    assert set(judged()["verdict"]) == {"agree"}


@pytest.mark.parametrize(
    ("fault", "method"), [(fault, method) for fault in FAULTS for method in FAULTS[fault][1]]
)
def test_a_method_that_solves_the_wrong_model_is_caught(fault, method):
    customers = None if fault == "rate off by 2%" else 50_000
    assert_blames(judged(result_of(method, FAULTS[fault][0], customers)), method)


@pytest.mark.parametrize("engine", sim.ENGINES)
def test_statistics_that_leave_out_the_customer_in_service_are_caught(engine, monkeypatch):
    judged()  # the sound results, before the fault is planted

    def of_those_who_wait(tally):
        q1, q2 = (np.array(np.divmod(tally["joint"].keys, BASE)) - 1).clip(0)
        return completed(tally | {"joint": tally["joint"].regrouped(q1 * BASE + q2)})

    monkeypatch.setattr("sim.run.completed", of_those_who_wait)
    assert_blames(judged(result_of(engine, MODEL, 20_000)), engine)


@pytest.mark.parametrize("rho", [0.6, 0.75, 0.9])
def test_a_run_of_the_default_length_catches_a_rate_off_by_two_percent(rho):
    model = sed.Model(3, rho, 0.4)
    run = sim.simulate(sed.Model.from_rates(4 * rho, (1, 2.94), 0.4), engine="numba")
    table = judge(pd.DataFrame(checks(model, [result_of("series", model), simulated_result(run)])))
    assert_blames(table, "numba")


@pytest.mark.parametrize("rho", [0.3, 0.6, 0.9])
@pytest.mark.parametrize("factor", [0.98, 1.02])
def test_an_arrival_rate_off_by_two_percent_in_the_simulator_alone_is_caught(
    rho, factor, monkeypatch
):
    """The control gets the same arrivals, so it would hide the fault if it were not checked."""
    model, arrivals = sed.Model(3, rho, 0.4), Demand.arrivals

    def hurried(self, size):
        sound = arrivals(self, size)
        return sound._replace(times=sound.times / factor)

    monkeypatch.setattr(Demand, "arrivals", hurried)
    run = simulated_result(sim.simulate(model, engine="numba"))
    table = judge(pd.DataFrame(checks(model, [result_of("series", model), run])))
    assert_blames(table, "numba")
    assert table.set_index("metric").loc["control_gap", "verdict"] == "disagree"


def test_a_fault_in_the_waits_alone_is_caught():
    for name in ("p_wait", "waiting_p99"):
        value = sound("series").value | {name: 1.1 * sound("series").value[name]}
        results = [replace(sound("series"), value=value), sound("numba")]
        table = judge(pd.DataFrame(checks(MODEL, results)))
        assert list(table.query("verdict == 'disagree'")["metric"]) == [name]


BUILT = sed.System(6, [1, 2], workers=2, limits=[3, 4], backlog=4, patience=sed.Exponential(mean=2))
MISBUILT = {
    "one worker too few, at the same capacity": {"service": [2, 2], "workers": [1, 2]},
    "a limit that admits one more": {"limits": [3, 5]},
    "a backlog of one place fewer": {"backlog": 3},
    "a patience that is 10% longer": {"patience": sed.Exponential(mean=2.2)},
}


@cache
def soundly_built(method):
    return result_of(method, BUILT)


def test_sound_methods_agree_on_workers_limits_a_backlog_and_patience():
    table = judge(pd.DataFrame(checks(BUILT, map(soundly_built, ("ctmc", *sim.ENGINES)))))
    assert set(table["verdict"]) == {"agree"}
    assert {"p_rejected", "p_abandoned", "mean_backlog", "p_wait"} < set(table["metric"])


@pytest.mark.parametrize("method", ["ctmc", *sim.ENGINES])
@pytest.mark.parametrize("fault", MISBUILT)
@pytest.mark.slow
def test_a_method_that_builds_the_servers_wrongly_is_caught(fault, method):
    wrong = result_of(method, BUILT.changed(**MISBUILT[fault]))
    other = soundly_built("numba" if method == "ctmc" else "ctmc")
    assert_blames(judge(pd.DataFrame(checks(BUILT, [wrong, other]))), method)


def test_losses_that_an_engine_does_not_count_are_caught():
    """Though a loss that was never seen raises no alarm if it is rare."""
    unlimited = BUILT.changed(backlog=1000)
    table = judge(
        pd.DataFrame(checks(BUILT, [soundly_built("ctmc"), result_of("numba", unlimited)]))
    )
    row = table.set_index("metric").loc["p_rejected"]
    assert (row["value"], row["verdict"]) == (0, "disagree")


CUTS = {"series": {"depth": 1}, "ctmc": {"truncation": (4, 12)}}


@pytest.mark.parametrize("method", CUTS)
def test_a_method_cut_short_is_caught_if_it_claims_to_be_accurate(method):
    cut = exact_result(sed.solve(MODEL, method, **CUTS[method]))
    table = judged(replace(cut, error=1e-13, pmf_error=[1e-13] * len(cut.pmf)))
    assert_blames(table, method)
    assert set(table.query("metric in ['mean_q1', 'pmf'] and method == 'series'")["verdict"]) == {
        "disagree"
    }


@pytest.mark.parametrize("method", CUTS)
def test_a_method_cut_short_is_inconclusive_if_it_owns_up(method):
    table = judged(exact_result(sed.solve(MODEL, method, **CUTS[method])))
    assert set(table.query("metric == 'mean_q1' and method == 'series'")["verdict"]) == {
        "inconclusive"
    }
    assert set(table.query("method in @sim.ENGINES")["verdict"]) == {"agree"}
    assert summarise(table).disagree == 0


def test_a_fault_in_one_deep_state_is_caught_and_located():
    pmf = list(sound("series").pmf)
    pmf[35] *= 1 + 1e-5
    table = judged(replace(sound("series"), pmf=pmf))
    (row,) = table[table["verdict"] == "disagree"].itertuples()
    assert (row.metric, row.value) == ("pmf", pmf[35])
    assert row.value < 1e-3


@pytest.mark.parametrize("method", ["series", "ctmc"])
def test_a_method_that_returns_nan_is_caught(method):
    assert_blames(
        judged(replace(sound(method), value=dict.fromkeys(sound(method).value, np.nan))), method
    )


def test_a_simulation_that_never_uses_a_server_is_caught():
    class AllToTwo:
        def chance_to_1(self, q1, q2):
            return np.zeros(np.shape(q1))

    run = sim.simulate(MODEL, 500_000, engine="numba", routing=AllToTwo())
    table = judged(simulated_result(run)).set_index(["method", "metric"])
    assert table.loc[("numba", "share_to_1"), "verdict"] == "disagree"
