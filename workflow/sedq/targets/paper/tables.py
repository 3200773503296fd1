"""The paper's two tables, and the list of the terms."""

from pathlib import Path

import numpy as np
import pandas as pd

from sed import Model
from sed.paper import Terms, index_N, spectral_radii
from sedq.output.tables import write_csv, write_for_people
from sedq.targets.paper.columns import parameters, whole_or_blank, with_parameters
from sedq.targets.paper.config import Grid, TermsTable


def write_tables(variables: Path, index: Path, cases: Grid) -> None:
    for path, table, caption in [
        (variables, variables_table(), "Table 1: the state variables."),
        (index, index_table(cases.models), "Table 2: the index N and the spectral radii."),
    ]:
        write_csv(path, table)
        write_for_people(path.with_suffix(""), table, caption)


def write_terms(table: Path, settings: TermsTable) -> None:
    terms = pd.DataFrame(Terms(settings.model, settings.L).columns())
    write_csv(table, with_parameters(settings.model, terms.assign(r=whole_or_blank(terms.r))))


def variables_table() -> pd.DataFrame:
    rows = [
        ("q1", "", "Customers in queue 1, each a group by itself"),
        ("q2", "", "Customers in queue 2"),
        ("floor(q2/s)", "", "Full groups of s customers in queue 2"),
        ("m", "min(q1, floor(q2/s))", "Groups in the queue that has fewer"),
        ("n", "floor(q2/s) − q1", "Groups in queue 2 minus groups in queue 1"),
        ("r", "mod(q2, s)", "Customers of queue 2 outside the full groups"),
    ]
    return pd.DataFrame(rows, columns=["variable", "expression", "interpretation"])


def index_table(models: list[Model]) -> pd.DataFrame:
    """N, with the radii that decide it: R1 and R2 at m + |n| = N + 1, R3 at N - 1 and at N."""
    rows = []
    for model in models:
        N = index_N(model)
        beyond = spectral_radii(model, N, 1)
        radii = {
            "R1(N+1)": beyond.R1,
            "R2(N+1)": beyond.R2,
            "R3(N-1)": spectral_radii(model, N - 1).R3 if N else np.nan,
            "R3(N)": spectral_radii(model, N).R3,
        }
        rows.append(parameters(model) | {"N": N} | radii)
    return pd.DataFrame(rows)
