"""The grids of the config, and the names of their cases."""

from pathlib import Path

import pytest

from sed import Lognormal, Model, ParameterError, System
from sedq.cases.expand import expand
from sedq.cli import main
from sedq.output.tables import read_csv
from sedq.study.load import load_config
from studies import FIGURES, TABLES, run_study


@pytest.fixture(autouse=True)
def _in_a_study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def cases(entry):
    Path("config.yaml").write_text(f"cases: [{entry}]")
    return expand(load_config([Path("config.yaml")]).cases)


@pytest.mark.parametrize(
    ("entry", "systems"),
    [
        (
            "{s: 2, rho: 0.5, weights: [[1, 2], [1, 4]]}",
            [Model(2, 0.5, weights=[1, w]) for w in (2, 4)],
        ),
        ("{s: 2, rho: 0.5, ties: [even, first]}", [Model(2, 0.5), Model(2, 0.5, 1)]),
        ("{rho: [0.5, 0.8], service_rates: [1,2,7]}", [System(r, [1, 2, 7]) for r in (5, 8)]),
        ("{rho: 0.5, service_times: [0.5, 0.25]}", [System(3, [2, 4])]),
        (
            "{rho: 0.5, service: [1, {distribution: lognormal, rate: 3, cv: [1, 2]}]}",
            [System(2, [1, Lognormal(rate=3, cv=cv)]) for cv in (1, 2)],
        ),
    ],
)
def test_a_grid_gives_its_systems(entry, systems):
    assert [case.system for case in cases(entry)] == systems


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        (
            "{arrival_rate: 9, service_rates: [47,3, 101,9]}",
            "line 1: 47,3 may be one number or two",
        ),
        ("{arrival_rate: 9, service_rates: [47,3,101,9]}", "47,3 may be one number or two"),
        ("{s: 2, rho: 0.5, weights: [1:2, 1:4]}", r"write a set of weights as \[1, 2\]"),
        ("{s: [1,5, 2], rho: 0.5}", "write 1.5"),
        ("{s: 2, rho: 0.5, weights: [0, 1]}", "server 1: leave that server out"),
        ("{s: 2, rho: 0.5, weights: [[1, 2], [1]]}", "does not fit 2 servers"),
        (
            "{rho: 0.5, arrival_rate: 1, service_rates: [1, 2]}",
            "gives service_rates and rho and arrival_rate",
        ),
        (
            "{rho: {from: 0.001, to: 0.9, step: 0.0001}, "
            "service: [{distribution: lognormal, rate: 3, cv: {from: 1, to: 9, step: 0.01}}]}",
            "over the limit",
        ),
    ],
)
def test_what_is_unclear_is_refused(entry, words):
    with pytest.raises(ParameterError, match=words):
        cases(entry)


@pytest.mark.parametrize(
    ("entry", "names"),
    [
        (
            "{arrival_rate: 110, service_rates: [50, 100]}",
            ["arrival_rate=110 service_rates=50:100 q=0.5"],
        ),
        (
            "{rho: 0.5, service_times: [3, 2, 1], policy: jsq}",
            ["rho=0.5 service_times=3:2:1 policy=jsq"],
        ),
        (
            "{name: web, arrival_rate: [110, 120], service_times: [0.02, 0.01]}",
            ["web (arrival_rate=110)", "web (arrival_rate=120)"],
        ),
        ("rates.csv", ["arrival_rate=110 service_rates=50:100 q=0.5"]),
    ],
)
def test_a_case_is_shown_as_it_was_typed(entry, names):
    Path("rates.csv").write_text("lambda,mu1,mu2\n110,50,100")
    assert [case.name for case in cases(entry)] == names


def test_a_command_shows_the_rates_too(capsys):
    assert main(["solve", "--arrival-rate", "110", "--service-rates", "50", "100"]) == 0
    assert capsys.readouterr().out.startswith("System(arrival=110, service=[50, 100])")


def test_tables_and_figures_have_the_users_unit_and_rate():
    grid = {"arrival_rate": [0.05, 0.07], "service_times": [100, 10], "q": [0, 1]}
    means = run_study(cases=grid, methods="series").query("metric == 'mean_sojourn'")
    assert means["arrival_rate"].tolist() == [0.05, 0.05, 0.07, 0.07]
    assert read_csv(TABLES / "runs.csv")["arrival_rate"].tolist() == [0.05, 0.05, 0.07, 0.07]
    expected = dict(zip(means["case"], means["value"], strict=True))
    for name, column in ("heat-maps", "mean_sojourn"), ("mean-delay", "value"):
        table = read_csv(FIGURES / f"{name}.csv")
        assert dict(table.dropna(subset="case")[["case", column]].to_numpy()) == expected
    assert (
        table["value"].between(min(expected.values()) - 1e-9, max(expected.values()) + 1e-9).all()
    )
