"""The tables and figures of a study."""

import csv
import json
import math
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sed
import sim
from references import REFERENCES, model_of
from sed.model.metrics import WAITS, metric_names
from sedq.output.latex import latex_text
from sedq.output.tables import markdown, read_csv, write_csv
from sedq.targets.compare.captions import CAPTIONS
from sedq.targets.compare.figures import figure_of
from studies import FIGURES, SEDQ, TABLES, contents, run_study

METRICS = metric_names(2)
NAMES = ["=1+1", "a_b & 50%", "$x", "$\\frac$", "../x", "<b>", "NA", "007", "'@x", "[a|b]"]


def summary():
    return json.loads((TABLES / "summary.json").read_bytes())


def draw_all():
    for name in CAPTIONS:
        if figure := figure_of(FIGURES / f"{name}.csv"):
            figure.draw_without_rendering()


def test_the_metrics_are_those_of_the_references():
    case = next(c for c in REFERENCES["sed"] if model_of(c) == sed.Model(3, 0.9, 0.4))
    table = run_study(cases={"s": 3, "rho": 0.9, "q": 0.4}, methods=["series", "ctmc"])
    assert list(table)[:9] == ["case", "s", "rho", "q", "method", "metric", "value", "low", "high"]
    for _, rows in table.groupby("method"):
        values = dict(zip(rows["metric"], rows["value"], strict=True))
        assert list(values) == [*METRICS, "sojourn_p95", "sojourn_p99"]
        assert {name: values[name] for name in METRICS} == pytest.approx(case["metrics"], rel=1e-10)
    assert summary()["verdict"] == "agree"


def test_a_simulation_is_tabled_at_full_precision_with_its_interval():
    table = run_study(cases={"s": 2, "rho": 0.3}, methods="simpy", simulation={"customers": 9000})
    estimate = sim.simulate(sed.Model(2, 0.3), customers=9000, seed=1).metrics()["mean_q2"]
    row = table.set_index("metric").loc["mean_q2"]
    assert (row.value, row.low, row.high) == (estimate.value, estimate.low, estimate.high)


def test_a_case_beyond_a_method_is_marked_and_the_rest_go_on():
    cases = [
        {"name": "odd rates", "arrival_rate": 100, "service_rates": [47.3, 101.9]},
        {"name": "three", "arrival": 1, "service": [1, 2, 3]},
        {"name": "heavy", "s": 3, "rho": "0.999999999"},
    ]
    table = run_study(cases=cases, methods=["series", "ctmc"])
    beyond = table[table["status"] == "beyond_method"]
    expected = {("odd rates", "series"), ("three", "series"), ("heavy", "ctmc")}
    assert set(zip(beyond["case"], beyond["method"], strict=True)) == expected
    assert table["value"].isna().equals(table["status"] == "beyond_method")
    assert not summary()["problems"]
    assert "a + b <= 400" in (TABLES / "runs.csv").read_text()
    draw_all()


@pytest.mark.slow
def test_the_chain_answers_for_three_servers_in_every_table_and_figure():
    table = run_study(cases={"arrival_rate": [1, 2], "service_rates": [1, 2, 3]}, methods="ctmc")
    values = table.query("rho > 0.3").set_index("metric")["value"]
    lengths = values[["mean_q1", "mean_q2", "mean_q3"]].sum()
    assert lengths == pytest.approx(2 * values["mean_sojourn"], rel=1e-10)  # Little's law
    assert "mean_q3" in (TABLES / "ranges.md").read_text()
    assert set(read_csv(FIGURES / "marginals.csv")["queue"]) == {1, 2, 3}
    assert len(read_csv(FIGURES / "mean-delay.csv").query("status == 'curve'")) >= 16
    draw_all()


def test_a_run_too_short_for_its_load_says_so_in_every_table():
    study = {"cases": {"s": 3, "rho": 0.99}, "simulation": {"customers": 10_000, "replications": 4}}
    table = run_study(methods=["series", "simpy"], **study)
    assert (table["status"] == "too_short").equals(table["method"] == "simpy")
    for name in "metrics.md", "metrics.tex", "notes.md", "comparison.csv", "runs.csv":
        assert "too short" in (TABLES / name).read_text(encoding="utf-8")


