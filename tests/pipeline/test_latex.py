"""Awkward tables, compiled."""

from pathlib import Path

import pandas as pd
import pytest

from pages import overruns
from sedq.output.tables import write_for_people

pytestmark = pytest.mark.slow

NAMES = ["WWW MMM " * 20, "arrival=erlang(rate=1.4,phases=2)_" * 3, "東京 ρ & 50% #1", "x" * 150]
TABLES = {
    "wide": {"case": NAMES} | {f"sojourn_p{k}": ["1,234.5678 ± 0.0012"] * 4 for k in range(30)},
    "long": {"n": range(200), "note": "Some words that fill several lines. " * 5},
    "wordy": {f"heading {k}": NAMES for k in range(5)},
    "empty": {"case": [], "value": []},
}


@pytest.mark.parametrize("name", TABLES)
def test_a_table_fits_the_page_and_loses_no_figure(name):
    write_for_people(Path(name), pd.DataFrame(TABLES[name]), "A caption.")
    assert overruns(path := Path(f"{name}.tex")) == []
    assert path.read_text().count("0.0012") == (120 if name == "wide" else 0)


def test_an_overrun_is_noticed():
    (path := Path("rule.tex")).write_text(r"\noindent\rule{400pt}{1pt}")
    assert overruns(path)
