"""What each figure of the paper draws is what its CSV holds."""

import numpy as np
import pytest
from matplotlib.patches import FancyArrowPatch, Polygon

from sedq.output.tables import read_csv
from sedq.targets.paper.config import Paper
from sedq.targets.paper.data import computed, diagrams
from sedq.targets.paper.figures.draw import DRAWINGS

SMALL = Paper(
    figure_8={"s": 2, "rho": ["0.5", "0.8"], "L": 6, "size": 3},
    figure_9={"s": 2, "rho": "0.5", "M": 1, "size": 3},
)


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    computed.write_heat(folder / "figure-08.csv", SMALL.figure_8)
    computed.write_needed(folder / "figure-09.csv", SMALL.figure_9)
    paths = [folder / f"{stem}.csv" for stem in DRAWINGS]
    settings = {name: value for name, value in SMALL if name in diagrams.write.__annotations__}
    diagrams.write([path for path in paths if not path.exists()], **settings)

    def table_and_axes(number):
        table = read_csv(paths[number - 1])
        return table, DRAWINGS[paths[number - 1].stem](table).axes

    return table_and_axes


def arrows(ax):
    patches = (patch for patch in ax.patches if isinstance(patch, FancyArrowPatch))
    return {tuple(np.ravel(patch._posA_posB)) for patch in patches}


def steps(table):
    moving = table.query("dx != 0 or dy != 0")
    return {(row.x, row.y, row.x + row.dx, row.y + row.dy) for row in moving.itertuples()}


def number_in(text):
    """The value that a node's label ends with."""
    digits, _, exponent = text.split("$")[-2].partition(r"{\times}10^")
    digits = digits.replace(r"\mathrm{i}", "j").replace("{", "").replace("}", "")
    return complex(digits) * 10.0 ** int(exponent.strip("{}") or 0)


@pytest.mark.parametrize("number", [1, 2, 10])
def test_each_step_of_a_diagram_is_an_arrow(drawn, number):
    table, axes = drawn(number)
    assert steps(table)
    assert steps(table) <= arrows(axes[0])


def test_each_model_of_jsq_has_its_own_arrows(drawn):
    table, axes = drawn(3)
    for (_, panel), ax in zip(table.groupby("panel"), axes, strict=True):
        assert steps(panel) == steps(table) & arrows(ax)


@pytest.mark.parametrize("number", [4, 5, 6, 7, 11])
def test_each_node_of_a_tree_shows_its_value(drawn, number):
    table, [ax] = drawn(number)
    labels = [text.get_text() for text in ax.texts]
    shown = [number_in(label) for label in labels if label.startswith((r"$\alpha", r"$\beta"))]
    assert shown == pytest.approx(list(table["real"] + 1j * table["imag"]), rel=0.008)


def test_the_heat_plots_colour_each_state_by_its_probability(drawn):
    table, axes = drawn(8)
    panels = [ax for ax in axes if ax.get_title()]
    for (_, panel), ax in zip(table.groupby("rho"), panels, strict=True):
        colours = ax.collections[0].get_array()
        assert colours[panel.q2, panel.q1].tolist() == panel.p_L.tolist()


def test_each_cell_shows_its_number_of_steps(drawn):
    table, axes = drawn(9)
    for column, ax in zip(("L_by_rule", "L_needed"), axes, strict=True):
        shown = {text.get_position(): int(text.get_text()) for text in ax.texts}
        assert shown == table.set_index(["m", "n"])[column].to_dict()


def test_the_regions_hold_the_states_that_the_table_gives_them(drawn):
    table, [ax] = drawn(12)
    assert ax.lines[0].get_xydata().tolist() == table[["m", "n"]].to_numpy().tolist()
    reach = [patch.get_xy()[:, 0].max() for patch in ax.patches if isinstance(patch, Polygon)]
    assert reach == [table.m.max(), table.query("source == 'equations'").m.max(), table.N[0]]


def test_the_curve_goes_through_the_tables_points(drawn):
    table, [ax] = drawn(13)
    [curve] = [line for line in ax.lines if "f(z)" in line.get_label()]
    assert curve.get_xydata().tolist() == table[["z", "sigma"]].to_numpy().tolist()