def test_a_roughly_truncated_chain_states_its_error_and_shows_few_digits():
    table = run_study(cases={"s": 3, "rho": 0.9}, methods="ctmc", ctmc={"truncation": [20, 60]})
    exact = sed.solve(sed.Model(3, 0.9)).metrics()["mean_q2"]
    row = table.set_index("metric").loc["mean_q2"]
    assert 1e-4 < abs(row.value / exact - 1) < row.error
    assert f"{row.value:.4f}" not in (TABLES / "metrics.md").read_text()


@pytest.mark.slow
def test_a_large_study_is_cut_to_its_worst_cases(monkeypatch):
    solve, wrong = sed.solve, sed.Model(2, 0.27)

    def faulty(model, method, **options):
        swapped = model == wrong and method == "ctmc"
        return solve(sed.Model(2, 0.27, q=0.6) if swapped else model, method, **options)

    monkeypatch.setattr(sed, "solve", faulty)
    sweep = {"s": [1, 2], "rho": {"from": 0.1, "to": 0.4, "step": 0.01}}
    assert run_study(cases=sweep, methods=["series", "ctmc"])["case"].nunique() == 62
    [problem] = summary()["problems"]
    assert problem.startswith("s=2 rho=0.27 q=0.5: series and ctmc disagree")
    caption, _, _, _, *rows = (TABLES / "comparison.md").read_text().splitlines()
    assert "worst 20 of 62" in caption
    assert len(rows) == 20
    assert rows[0].startswith("| s=2 rho=0.27 q=0.5 |")
    draw_all()


def test_a_study_in_which_nothing_is_solved_still_has_its_outputs():
    run_study(cases={"s": "1019/473", "rho": 0.5}, methods="series")
    assert summary()["verdict"] == "inconclusive"
    draw_all()


def test_the_mean_delay_is_drawn_in_the_users_unit_of_time():
    run_study(cases={"arrival_rate": 75, "service_rates": [50, 100]}, methods="series")
    drawn = read_csv(FIGURES / "mean-delay.csv")["value"].item()
    scaled = sed.solve(sed.Model(2, 0.5)).metrics()["mean_sojourn"]
    assert drawn == pytest.approx(scaled / 50, rel=1e-12)


def test_names_stay_text_in_paths_tables_and_plots():
    cases = [{"name": name, "s": s, "rho": 0.3} for s, name in enumerate(NAMES, start=1)]
    table = run_study(cases=cases, methods=["series", "ctmc"])
    assert set(table["case"]) == set(NAMES)
    assert not [path for path in Path().rglob("*") if any(n in str(path) for n in NAMES[:6])]
    draw_all()


def test_a_spreadsheet_gets_no_formula():
    write_csv(Path("t.csv"), pd.DataFrame({"case": ["=1+1", "+a", "-b", "@c", "-1"], "x": -1.0}))
    rows = list(csv.reader(Path("t.csv").read_text().splitlines()))[1:]
    assert rows == [[cell, "-1.0"] for cell in ["'=1+1", "'+a", "'-b", "'@c", "-1"]]


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_no_separator_frees_a_formula(separator):
    names = ["x;=1+1;", "x\t@a", 'x;"=1"', "a; -b", "x;'=1", "a,=b", "x\n=1", "plain; text"]
    write_csv(Path("t.csv"), pd.DataFrame({"n": 1, "case": names, "note": names}))
    with Path("t.csv").open(newline="") as file:
        cells = [cell for row in csv.reader(file, delimiter=separator) for cell in row]
    assert not [cell for cell in cells if cell.strip().startswith(tuple("=+-@"))]
    assert read_csv(Path("t.csv"))["case"].tolist() == names


def test_every_double_comes_back_as_it_was_written():
    values = np.exp(np.random.default_rng(1).uniform(-700, 700, 2000))
    write_csv(Path("t.csv"), pd.DataFrame({"value": values}))
    assert (read_csv(Path("t.csv"))["value"] == values).all()


