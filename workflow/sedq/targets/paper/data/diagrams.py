"""The tables of all the paper's figures but 8 and 9. They take a moment, so they share a job."""

from pathlib import Path

import numpy as np
import pandas as pd

from sed import Model
from sed.paper import index_N, limits
from sed.paper.notation import triangle
from sed.rational import written
from sedq.output.tables import write_csv
from sedq.targets.paper.columns import parameters, with_parameters
from sedq.targets.paper.config import (
    Case,
    Figure1,
    Figure4,
    Figure5,
    Figure6,
    Figure11,
    Figure12,
    Figure13,
)
from sedq.targets.paper.data import appendix, arrows, trees

# The transition diagrams are labelled in symbols. Any model with several layers and a tie that
# can go both ways has all their arrows.
_EXAMPLE = Model(3, "0.75", "0.4")


def write(
    tables: list[Path],
    figure_1: Figure1,
    figure_4: Figure4,
    figure_5: Figure5,
    figure_6: Figure6,
    figure_7: Case,
    figure_11: Figure11,
    figure_12: Figure12,
    figure_13: Figure13,
) -> None:
    crossing, identical = Model(figure_1.s, _EXAMPLE.rho, _EXAMPLE.q), figure_4.model
    subtree = trees.sed_tree(figure_11.model, 2, figure_11.l, figure_11.i)
    erlang = trees.erlang_jsq(figure_6.system, 4)
    erlang.insert(erlang.columns.size - 2, "s", figure_6.s)
    made = {
        "figure-01": with_parameters(crossing, arrows.queue_arrows(crossing)),
        "figure-02": with_parameters(_EXAMPLE, arrows.layered_arrows(_EXAMPLE)),
        "figure-03": with_parameters(_EXAMPLE, arrows.jsq_arrows(_EXAMPLE)),
        "figure-04": with_parameters(identical, trees.symmetric_chain(identical, 5)),
        "figure-05": trees.asymmetric_jsq(figure_5.model, 5).assign(**parameters(figure_5.model)),
        "figure-06": erlang.assign(rho=written(figure_6.rho)),
        "figure-07": with_parameters(figure_7.model, trees.sed_tree(figure_7.model, 3)),
        "figure-10": with_parameters(_EXAMPLE, arrows.modified_arrows(_EXAMPLE)),
        "figure-11": with_parameters(figure_11.model, subtree),
        "figure-12": with_parameters(
            figure_12.model, regions(figure_12.model, figure_12.M, figure_12.K)
        ),
        "figure-13": curve(Model(figure_13.s, figure_13.rho)),
    }
    for path in tables:
        write_csv(path, made[path.stem])


def regions(model: Model, M: int, K: int) -> pd.DataFrame:
    """The states of T_K, and how the paper's numerical scheme finds each."""
    m, n = triangle(K)
    source = np.where(m + abs(n) <= M, "equations", "series")
    return pd.DataFrame({"N": index_N(model), "M": M, "K": K, "m": m, "n": n, "source": source})


def curve(model: Model) -> pd.DataFrame:
    """f(z) from a little before its first zero to a little after its second."""
    limit = limits(model)
    marked = {"v_minus": limit.v_minus, "maximum": appendix.z_max(model), "v_plus": limit.v_plus}
    z = np.append(np.geomspace(0.75 * limit.v_minus, 1.15 * limit.v_plus, 400), [*marked.values()])
    table = pd.DataFrame({"z": z, "sigma": appendix.f(model, z), "point": [""] * 400 + [*marked]})
    return with_parameters(model, table.sort_values("z")).drop(columns="q")
