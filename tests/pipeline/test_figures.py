"""What the comparison's figures draw, against the CSV that stands beside each."""

from contextlib import chdir

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sed
from sedq.output.tables import read_csv
from sedq.targets.compare.figures import draw, figure_of
from studies import FIGURES, run_study

CASES = [{"s": [1, 2], "rho": [0.3, 0.5, 0.6]}]


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    with chdir(folder := tmp_path_factory.mktemp("study")):
        run_study(cases=CASES, simulation={"customers": 8000, "replications": 4})
    return lambda name: both(name, folder / FIGURES)


def both(name, folder=FIGURES):
    return read_csv(folder / f"{name}.csv"), figure_of(folder / f"{name}.csv")


def marks(axes):
    lines = [line for line in axes.lines if line.get_marker() != "None"]
    return sorted(tuple(point) for line in lines for point in line.get_xydata())


def bars(axes):
    ends = (bar for one in axes.collections for bar in one.get_segments() if len(bar))
    return sorted((x, low, high) for (x, low), (_, high) in ends)


def rows(table, *columns):
    return sorted(map(tuple, table[list(columns)].dropna().to_numpy()))


def test_mean_delay_marks_the_cases_on_a_line_of_exact_values(drawn):
    table, figure = drawn("mean-delay")
    top, below = figure.axes
    cases = table.query("status != 'curve'")
    assert len(cases) == 18
    assert marks(top) == rows(cases, "rho", "value")
    assert bars(top) == rows(cases, "rho", "low", "high")
    lines = [line for line in top.lines if line.get_linestyle() != "None"]
    for line, (s, curve) in zip(lines, table.query("status == 'curve'").groupby("s"), strict=True):
        assert_array_equal(line.get_xydata(), curve[["rho", "value"]])
        assert np.diff([0.3, *curve["rho"], 0.6]).max() < 0.01
        rho, value = line.get_xydata()[20]
        expected = sed.solve(sed.Model(s, rho), "ctmc").metrics()["mean_sojourn"]
        assert value == pytest.approx(expected, rel=1e-9)
    means = cases.pivot_table("value", "case", "method")
    off = 100 * (means["simpy"] / means["series"] - 1)
    assert_allclose(sorted(y for _, y in marks(below)), sorted(off))


def test_marginals_show_each_case_in_its_panel(drawn):
    table, figure = drawn("marginals")
    for axes, (name, case) in zip(figure.axes, table.groupby("case", sort=False), strict=True):
        assert axes.get_title() == name.replace("rho", "ρ")
        assert marks(axes) == rows(case.query("value > 0"), "length", "value")
        assert bars(axes) == rows(case.query("value > 0"), "length", "low", "high")


def test_series_vs_chain_colours_each_state_by_its_difference(drawn):
    table, figure = drawn("series-vs-chain")
    for axes, (_, case) in zip(figure.axes[:-1], table.groupby("case", sort=False), strict=True):
        shown = axes.images[0].get_array().filled(np.nan)[case["q1"], case["q2"]]
        size = (case["series"] - case["ctmc"]).abs() / case["ctmc"]
        assert_allclose(shown, size.clip(1e-16).where(case["ctmc_error"] <= 1e-9))


def test_agreement_shows_each_check_against_its_limit(drawn):
    table, figure = drawn("agreement")
    share = (table["difference"].abs() / table["allowed"]).clip(1e-8)
    assert len(table) >= 12
    assert marks(figure.axes[0]) == rows(table.assign(share=share), "rho", "share")


@pytest.mark.slow
def test_heat_maps_show_the_two_parameters_that_vary_most():
    loads, chances = [0.2, 0.4, 0.5, 0.6], [0, 0.5, 0.7, 1]
    run_study(cases={"s": [1, 2, 3], "rho": loads, "q": chances}, methods="series")
    table, figure = both("heat-maps")
    assert figure.get_suptitle() == "s = 2, sed"
    for axes, metric in zip(figure.axes, ["mean_sojourn", "sojourn_p99"], strict=False):
        assert [float(tick.get_text()) for tick in axes.get_xticklabels()] == loads
        grid = table.pivot(index="q", columns="rho", values=metric)
        assert_array_equal(axes.collections[0].get_array(), grid)
    assert [float(tick.get_text()) for tick in figure.axes[0].get_yticklabels()] == chances
    expected = sed.solve(sed.Model(2, 0.4, 0.7), "ctmc").sojourn_quantile(0.99)
    assert grid.loc[0.7, 0.4] == pytest.approx(expected, rel=1e-9)


@pytest.mark.slow
def test_a_random_sample_is_drawn_as_points_and_a_single_curve_not_at_all():
    sample = np.random.default_rng(1).uniform(0.1, 0.6, (30, 2)).round(4).tolist()
    run_study(cases=[{"s": 2, "rho": rho, "q": q} for rho, q in sample], methods="series")
    table, figure = both("heat-maps")
    points = figure.axes[0].collections[0]
    assert_array_equal(points.get_offsets(), sample)
    assert_array_equal(points.get_array(), table["mean_sojourn"])
    run_study(cases={"s": 2, "rho": [0.1, 0.2, 0.3, 0.4]}, methods="series")
    assert read_csv(FIGURES / "heat-maps.csv").empty


@pytest.mark.filterwarnings("error:Glyph")
def test_no_letter_of_a_name_is_saved_as_a_box():
    run_study(cases={"name": "東京 🚀", "s": 2, "rho": 0.1}, methods="series")
    draw([FIGURES / "marginals.csv"], FIGURES / "captions.md")
    assert (FIGURES / "marginals.png").read_bytes().startswith(b"\x89PNG")


def test_the_legend_names_every_case_and_an_empty_figure_is_not_written():
    erlang = {"distribution": "erlang", "rate": [0.5, 0.7], "phases": 2}
    cases = [{"name": f"${k}$ pool", "s": k, "rho": 0.3} for k in range(1, 9)]
    run_study(
        cases=[*cases, {"name": "steady", "arrival": erlang, "service": [1, 1]}], methods="series"
    )
    labels = [text.get_text() for text in both("mean-delay")[1].legends[0].get_texts()]
    assert labels == [*(case["name"] for case in cases), "steady", "series"]
    (old := FIGURES / "agreement.png").write_bytes(b"of an earlier config")
    draw([FIGURES / "agreement.csv"], FIGURES / "captions.md")
    assert not old.exists()


def test_a_curve_with_a_stray_case_beside_it_is_no_sweep():
    cases = [{"s": 1, "rho": [0.1, 0.2, 0.3]}, {"s": 2, "rho": 0.2}]
    run_study(cases=cases, methods="ctmc")
    assert figure_of(FIGURES / "heat-maps.csv") is None
