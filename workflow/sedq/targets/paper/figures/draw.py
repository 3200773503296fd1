"""Draw figures of the paper from their tables."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from sedq.output.style import save
from sedq.output.tables import read_csv
from sedq.targets.paper.figures import plots, transitions, trees

DRAWINGS: dict[str, Callable[[pd.DataFrame], Figure]] = {
    "figure-01": transitions.queue_lengths,
    "figure-02": transitions.half_plane,
    "figure-03": transitions.jsq_models,
    "figure-04": trees.symmetric_jsq,
    "figure-05": trees.asymmetric_jsq,
    "figure-06": trees.erlang_jsq,
    "figure-07": trees.sed,
    "figure-08": plots.heat,
    "figure-09": plots.steps_needed,
    "figure-10": transitions.modified_model,
    "figure-11": trees.indexing,
    "figure-12": plots.regions,
    "figure-13": plots.curve,
}


def draw(tables: list[Path]) -> None:
    """Save the PDF and the PNG of each table beside it."""
    for path in tables:
        save(DRAWINGS[path.stem](read_csv(path)), path.with_suffix(""))
