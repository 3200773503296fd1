"""The table of the heat maps: the cases in one plane through a sweep.

The plane's axes are the two parameters that take the most values. Each other parameter is held at
its commonest value, unless that leaves too few cases, as it does in a random sample.
"""

import numpy as np
import pandas as pd

from sedq.cases.keys import variant_of
from sedq.targets.compare.captions import AXES
from sedq.targets.compare.curves import spread
from sedq.targets.compare.frames import CASE_COLUMNS
from sedq.targets.compare.overview import is_sound

_COLUMNS = [*CASE_COLUMNS, "variant", "method", "mean_sojourn", "sojourn_p99", "x", "y", "drawn_as"]
_MOST_VALUES, _MOST_POINTS, _LEAST_POINTS = 150, 5000, 24


def heat_maps(runs: pd.DataFrame) -> pd.DataFrame:
    """No rows if the study is no sweep."""
    # For each case an exact method if there is one, and of two the more accurate.
    error = runs["error"][is_sound(runs)].sort_values(kind="stable")
    best = runs["system"][error.index].drop_duplicates().sort_index()
    plane = runs.loc[best.index, CASE_COLUMNS[1:]].assign(variant=best.map(variant_of))
    plane = plane.drop_duplicates()  # cases that differ in their unit of time alone
    counts = plane[[*AXES]].nunique().sort_values(ascending=False, kind="stable")
    x, y = (name for name in AXES if name in counts.index[:2])
    plane = plane.dropna(subset=[x, y])
    for name in counts.index[:1:-1]:
        if len(plane) and _layout(held := _at_commonest(plane, name), x, y):
            plane = held
    if not (layout := _layout(plane, x, y)):
        return pd.DataFrame(columns=_COLUMNS)
    if layout == "cells":
        for axis in x, y:
            values = spread(plane[[axis]].drop_duplicates().sort_values(axis), _MOST_VALUES)
            plane = plane[plane[axis].isin(values[axis])]
    else:
        plane = plane.sample(min(len(plane), _MOST_POINTS), random_state=0).sort_index()
    rows = runs.loc[plane.index]
    times = {"mean_sojourn": rows["value"], "sojourn_p99": rows["sojourn_p99"]}
    return rows.assign(variant=plane["variant"], x=x, y=y, drawn_as=layout, **times)[_COLUMNS]


def _at_commonest(plane: pd.DataFrame, name: str) -> pd.DataFrame:
    """Of values that are as common: the middle number, or the first word."""
    places, values = pd.factorize(plane[name], use_na_sentinel=False)
    counts = np.bincount(places)
    commonest = np.flatnonzero(counts == counts.max())
    chosen = commonest[(len(commonest) - 1) // 2 if values.dtype == float else 0]
    return plane.iloc[np.flatnonzero(places == chosen)]


def _layout(plane: pd.DataFrame, x: str, y: str) -> str:
    """Gives "cells" if the cases fill most of a grid, "points" if they are enough, else nothing."""
    across, up = plane[x].nunique(), plane[y].nunique()
    if min(across, up) < 2:
        return ""
    if across * up / 2 < len(plane) <= across * up and not plane.duplicated([x, y]).any():
        # One curve and a stray case beside it are no sweep.
        is_sweep = all((plane[axis].value_counts() > 1).sum() > 1 for axis in (x, y))
        return "cells" if is_sweep else ""
    return "points" if len(plane) >= _LEAST_POINTS else ""
