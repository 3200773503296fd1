"""`sedq solve --pmf FILE --plot FILE`."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sed
from references import REFERENCES, model_of
from sedq.cli import main
from sedq.cli.picture import picture
from sedq.output.tables import read_csv

CASE = next(case for case in REFERENCES["sed"] if case["s"] == "3/2")
SOLVE = ["solve", "--s", "3/2", "--rho", "0.8", "--q", "0.4"]


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(*command):
    assert main([*command, "--pmf", "p.csv"]) == 0
    return read_csv(Path("p.csv"))


def test_the_file_holds_the_reference_states_and_the_mass_asked_for():
    p = written(*SOLVE).set_index(["q1", "q2"])["p"]
    assert 0 <= 1 - p.sum() <= 1e-12
    likely = [row for row in CASE["pmf"] if row[2] > 1e-10]
    assert_allclose([p[q1, q2] for q1, q2, _ in likely], [row[2] for row in likely], rtol=1e-10)
    assert 0.9 <= written(*SOLVE, "--mass", "0.9")["p"].sum() < 0.91


def test_the_file_keeps_many_digits():
    case = ["--s", "2", "--rho", "0.3", "--q", "2/5"]
    written("solve", *case, "--digits", "25", "--mass", "0.9")
    empty = REFERENCES["digits40"][0]["metrics"]["p_empty"]
    assert Path("p.csv").read_text().splitlines()[1].startswith(f"0,0,{empty[:25]}")


def test_the_picture_shows_the_file_the_rule_and_the_tail():
    table, solution = written(*SOLVE), sed.solve(model_of(CASE))
    left, right, _ = picture(solution).axes
    cells = left.images[0].get_array()
    assert cells.sum() > 0.999
    q1, q2 = np.nonzero(~np.ma.getmaskarray(cells))
    in_file = table.set_index(["q1", "q2"])["p"].loc[[*zip(q1, q2, strict=True)]]
    assert_allclose(cells[q1, q2], in_file, rtol=1e-12)
    x, y = left.collections[0].get_paths()[0].vertices.T
    assert np.abs((y + 1) - (x + 1) / 1.5).max() < 1  # within a cell of equal expected delays
    t, tail = right.lines[0].get_data()
    for time, chance in CASE["sojourn_sf"]:
        if time < t[-1]:
            assert np.exp(np.interp(time, t, np.log(tail))) == pytest.approx(chance, rel=2e-3)
    assert tail[-1] == pytest.approx(1e-4)


def test_with_three_servers_the_picture_shows_the_sums_of_the_file():
    table = written("solve", "--arrival-rate", "2", "--service-rates", "1", "2", "3")
    lines = picture(sed.solve(sed.System(2, [1, 2, 3]))).axes[0].lines
    for queue, line in zip(("q1", "q2", "q3"), lines, strict=True):
        lengths, p = line.get_data()
        assert_allclose(p, table.groupby(queue)["p"].sum()[lengths], rtol=0, atol=1e-11)


def test_in_heavy_traffic_the_picture_says_how_much_it_shows():
    axes = picture(sed.solve(sed.Model(3, 0.999))).axes[0]
    assert f"{100 * axes.images[0].get_array().sum():.3g}% of it" in axes.get_title()


@pytest.mark.parametrize(("name", "start"), [("a/p.PNG", b"\x89PNG"), ("p.pdf", b"%PDF")])
def test_the_suffix_sets_the_format(name, start):
    assert main([*SOLVE, "--plot", name]) == 0
    assert Path(name).read_bytes().startswith(start)


@pytest.mark.parametrize(
    "options",
    ["--plot p.gif", "--pmf p.xlsx", "--pmf folder.csv", "--mass 0.9", "--pmf p.csv --mass 2"],
)
def test_a_bad_request_writes_nothing(capsys, options):
    Path("folder.csv").mkdir()
    assert main([*SOLVE, *options.split()]) == 2
    assert options.split()[-1] in capsys.readouterr().err
    assert [path.name for path in Path().iterdir()] == ["folder.csv"]
