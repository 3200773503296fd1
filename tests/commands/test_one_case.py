"""`sedq solve`, `simulate` and `compare`."""

import io
import json
import subprocess
import sys

import pytest

import sed
import sim
from references import REFERENCES
from sedq.cli import main

CASE = next(case for case in REFERENCES["sed"] if case["s"] == "3/2")
OPTIONS = ["--s", "3/2", "--rho", "0.8", "--q", "0.4"]
LIGHT = ["--s", "2", "--rho", "0.4", "--customers", "1e5", "--cores", "1"]


def json_of(capsys, *arguments, code=0):
    assert main([*arguments, "--json"]) == code
    return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)


@pytest.mark.parametrize("method", ["series", "ctmc"])
def test_solve_gives_the_reference_values(capsys, method):
    found = json_of(capsys, "solve", *OPTIONS, "--method", method)
    assert found["method"] == method
    assert found["metrics"].pop("sojourn_p95") < found["metrics"].pop("sojourn_p99")
    assert found["metrics"] == pytest.approx(CASE["metrics"], rel=1e-10, abs=0)


def test_solve_prints_only_the_digits_that_hold(capsys):
    assert main(["solve", *OPTIONS, "--tolerance", "1e-3"]) == 0
    row = next(line for line in capsys.readouterr().out.splitlines() if "mean_q1" in line)
    shown = row.split()[1]
    assert 4 <= len(shown) < 9
    assert abs(float(shown) - CASE["metrics"]["mean_q1"]) <= 10.0 ** -(len(shown) - 2)


def test_many_digits_survive_json(capsys):
    found = json_of(capsys, "solve", "--s", "2", "--rho", "0.3", "--q", "2/5", "--digits", "25")
    assert found["metrics"]["p_empty"][:26] == REFERENCES["digits40"][0]["metrics"]["p_empty"][:26]


def test_solve_says_when_it_took_the_chain(capsys):
    assert main(["solve", "--arrival-rate", "90", "--service-rates", "47.3", "101.9"]) == 0
    assert "Note: solved by the chain" in capsys.readouterr().out


def test_solve_loads_nothing_heavy():
    script = "import sys; from sedq.cli import main; main(sys.argv[1:]); print(*sys.modules)"
    output = subprocess.check_output([sys.executable, "-c", script, "solve", *OPTIONS], text=True)
    heavy = {"pandas", "matplotlib", "mpmath", "numba", "pydantic", "scipy.sparse", "scipy.stats"}
    assert "sojourn_p99" in output
    assert not heavy & set(output.split())


def test_simulate_gives_the_numbers_of_the_library(capsys):
    found = json_of(capsys, "simulate", *LIGHT, "--seed", "7")
    delay = sim.simulate(sed.Model(2, 0.4), 10**5, seed=7).metrics()["mean_sojourn"]
    assert found["metrics"]["mean_sojourn"] == vars(delay)


def test_the_control_variate_can_be_turned_off(capsys):
    sharp, plain = (json_of(capsys, "simulate", *LIGHT, *flag) for flag in ([], ["--no-control"]))
    assert (sharp["controlled"], plain["controlled"]) == (True, False)
    narrow, wide = (run["metrics"]["mean_sojourn"] for run in (sharp, plain))
    assert narrow["high"] - narrow["low"] < (wide["high"] - wide["low"]) / 2


def test_a_terminal_that_knows_only_ascii_still_gets_the_table(monkeypatch):
    monkeypatch.setattr(sys, "stdout", terminal := io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert main(["simulate", *LIGHT]) == 0
    assert b"mean_sojourn" in terminal.buffer.getvalue()


def test_simulate_says_when_a_run_is_too_short(capsys):
    assert main(["simulate", "--s", "3", "--rho", "0.99", "--customers", "1e4"]) == 0
    assert "too short" in capsys.readouterr().out


def test_compare_goes_on_without_a_method_that_refuses(capsys):
    found = json_of(capsys, "compare", *LIGHT, "--s", "1019/473")
    assert "400" in found["methods"]["series"]["refusal"]
    assert found["verdict"] == "agree"


def test_compare_fails_on_a_wrong_method(capsys, monkeypatch):
    def wrong_tie(model, method):
        return solve(sed.Model(model.s, model.rho, 0.41) if method == "ctmc" else model, method)

    solve = sed.solve
    monkeypatch.setattr(sed, "solve", wrong_tie)
    assert main(["compare", *OPTIONS, "--methods", "series", "ctmc"]) == 1
    assert "Verdict: disagree" in capsys.readouterr().out


@pytest.mark.parametrize("command", ["solve", "simulate", "compare"])
def test_bad_input_gets_one_line(capsys, command):
    assert main([command, "--s", "3", "--rho", "1.2"]) == 2
    output = capsys.readouterr()
    assert not output.out
    assert output.err.count("\n") == 1
    assert "rho = 1.2" in output.err


@pytest.mark.parametrize("lengths", [["12"], ["6", "10", "14"]])
def test_a_truncation_can_be_given_for_three_servers(capsys, lengths):
    case = "--rho", "0.2", "--service-rates", "1", "2", "3"
    found, expected = (
        json_of(capsys, "solve", *case, "--truncation", *lengths),
        sed.solve(sed.System(1.2, [1, 2, 3])),
    )
    assert found["metrics"]["mean_sojourn"] == pytest.approx(expected.metrics()["mean_sojourn"])
