"""Columns that the paper's tables share."""

from typing import Any

import pandas as pd

from sed import Model
from sed.rational import written


def parameters(model: Model) -> dict[str, Any]:
    return {"s": written(model.s), "rho": written(model.rho), "q": written(model.q)}


def with_parameters(model: Model, table: pd.DataFrame) -> pd.DataFrame:
    """The table, with the model's parameters in front."""
    return pd.DataFrame(parameters(model) | {name: table[name].array for name in table.columns})


def whole_or_blank(values: Any) -> "pd.Series[int]":
    """Whole numbers, with a blank where one is negative."""
    return pd.Series(values, dtype="Int64").mask(values < 0)
