"""The chain's stated error holds, and an answer that is out of balance is refused."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sed
from random_systems import against_elimination, against_simulation, trial
from sed import Erlang, Hyperexponential, MethodLimitError, System
from sed.ctmc.answers import first_come
from sed.ctmc.general import elimination, levels, sweeps
from sed.ctmc.general import table as general
from sed.ctmc.staircase import rows as stairs
from sedq.checks.pairs import checks
from sedq.checks.verdicts import judge
from sedq.methods.exact import _answered, exact_result


def branching(*rates):
    return [Hyperexponential(rate=rate, cv=2) for rate in rates]


@pytest.mark.parametrize(
    ("system", "simulated"),
    [
        (
            System(
                Hyperexponential(rate=4.2, cv=5),
                [10, 1, 3],
                policy="two-choices",
                weights=[1, 5, 10],
            ),
            pytest.approx(2.658, abs=0.006),
        ),
        (
            System(
                Hyperexponential(rate=4.4, cv=3),
                [2, Erlang(rate=1, phases=2), 8],
                weights=[7, 2, 1],
            ),
            pytest.approx(2.182, abs=0.004),
        ),
    ],
)
def test_sweeps_do_not_mistake_a_cycle_for_their_limit(system, simulated):
    found = sed.solve(system).metrics()
    assert found["mean_sojourn"] == simulated
    assert sum(found[f"share_to_{k}"] for k in (1, 2, 3)) == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize(
    ("system", "mean"),
    [(System(3.1, branching(1, 10, 20)), 1.260e-15), (System(4.2, branching(1, 10, 10)), 7.588e-7)],
)
def test_a_seldom_used_server_with_two_branches(system, mean):
    assert sed.solve(system).metrics()["mean_q1"] == pytest.approx(mean, rel=4e-4, abs=0)


@pytest.mark.filterwarnings("ignore::sed.AccuracyWarning")
def test_a_slow_server_with_two_branches_beside_a_fast_one():
    chain = sed.solve(System(25.5, [Hyperexponential(rate=1, cv=1.2), 50]))
    assert max(against_elimination(chain, most=60_000)) < 1


@pytest.mark.parametrize("rate", [8, pytest.param(12, marks=pytest.mark.slow)])
def test_forty_equal_servers(rate):
    chain = sed.solve(System(rate, [0.4] * 40, policy="jsq"))
    assert chain.error < 1e-8
    assert against_simulation(chain, 1_000_000) < 1


@pytest.mark.parametrize(
    "seed", [*range(25), *(pytest.param(n, marks=pytest.mark.slow) for n in range(25, 150))]
)
def test_a_random_system_is_within_its_stated_error(seed):
    found = trial(seed, seconds=0.1, most=8000, customers=500_000)
    assert found.refusal is None
    assert found.metrics < 1
    assert found.states < 1


@pytest.mark.parametrize(
    "system",
    [
        System(402, [2, 2, 2, 1000], policy="never-queue", weights=[1, 5, 2, 13], ties="first"),
        System(5.6, [1, 50, 2, 3], policy="first-idle", weights=[5, 1, 1, 5]),
    ],
    ids=["an empty level", "states likelier than their rarity says"],
)
def test_a_sound_answer_by_levels_is_not_refused(system):
    assert against_simulation(sed.solve(system), 500_000) < 1


@pytest.mark.parametrize("s", [120, 200])
@pytest.mark.parametrize("rho", [0.004, 0.01, 0.4])
def test_numbers_next_to_underflow_raise_no_false_alarm(s, rho):
    for policy in "sed", "least-connections":
        model = sed.Model(s, rho, 1, policy)
        solutions = sed.solve(model), sed.solve(model, "ctmc")
        results = [replace(exact_result(one), answers=_answered(one)) for one in solutions]
        assert "disagree" not in set(judge(pd.DataFrame(checks(model, results)))["verdict"])


def test_the_covariance_of_lumped_queues_keeps_its_digits_in_light_traffic():
    chain = sed.solve(System(3e-15, [1, 1, 1], policy="never-queue"))
    # The total is Poisson to this order, and two customers are at a given pair a third of the time.
    assert chain.covariance(1, 3) == pytest.approx((9 / 2 / 3 - 1) * 1e-30, rel=1e-9, abs=0)


SOLVERS = {
    (elimination, "eliminated"): System(Erlang(rate=2, phases=2), [1, 2]),
    (levels, "by_levels"): System(3, [1, 2, 3]),
    (sweeps, "by_sweeps"): System(3, [1, 2, 3], policy="two-choices"),
}


@pytest.mark.parametrize(("module", "name"), SOLVERS)
@pytest.mark.parametrize("state", [0, 40])
def test_a_solver_that_gets_one_state_wrong_is_refused(monkeypatch, module, name, state):
    def faulty(*arguments):
        weights, error = sound(*arguments)
        weights[state] *= 1 + 1e-7
        return weights, error

    sound = getattr(module, name)
    monkeypatch.setattr(module, name, faulty)
    with pytest.raises(MethodLimitError, match="fails the check of its states' balance"):
        sed.solve(SOLVERS[module, name], "ctmc")


def test_a_staircase_with_one_state_wrong_is_refused(monkeypatch):
    def faulty(*arguments):
        rows = sound(*arguments)
        arguments[-1][40] *= 1 + 1e-7
        return rows

    sound = stairs.descend
    monkeypatch.setattr(stairs, "descend", faulty)
    with pytest.raises(MethodLimitError, match="fails the check of its states' balance"):
        sed.solve(sed.Model(3, 0.8), "ctmc")


def test_a_chain_that_is_written_out_wrongly_fails_on_its_flows(monkeypatch):
    """Its states balance, since the solver and that check take the same moves."""

    def faulty(*arguments):
        moves = sound(*arguments)
        moves.rate[1] *= 1 + 1e-6
        return moves

    sound = general.written_out
    monkeypatch.setattr(general, "written_out", faulty)
    with pytest.raises(MethodLimitError, match="fails the check of the flow in queue 1"):
        sed.solve(System(3, [1, 2, 3]), "ctmc")


def test_a_distribution_of_delays_that_breaks_littles_law_is_refused(monkeypatch):
    sound = first_come._branching
    monkeypatch.setattr(first_come, "_branching", lambda *given: np.roll(sound(*given), 1, axis=1))
    with pytest.raises(MethodLimitError, match="fails the check of Little's law"):
        sed.solve(System(0.5, branching(1))).sojourn_quantile(0.9)


def test_a_miss_that_is_too_small_to_refuse_still_shows_in_the_error(monkeypatch):
    def faulty(moves):
        weights, error = sound(moves)
        return weights * (1 + 1e-13 * (-1) ** np.arange(len(weights))), error

    system, sound = System(0.1, [1]), elimination.eliminated
    assert sed.solve(system).error < 5e-14
    monkeypatch.setattr(elimination, "eliminated", faulty)
    assert sed.solve(system).error > 1e-13