@pytest.mark.slow
def test_a_study_made_in_parts_has_the_tables_of_one_made_whole(monkeypatch):
    sweep = {"s": [1, 2, 47.31], "rho": {"from": 0.1, "to": 0.45, "step": 0.025}}
    study = {"cases": sweep, "methods": ["series", "ctmc"]}
    run_study(**study)
    whole = contents(TABLES), contents(FIGURES)
    monkeypatch.setattr("sedq.targets.compare.frames._PART", 22)
    run_study(**study)
    assert (contents(TABLES), contents(FIGURES)) == whole


@pytest.mark.slow
def test_a_sweep_solved_in_blocks_is_checked_state_by_state():
    sweep = {"s": [1, 2.5], "rho": {"from": 0.01, "to": 0.99, "step": 0.01}, "q": [0, 0.3]}
    run_study(cases=sweep, methods=["series", "ctmc"])
    checks = read_csv(TABLES / "comparison.csv")
    assert (checks["metric"] == "pmf").sum() == 396
    assert set(checks["verdict"]) == {"agree"}
    assert (checks["metric"] == "pmf").sum() == checks["case"].nunique() == 396


def test_the_waits_are_checked_but_not_tabled():
    study = {"cases": {"s": 2, "rho": 0.3}, "simulation": {"customers": 9000}}
    assert len(run_study(**study)) == 3 * 9
    checks = read_csv(TABLES / "comparison.csv").query("method == 'series'").set_index("metric")
    solution = sed.solve(sed.Model(2, 0.3))
    expected = [solution.p_wait(), solution.waiting_quantile(0.99)]
    assert checks["expected"][list(WAITS)].tolist() == pytest.approx(expected, rel=1e-10)
    run_study(methods=["series", "ctmc"], **study)
    assert set(read_csv(TABLES / "comparison.csv")["metric"]).issuperset(WAITS)


def test_markdown_gets_no_markup():
    table = pd.DataFrame({"case": ["<b>|*x* $y$ _z_ a_b"], "value": [math.nan]})
    assert markdown(table).splitlines()[2] == r"| &lt;b&gt;\|\*x\* \$y\$ \_z\_ a_b |  |"


@pytest.mark.parametrize(
    ("text", "escaped"),
    [
        ("a_b & 50%", r"a\_b \& 50\%"),
        (r"$x \input{y}", r"\$x \textbackslash{}input\{y\}"),
        ("<b>", r"\textless{}b\textgreater{}"),
        ("[ρ ± é", r"{[}$\rho$ $\pm$ é"),
        ("中", "{[}U+4E2D]"),
    ],
)
def test_latex_gets_no_command(text, escaped):
    assert latex_text(text) == escaped


def test_any_system_is_a_case_and_its_metrics_go_by_name():
    erlang = {"distribution": "erlang", "rate": 1, "phases": 2}
    cases = [
        {"name": "three", "arrival": erlang, "service": [1, 2, 3], "discipline": "ps"},
        {"name": "two", "arrival": 1, "service": [1, 2]},
        {"arrival_rate": [0.3, 0.5], "service_rates": 1},
    ]
    table = run_study(cases=cases, methods=["series", "simpy"], simulation={"customers": 9000})
    system = sed.System(sed.Erlang(rate=1, phases=2), [1, 2, 3], discipline="ps")
    rows = table.query("case == 'three' and method == 'simpy'").set_index("metric")["value"]
    for name, estimate in sim.simulate(system, 9000).metrics().items():
        assert rows[name] == pytest.approx(estimate.value, rel=1e-14)
    assert set(table.query("method == 'series' and status == 'ok'")["case"]) == {"two"}
    assert read_csv(FIGURES / "mean-delay.csv")["variant"].nunique() == 2
    draw_all()


@pytest.mark.slow
def test_a_note_on_the_input_reaches_the_output_and_the_summary():
    subprocess.run([*SEDQ, "init", "."], check=True, capture_output=True)
    Path("cases.csv").write_text("s,rho,owner\n2,0.5,us\n")
    Path("config.yaml").write_text("methods: series\ncases: cases.csv\n")
    done = subprocess.run([*SEDQ, "run", "compare"], capture_output=True, text=True)
    note = "Note: cases.csv: passed over the column 'owner'."
    assert note in done.stdout + done.stderr
    assert note in summary()["lines"]
