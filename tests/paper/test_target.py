import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib.text import Text
from pydantic import ValidationError

from sed import Model
from sed.paper import Terms
from sedq.output.tables import read_csv
from sedq.targets.paper.claims.write import STATEMENTS
from sedq.targets.paper.config import Paper
from sedq.targets.paper.data import arrows, computed, diagrams
from sedq.targets.paper.figures.captions import CAPTIONS
from sedq.targets.paper.figures.draw import DRAWINGS

STEMS = [f"figure-{number:02}" for number in range(1, 14)]
OTHER = Paper(
    figure_1={"s": "1/3"},
    figure_5={"s": "1/20", "rho": "0.001", "q": 0},
    figure_6={"s": 5, "rho": "0.001"},
    figure_7={"s": 2, "rho": "0.001", "q": 0},
    figure_8={"s": 1, "rho": ["0.05", "0.999"], "L": 2, "size": 3},
    figure_9={"s": 2, "rho": "0.5", "M": 1, "size": 2},
    figure_11={"s": 2, "l": 2, "i": 9},
    figure_12={"M": 2, "K": 30},
    figure_13={"s": 1, "rho": "0.01"},
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    computed.write_heat(folder / "figure-08.csv", OTHER.figure_8)
    computed.write_needed(folder / "figure-09.csv", OTHER.figure_9)
    paths = [folder / f"{stem}.csv" for stem in STEMS]
    settings = {f"figure_{n}": getattr(OTHER, f"figure_{n}") for n in (1, 4, 5, 6, 7, 11, 12, 13)}
    diagrams.write([path for path in paths if not path.exists()], **settings)
    return folder


def labels(table, x, y):
    here = table[(table.x == x) & (table.y == y)]
    return {(row.dx, row.dy): row.label for row in here.itertuples()}


def test_every_figure_has_a_drawing_and_a_caption():
    assert list(DRAWINGS) == list(CAPTIONS) == STEMS


@pytest.mark.parametrize("stem", STEMS)
def test_with_other_parameters_all_text_stays_on_the_page(folder, stem):
    figure = DRAWINGS[stem](read_csv(folder / f"{stem}.csv"))
    figure.draw_without_rendering()
    ticks = {text for ax in figure.axes for text in ax.get_xticklabels() + ax.get_yticklabels()}
    texts = [text for text in figure.findobj(Text) if text.get_text() and text not in ticks]
    assert texts
    for text in texts:
        box = text.get_window_extent()
        assert figure.bbox.padded(1).count_contains(box.corners()) == 4, text


def test_the_subtree_holds_the_solvers_values_under_the_papers_indices(folder):
    table, terms = read_csv(folder / "figure-11.csv"), Terms(OTHER.figure_11.model, 5)
    assert table.i.tolist() == [9, 25, 26, 27, 25, 26, 27]
    assert table.negative.tolist() == [True, False, False, True, False, False, True]
    assert complex(table.real[6], table.imag[6]) == terms.alpha(3, 27)


def test_only_a_state_on_the_line_splits_its_arrivals():
    table = arrows.queue_arrows(Model("3/2", 0.75, 0.4))
    tied = table[table.label.str.contains("q")]
    assert set(zip(tied.x, tied.y, strict=True)) == {(1, 2), (3, 5), (5, 8)}
    assert labels(table, 1, 2) == {(1, 0): r"\lambda q", (0, 1): r"\lambda(1-q)"}


def test_the_arrows_carry_the_papers_matrices():
    table = arrows.layered_arrows(Model(3, 0.75, 0.4))
    assert set(labels(table, 4, 3).values()) == {"A_{0,0}", "A_{1,-1}", "A_{0,-1}", "A_{-1,1}"}
    assert set(labels(table, 4, -3).values()) == {"B_{0,0}", "B_{1,1}", "B_{0,1}", "B_{-1,-1}"}


def test_symmetric_jsq_has_the_steps_of_its_kernel_equation():
    table = arrows.jsq_arrows(Model(3, 0.75, 0.4)).query("panel == 'a'")
    assert labels(table, 4, 3) == {(1, -1): r"2\rho", (0, -1): "1", (-1, 1): "1"}
    assert labels(table, 3, 0) == {(0, 1): r"2\rho", (-1, 1): "2"}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"figure_8": {"s": 5}}, "L = 16 at s = 5 .* take L <= 15"),
        ({"figure_8": {"s": "3/2"}}, "s = 1.5 is not whole"),
        ({"terms": {"L": "1e9"}}, "take L <= 19"),
        ({"figure_7": {"s": 9}}, "allowed is 1 <= s <= 5"),
        ({"figure_9": {"M": 8}}, "take size > M"),
        ({"figure_11": {"i": 5}}, "allowed is 1 <= i <= 4"),
        ({"figure_12": {"K": 4}}, "allowed is M < K"),
        ({"claims": {"q": {"from": 0, "to": 1, "step": "0.01"}}}, "over the limit of 500"),
    ],
)
def test_settings_that_cannot_be_met_are_refused_with_a_remedy(settings, message):
    with pytest.raises(ValidationError, match=message):
        Paper(**settings)


@pytest.mark.slow
def test_the_target_writes_the_whole_paper_once(tmp_path):
    def sedq(*arguments):
        command = [Path(sys.executable).with_name("sedq"), *arguments]
        return subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True)

    sedq("init", ".")
    sedq("run", "paper")
    results = tmp_path / "results" / "paper"
    for stem in STEMS:
        pdf = (results / f"{stem}.pdf").read_bytes()
        assert pdf.startswith(b"%PDF")
        assert b"/Subtype /Image" not in pdf
        assert (results / f"{stem}.png").read_bytes().startswith(b"\x89PNG")
    assert read_csv(results / "table-2.csv").N.tolist() == [1] * 10
    assert len(read_csv(results / "table-1.csv")) == 6
    claims = read_csv(results / "claims.csv")
    assert set(claims.claim) == set(STATEMENTS)
    assert set(claims.claim[claims.verdict == "fails"]) == {
        "eigenvector-index",
        "modified-rate",
        "one-step-by-rule",
        "stopping-rule",
    }
    assert "Nothing to be done" in sedq("run", "paper").stderr
