"""The tables from which the comparison's figures are drawn."""

import numpy as np
import pandas as pd

from sedq.cases.keys import variant_of
from sedq.methods.probes import marginal_lengths, window
from sedq.store.answers import Answers
from sedq.targets.compare.digests import closest_checks
from sedq.targets.compare.frames import CASE_COLUMNS, OK, TOO_SHORT, Frames

_CURVE = ["s", "q", "policy", "variant"]
_MAX_CURVES, _MAX_LOADS, _MAX_POINTS = 6, 100, 2000


def figure_data(answers: Answers, frames: Frames) -> dict[str, pd.DataFrame]:
    return {
        "mean-delay": _mean_delay(frames),
        "marginals": _marginals(answers),
        "series-vs-chain": _series_vs_chain(answers),
        "agreement": _agreement(frames.comparison),
    }


def _mean_delay(frames: Frames) -> pd.DataFrame:
    """In mean service times of server 1, so that cases in different units can share a curve."""
    delays = frames.metrics[frames.metrics["metric"] == "mean_sojourn"].reset_index(drop=True)
    numbers = ["value", "low", "high"]
    delays[numbers] = delays[numbers].mul(frames.runs["rate"], axis=0)
    delays["variant"] = delays["system"].map(variant_of)
    delays = delays.dropna(subset="value").drop_duplicates([*_CURVE, "rho", "method"])
    curves = _spread(delays[_CURVE].drop_duplicates().sort_values(_CURVE), _MAX_CURVES)
    points = curves.merge(delays[[*_CURVE, "rho"]]).drop_duplicates().sort_values([*_CURVE, "rho"])
    kept = [_spread(curve, _MAX_LOADS) for _, curve in points.groupby(_CURVE, dropna=False)]
    chosen = pd.concat(kept or [points]).merge(delays)
    return chosen[[*CASE_COLUMNS, "method", *numbers, "status", "variant"]]


def _marginals(answers: Answers) -> pd.DataFrame:
    tables = [
        pd.DataFrame(
            {"case": case.name, "method": method, "queue": queue}
            | {"length": lengths, **estimate}
            | {"status": TOO_SHORT if record["result"].get("too_short") else OK}
        )
        for case in answers.cases("shown")
        for method, entry in answers.of(case).items()
        for record in [entry.read()]
        for (queue, lengths), estimate in zip(
            marginal_lengths(case.system).items(), record.get("marginals", []), strict=False
        )
    ]
    return _stacked(tables, ["case", "method", "queue", "length", "value", "low", "high", "status"])


def _series_vs_chain(answers: Answers) -> pd.DataFrame:
    tables = []
    for case in answers.cases("shown"):
        records = {method: entry.read() for method, entry in answers.of(case).items()}
        windows = {m: r["window"] for m, r in records.items() if "window" in r}
        if len(windows) == 2:
            q1, q2 = map(np.ravel, np.broadcast_arrays(*window(case.system)))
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
