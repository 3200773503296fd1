"""The table of the mean-delay figure: the cases on a few curves, and exact values between them."""

import json
import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np
import pandas as pd

from sed import ParameterError, System
from sed.model.stability import ceiling
from sed.rational import as_given
from sedq.cases.keys import system_of, variant_of
from sedq.methods.results import Detail
from sedq.methods.table import EXACT, METHODS, Settings
from sedq.runner.isolate import each
from sedq.store.batches import as_line, failure
from sedq.targets.compare.captions import BETWEEN
from sedq.targets.compare.frames import CASE_COLUMNS, ESTIMATE

_CURVE = ["s", "q", "policy", "rate", "variant"]
_COLUMNS = [*CASE_COLUMNS, "method", *ESTIMATE, "status", "variant", "rate"]
_MAX_CURVES, _MAX_LOADS = 12, 100
# The loads on a line, and the seconds that they may take. A dearer curve gets no line.
_BUDGETS = {64: 1, 16: 5}


def mean_delay(runs: pd.DataFrame, settings: dict[str, Settings]) -> pd.DataFrame:
    """Each case keeps its own unit of time, so a curve's cases share the rate of server 1."""
    about = runs[[*_CURVE[:-1], "rho"]].assign(variant=runs["system"].map(variant_of))
    about = about[runs["value"].notna()]
    curve = about.groupby(_CURVE, dropna=False, sort=False).ngroup()
    single = (about["rho"].groupby(curve).nunique() == 1).to_frame("single")
    chosen = spread(single[~single["single"]], _MAX_CURVES).index
    chosen = chosen.union(spread(single[single["single"]], _MAX_CURVES - len(chosen)).index)
    curves = []
    for number in chosen:
        members = curve.index[curve == number]
        rows = runs.loc[members].assign(variant=about["variant"]).drop_duplicates(["rho", "method"])
        loads = spread(rows[["rho"]].drop_duplicates().sort_values("rho"), _MAX_LOADS)
        curves.append(loads.merge(rows))
    table = pd.concat([*curves, *_lines(curves, settings)] or [runs[:0].assign(variant="")])
    return table[_COLUMNS].assign(curves_left_out=len(single) - len(chosen))


def spread(table: pd.DataFrame, most: int) -> pd.DataFrame:
    """Evenly spaced rows, with the first and the last."""
    return table.iloc[np.linspace(0, len(table) - 1, min(most, len(table))).round().astype(int)]


def _lines(curves: list[pd.DataFrame], settings: dict[str, Settings]) -> Iterator[pd.DataFrame]:
    """Solve each curve from its first case to its last, by the exact method that spans most."""
    wanted: dict[str, list[tuple[pd.Series, System]]] = {}
    for curve in curves:
        solved = [curve[curve["method"] == method] for method in EXACT]
        if len(cases := max(solved, key=len)) > 1:
            first, method = cases.iloc[0], cases["method"].iloc[0]
            systems = _between(first["system"], cases["rho"], method, settings[method])
            wanted.setdefault(method, []).extend((first, system) for system in systems)
    for method, points in wanted.items():
        means = _means([system for _, system in points], method, settings[method])
        line = pd.DataFrame([first for first, _ in points])
        loads = [float(system.rho) for _, system in points]
        yield line.assign(case="", status=BETWEEN, rho=loads, value=means)


def _between(key: str, loads: "pd.Series[float]", method: str, settings: Settings) -> list[System]:
    system, (first, last) = system_of(key), loads.iloc[[0, -1]].to_numpy()
    may_overload = ceiling(system) == math.inf
    if last == 1 and not may_overload:  # nearer to it than a double can tell
        return []
    for count, seconds in _BUDGETS.items():
        if may_overload:
            inner = np.linspace(first, last, count)[1:-1]
        else:  # evenly spaced in log-odds, so closest where the curve bends most
            odds = np.geomspace(first / (1 - first), last / (1 - last), count)[1:-1]
            inner = odds / (1 + odds)
        try:
            systems = [_at_load(system, as_given(x)) for x in (first, *inner, last)]
        except ParameterError:
            break
        if sum(METHODS[method].cost(one, settings).seconds for one in systems) <= seconds:
            return systems
    return []


def _at_load(system: System, rho: Fraction) -> System:
    return system.changed(arrival=system.arrival.at_rate(rho * sum(system._capacities)))


def _means(systems: list[System], method: str, settings: Settings) -> list[float]:
    """NaN where the method refuses or fails, which leaves a gap in the line."""
    cases = [(system, Detail.METRICS) for system in systems]

    def lines(start: int) -> Iterator[bytes]:
        return map(as_line, METHODS[method].run(cases[start:], settings))

    records = map(json.loads, each([repr(system) for system in systems], lines, failure))
    return [one.get("result", {}).get("value", {}).get("mean_sojourn", np.nan) for one in records]
