"""The tables from which the comparison's figures are drawn."""

import numpy as np
import pandas as pd

from sedq.batches.lengths import marginal_lengths, window
from sedq.cases.keys import model_of
from sedq.outputs.digests import closest_checks
from sedq.outputs.frames import CASE_COLUMNS, OK, TOO_SHORT, Frames
from sedq.outputs.study import Study

_CURVE = ["s", "q", "policy"]
_MAX_CURVES, _MAX_LOADS, _MAX_POINTS = 6, 100, 2000


def figure_data(study: Study, frames: Frames) -> dict[str, pd.DataFrame]:
    return {
        "mean-delay": _mean_delay(frames),
        "marginals": _marginals(study),
        "series-vs-chain": _series_vs_chain(study),
        "agreement": _agreement(frames.comparison),
    }


def _mean_delay(frames: Frames) -> pd.DataFrame:
    """In mean service times of server 1, so that cases in different units can share a curve."""
    delays = frames.metrics[frames.metrics["metric"] == "mean_sojourn"].reset_index(drop=True)
    numbers = ["value", "low", "high"]
    delays[numbers] = delays[numbers].mul(frames.runs["rate"], axis=0)
    delays = delays.dropna(subset="value").drop_duplicates([*_CURVE, "rho", "method"])
    curves = _spread(delays[_CURVE].drop_duplicates().sort_values(_CURVE), _MAX_CURVES)
    points = curves.merge(delays[[*_CURVE, "rho"]]).drop_duplicates().sort_values([*_CURVE, "rho"])
    kept = [_spread(curve, _MAX_LOADS) for _, curve in points.groupby(_CURVE)]
    chosen = pd.concat(kept or [points]).merge(delays)
    return chosen[[*CASE_COLUMNS, "method", *numbers, "status"]]


def _marginals(study: Study) -> pd.DataFrame:
    tables = [
        pd.DataFrame(
            {"case": case.name, "method": method, "queue": queue}
            | {"length": marginal_lengths(model_of(case.key), queue), **estimate}
            | {"status": TOO_SHORT if record["result"]["too_short"] else OK}
        )
        for case in study.shown
        for method, record in study.records(case).items()
        for queue, estimate in enumerate(record.get("marginals", []), start=1)
    ]
    return _stacked(tables, ["case", "method", "queue", "length", "value", "low", "high", "status"])


def _series_vs_chain(study: Study) -> pd.DataFrame:
    tables = []
    for case in study.shown:
        windows = {m: r["window"] for m, r in study.records(case).items() if "window" in r}
        if len(windows) == 2:
            q1, q2 = map(np.ravel, np.broadcast_arrays(*window(model_of(case.key))))
            series, _, chain, error = map(np.ravel, (*windows["series"], *windows["ctmc"]))
            columns = {"q1": q1, "q2": q2, "series": series, "ctmc": chain, "ctmc_error": error}
            tables.append(pd.DataFrame({"case": case.name, **columns}))
    table = _stacked(tables, ["case", "q1", "q2", "series", "ctmc", "ctmc_error"])
    expected = table["ctmc"].where(table["ctmc"] > 0)
    return table.assign(difference=(table["series"] - expected) / expected)


def _agreement(comparison: pd.DataFrame) -> pd.DataFrame:
    """Each case's worst check. Of very many, the worst and an even sample of the rest."""
    checks = closest_checks(comparison).dropna(subset="difference")
    checks = checks.sort_values(["disagrees", "closeness"], ascending=False)
    worst = _MAX_POINTS // 10
    kept = pd.concat([checks[:worst], _spread(checks[worst:], _MAX_POINTS - worst)])
    return kept[
        [*CASE_COLUMNS, "method", "reference", "metric", "difference", "allowed", "verdict"]
    ]


def _spread(table: pd.DataFrame, most: int) -> pd.DataFrame:
    """Evenly spaced rows, with the first and the last."""
    return table.iloc[np.linspace(0, len(table) - 1, min(most, len(table))).round().astype(int)]


def _stacked(tables: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    return (pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()).reindex(
        columns=columns
    )
