"""The heat maps of a sweep."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator

from sed.arrays import Floats
from sedq.output.style import new_figure
from sedq.targets.compare.captions import AXES, shortened

_PANELS = {"mean_sojourn": "mean delay", "sojourn_p99": "99th percentile of the delay"}
_FEW, _MOST_LABELS = 8, 12


def heat_maps(table: pd.DataFrame) -> Figure:
    table = table.assign(variant=table["variant"].astype(object).fillna("plain"))
    x, y, layout = table.iloc[0][["x", "y", "drawn_as"]]
    figure = new_figure(3)
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    in_cells = layout == "cells"
    across = _places(panels, "x", table[x], in_cells)
    up = _places(panels, "y", table[y], in_cells)
    for axes, (metric, title) in zip(panels, _PANELS.items(), strict=True):
        axes.set(title=title, xlabel=AXES[x], facecolor="#EEEEEE" if in_cells else "white")
        if (values := table[metric]).isna().all():
            continue
        least, most = values.min(), values.max()
        is_wide = most > 10 * least
        # A delay that hardly varies must not be drawn as a pattern of its rounding errors.
        norm = LogNorm() if is_wide else Normalize(least, max(most, 1.001 * least))
        colours: dict[str, Any] = {"cmap": "viridis", "norm": norm}
        if in_cells:
            grid = values.set_axis(pd.MultiIndex.from_arrays([up, across])).unstack()
            edges = _edges(grid.columns.to_numpy()), _edges(grid.index.to_numpy())
            drawn = axes.pcolormesh(*edges, grid, rasterized=True, **colours)
        else:
            size = np.clip(12_000 / len(table), 4, 40)
            drawn = axes.scatter(across, up, size, values, linewidths=0, rasterized=True, **colours)
        scale = figure.colorbar(drawn, ax=axes, aspect=30, pad=0.02).ax.yaxis
        scale.set_major_formatter("{x:g}")
        if is_wide:
            scale.set_major_locator(LogLocator(subs=(1, 2, 5) if most < 1e3 * least else (1,)))
            scale.set_minor_locator(NullLocator())
    panels[0].set_ylabel(AXES[y])
    figure.suptitle(_the_rest(table, x, y), fontsize=9, parse_math=False)
    return figure


def _places(panels: Sequence[Axes], axis: str, values: "pd.Series[Any]", in_cells: bool) -> Floats:
    """Words, and the values of an uneven grid, each get a step of the axis. Others are to scale."""
    is_number = pd.api.types.is_numeric_dtype(values)
    places, distinct = pd.factorize(values, sort=is_number)
    if is_number:
        steps = np.diff(distinct)
        if not in_cells or (len(distinct) > _FEW and steps.max() < 2.5 * steps.min()):
            return values.to_numpy(float)
    count = min(_FEW if axis == "x" else _MOST_LABELS, len(distinct))
    ticks = np.linspace(0, len(distinct) - 1, count).round().astype(int)
    labels = [f"{one:.6g}" if is_number else shortened(one, 28) for one in distinct[ticks]]
    crowded = axis == "x" and sum(map(len, labels)) > 32
    slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    for axes in panels:
        getattr(axes, f"{axis}axis").set_ticks(ticks, labels, **slant)
    return places.astype(float)


def _edges(centres: Floats) -> Floats:
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def _the_rest(table: pd.DataFrame, x: str, y: str) -> str:
    """The parameters that are on neither axis."""
    said = []
    for name in [name for name in AXES if name not in (x, y)]:
        values, shown = table[name].dropna().unique(), name.replace("rho", "ρ")
        if len(values) > 1:
            said.append(f"various {'systems' if name == 'variant' else shown}")
        elif len(values) and values[0] != "plain":
            [value] = values
            said.append(
                shortened(value, 60) if isinstance(value, str) else f"{shown} = {value:.6g}"
            )
    return ", ".join(said)
