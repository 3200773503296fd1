"""No letter of a figure is drawn as a box."""

import warnings

import pytest

from sedq.output import lettering
from sedq.output.style import new_figure, save

NAMES = ["東京 web", "서울", "launch 🚀", "👩‍💻 ❤️", "tab\there", "\ue999", "สวัสดี", r"＄5 \$ 東"]


@pytest.fixture
def _no_other_fonts(monkeypatch):
    monkeypatch.setattr(lettering, "_installed", list)


def saved(folder, caplog, *names):
    """matplotlib warns of each box, or logs it in a formula."""
    figure = new_figure(3)
    axes = figure.subplots()
    axes.bar(names, 1, label=[f"$s$ = 3, {name}" for name in names])
    axes.set_title(names[0])
    figure.legend()
    with warnings.catch_warnings(action="error", category=UserWarning):
        # An older matplotlib calls pyparsing by names that it has deprecated, in a UserWarning.
        warnings.filterwarnings("ignore", ".* deprecated")
        save(figure, folder / "figure")
    assert not caplog.records
    return axes


def test_no_name_is_drawn_as_boxes_in_a_title_a_tick_or_beside_a_formula(tmp_path, caplog):
    axes = saved(tmp_path, caplog, *NAMES)
    assert len({label.get_text() for label in axes.get_xticklabels()}) == len(NAMES)


@pytest.mark.usefixtures("_no_other_fonts")
def test_without_a_font_a_name_is_spelt_out(tmp_path, caplog):
    title = saved(tmp_path, caplog, "東京 café 🚀").get_title()
    assert title == "[DongJing] café [rocket]"


def test_a_font_that_has_the_letters_keeps_the_name_as_it_is(tmp_path, caplog):
    georgian = "თბილისი"  # in DejaVu, which comes with matplotlib
    assert saved(tmp_path, caplog, georgian).get_title() == georgian
