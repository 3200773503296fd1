"""`sedq routing`, and the tables and figures of the routing target."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pydantic import ValidationError

import sed
import sim
from references import REFERENCES, WIDER
from sed.model.metrics import PERCENTILES, metric_names
from sedq.checks.config import ComparisonConfig
from sedq.checks.findings import combined
from sedq.cli import main
from sedq.output.tables import read_csv
from sedq.targets.routing import exact, simulated
from sedq.targets.routing.captions import CAPTIONS
from sedq.targets.routing.case import percent
from sedq.targets.routing.config import Check, Curves, Excess, Ties, Variability
from sedq.targets.routing.figures import figure_of

BEYOND = 10**6  # a speed ratio that the optimum refuses


def drawn(table):
    """The figure, once it has been laid out, and its table."""
    figure = figure_of(table)
    figure.draw_without_rendering()
    return figure, read_csv(table)


def lines_of(axes):
    return {line.get_label(): line.get_xydata() for line in axes.lines}


def assert_drawn(points, rows, x, y):
    assert len(rows)
    assert_array_equal(points, rows[[x, y]].to_numpy(float))


def rules_shown(capsys, *case):
    assert main(["routing", *case, "--json"]) == 0
    return {row["rule"]: row for row in json.loads(capsys.readouterr().out)["rules"]}


def test_the_command_gives_each_rule_its_reference_mean(capsys):
    rules = rules_shown(capsys, "--s", "3", "--rho", "0.7", "--most", "4")
    best, jsq = REFERENCES["optimal"][1], REFERENCES["jsq"][0]["metrics"]
    assert_allclose(rules["optimal"]["mean_sojourn"], best["mean_sojourn"], rtol=1e-7)
    excess = jsq["mean_sojourn"] / best["mean_sojourn"] - 1
    assert_allclose(rules["jsq"]["mean_excess"], excess, rtol=1e-6)
    assert_allclose(rules["pooled server"]["sojourn_p99"], np.log(100) / 1.2)


def test_a_rule_beyond_the_methods_costs_the_others_nothing(capsys):
    rules = rules_shown(capsys, "--s", "1019/473", "--rho", "0.999999", "--most", "3")
    assert rules["sed"]["mean_sojourn"] is None
    assert "limit" in rules["sed"]["note"]
    assert 0 < rules["best weights"]["mean_excess"] < 1e-4


def test_the_command_names_the_slower_queue(capsys):
    assert (
        main(
            [
                "routing",
                "--arrival-rate",
                "20",
                "--service-rates",
                "30",
                "10",
                "--q",
                "0",
                "--most",
                "4",
            ]
        )
        == 0
    )
    shown = capsys.readouterr().out
    assert "+0.14%" in shown
    assert "joins queue 2 once queue 1" in shown


def test_the_tie_chance_moves_sed_from_near_the_optimum_to_well_above(tmp_path):
    exact.write_ties(table := tmp_path / "ties.csv", Ties(s=3, rho=0.5, q=[1, 0]))
    assert "| 3 | 0.5 | +6.1% | +0.14% |" in (tmp_path / "ties.md").read_text()
    figure, found = drawn(table)
    assert_drawn(lines_of(figure.axes[0])[r"$\rho$ = 0.5"], found, "q", "mean_excess")


def test_a_case_beyond_the_optimum_is_noted_and_the_rest_go_on(tmp_path):
    table, weights = tmp_path / "excess.csv", tmp_path / "weights.csv"
    exact.write_excess(table, weights, Excess(s=[1, BEYOND], rho=0.5, most=5))
    found = read_csv(table)
    assert found.query("rule in ['sed', 'jsq', 'never-queue']")["mean_excess"].tolist() == [0] * 3
    assert found.query("s > 1")["note"].str.contains("limit").tolist() == [True]
    assert "notes in excess.csv" in (tmp_path / "excess.md").read_text()
    assert set(lines_of(drawn(table)[0].axes[0])) >= {"$s$ = 1"}
    figure, tuned = drawn(weights)
    assert [text.get_text() for text in figure.axes[0].texts] == ["no gap\n1:1"]
    assert "limit" in tuned["note"][1]


@pytest.fixture(scope="module")
def excess(tmp_path_factory):
    folder = tmp_path_factory.mktemp("routing")
    settings = Excess(s=[2, 10], rho=[0.3, 0.5, 0.8], most=5)
    exact.write_excess(folder / "excess.csv", folder / "weights.csv", settings)
    return folder


def test_new_rows_and_columns_come_after_those_of_the_release(excess):
    found = read_csv(excess / "excess.csv")
    columns = "s rho q rule mean_sojourn mean_excess sojourn_p99 p99_excess note weight_1 weight_2"
    assert list(found) == columns.split()
    old = ["optimal", "sed", "never-queue", "jsq", "random split", "pooled server"]
    assert found["rule"].tolist() == [*old, "least-connections", "first-idle", "best weights"] * 6


def test_the_gap_closed_follows_from_the_reference_means(excess):
    [row] = read_csv(excess / "weights.csv").query("s == 10 and rho == 0.8").to_dict("records")
    tuned = WIDER["rules"][3]
    assert [row["weight_1"], row["weight_2"]] == tuned["system"]["weights"]
    model = sed.Model(10, 0.8)
    plain, least = sed.solve(model).metrics()["mean_sojourn"], sed.optimal_routing(model)
    closed = (plain - tuned["metrics"]["mean_sojourn"]) / (plain - least.mean_sojourn)
    assert_allclose(row["gap_closed"], closed, rtol=1e-8)
    assert "| 10 | 0.8 | 1:5 | +0.55% | +13.3% | 95.9% |" in (excess / "weights.md").read_text()


def test_each_panel_of_the_excess_draws_its_own_rule_and_delay(excess):
    figure, found = drawn(excess / "excess.csv")
    rules = found["rule"].unique()[1:]
    for rule, panels in zip(rules, np.reshape(figure.axes, (-1, 2)), strict=True):
        assert panels[0].get_ylabel().lower() == rule
        for axes, column in zip(panels, ("mean_excess", "p99_excess"), strict=True):
            for s, rows in found[found["rule"] == rule].groupby("s"):
                assert_drawn(lines_of(axes)[f"$s$ = {s:g}"], rows, "rho", column)


def test_each_cell_of_the_map_has_the_colour_and_the_words_of_its_row(excess):
    figure, found = drawn(excess / "weights.csv")
    axes = figure.axes[0]
    loads, speeds = (
        [float(label.get_text()) for label in axis.get_ticklabels()]
        for axis in (axes.xaxis, axes.yaxis)
    )
    words = {text.get_position(): text.get_text() for text in axes.texts}
    assert len(words) == len(found) == 6
    for row in found.itertuples():
        x, y = loads.index(row.rho), speeds.index(row.s)
        assert axes.images[0].get_array()[y, x] == row.gap_closed
        expected = f"{round(100 * row.gap_closed)}%\n{row.weight_1}:{row.weight_2}"
        assert words[x, y].replace("−", "-") == expected


def test_in_light_traffic_the_optimal_curve_starts_on_the_line_of_sed(tmp_path):
    table, truncation = tmp_path / "curves.csv", tmp_path / "truncation.csv"
    exact.write_curves(table, truncation, Curves(s=["2/5", "5/2", BEYOND], rho=0.01))
    start = read_csv(table).query("slower_queue == 0")
    assert start[["optimal_threshold", "sed_tie"]].to_numpy().tolist() == [[2, 1.5]] * 2
    assert_allclose(*read_csv(truncation).query("s == 2.5")["mean_sojourn"][-2:], rtol=1e-10)
    figure, found = drawn(table)
    for axes, s in zip(figure.axes, (0.4, 2.5), strict=False):
        rows, lines = found.query(f"s == {s} and slower_queue <= 8"), lines_of(axes)
        assert axes.get_title() == f"$s$ = {s}"
        assert_drawn(lines[r"$\rho$ = 0.01"], rows, "slower_queue", "optimal_threshold")
        assert_drawn(lines["SED's line"], rows, "slower_queue", "sed_tie")


def test_the_reference_simulator_finds_the_optimal_mean_and_not_that_of_sed():
    model = sed.Model(10, 0.7)
    best = sed.optimal_routing(model)
    mean = sim.simulate(model, 200_000, routing=best).metrics()["mean_sojourn"]
    assert abs(mean.value - best.mean_sojourn) < mean.high - mean.low
    assert mean.high < sed.solve(model).metrics()["mean_sojourn"]


def checked(folder):
    table, verdict = folder / "check.csv", folder / "verdict.txt"
    simulated.write_check(
        table,
        verdict,
        folder / "findings.json",
        Check(s=[3, BEYOND], rho=0.5),
        ComparisonConfig(),
        seed=1,
    )
    return verdict.read_text()


def test_the_check_agrees_with_the_optimum(tmp_path):
    counts, found = checked(tmp_path), read_csv(tmp_path / "check.csv").query("s == 3")
    assert counts == f"agree: {len(found)}\ninconclusive: 1\n"
    assert set(found["metric"]) >= {*metric_names(2), *PERCENTILES}


def test_the_check_fails_on_an_optimum_that_is_one_percent_too_good(tmp_path, monkeypatch):
    def too_good(model):
        best = sed.optimal_routing(model)
        return replace(best, mean_sojourn=0.99 * best.mean_sojourn)

    monkeypatch.setattr(exact, "optimal_routing", too_good)
    checked(tmp_path)
    verdict, _, [problem] = combined([tmp_path / "findings.json"])
    assert verdict == "disagree"
    assert problem.startswith("s = 3, rho = 0.5")
    assert "disagree" in (tmp_path / "check.md").read_text()


def test_variability_lengthens_the_delay_and_exponential_service_gives_the_exact_one(tmp_path):
    settings = Variability(cv=[0, 0.5, 1, 2], customers=30_000)
    simulated.write_variability(table := tmp_path / "variability.csv", settings, seed=1)
    means = read_csv(table).query("metric == 'mean_sojourn'")
    assert means.query("discipline == 'fcfs'")["value"].is_monotonic_increasing
    assert means.query("cv == 1").eval("abs(value - exact) < high - low").tolist() == [True] * 2
    figure, found = drawn(table)
    found[["value", "low", "high"]] = found[["value", "low", "high"]].div(found["exact"], axis=0)
    names = {"fcfs": "first come, first served", "ps": "processor sharing"}
    for axes, metric in zip(figure.axes, ("mean_sojourn", "sojourn_p99"), strict=True):
        for bars, (discipline, name) in zip(axes.collections, names.items(), strict=True):
            rows = found[(found["metric"] == metric) & (found["discipline"] == discipline)]
            assert_drawn(lines_of(axes)[name], rows, "cv", "value")
            assert_drawn(np.array(bars.get_segments())[:, :, 1], rows, "low", "high")


@pytest.mark.parametrize(
    ("excess", "shown"),
    [(0, "0%"), (2e-7, "+2e-05%"), (0.00048, "+0.048%"), (-0.022, "-2.2%"), (np.nan, "")],
)
def test_a_small_excess_is_not_shown_as_none(excess, shown):
    assert percent(excess) == shown


def test_a_huge_grid_is_refused():
    with pytest.raises(ValidationError, match="limit of 2,000"):
        Excess(rho={"from": 0.001, "to": 0.9, "step": 0.001})


@pytest.mark.slow
def test_the_target_writes_every_figure_with_its_table(tmp_path):
    sedq = [sys.executable, "-c", "import sys, sedq.cli; sys.exit(sedq.cli.main())"]
    subprocess.run([*sedq, "init", "."], cwd=tmp_path, check=True)
    (tmp_path / "config.yaml").write_text(
        "cases: {s: 3, rho: 0.5}\n"
        "routing:\n"
        "  excess: {s: [1/2, 47.3], rho: 80%}\n"
        "  ties: {s: 2, rho: 0.5}\n"
        "  curves: {s: 2}\n"
        "  check: {rho: 0.3, customers: 1e5}\n"
        "  variability: {cv: 2, customers: 1e3}\n"
    )
    subprocess.run([*sedq, "run", "routing"], cwd=tmp_path, check=True)
    written = {path.name for path in (tmp_path / "results" / "routing").iterdir()}
    assert written >= {f"{stem}.{kind}" for stem in CAPTIONS for kind in ("csv", "pdf", "png")}
    assert set(read_csv(tmp_path / "results/routing/excess.csv")["s"]) == {0.5, 47.3}
