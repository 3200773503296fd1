"""The tables from which the comparison's figures are drawn."""

import numpy as np
import pandas as pd

from sedq.cases.keys import Case
from sedq.methods.probes import marginal_lengths, window
from sedq.store.answers import Answers
from sedq.targets.compare.curves import mean_delay, spread
from sedq.targets.compare.frames import OK, TOO_SHORT
from sedq.targets.compare.heat_data import heat_maps
from sedq.targets.compare.overview import Overview

_MAX_POINTS = 2000


def figure_data(answers: Answers, found: Overview) -> dict[str, pd.DataFrame]:
    shown = [Case(*case) for case in answers.listed["shown"]]
    return {
        "mean-delay": mean_delay(found.runs, answers.listed["settings"]),
        "heat-maps": heat_maps(found.runs),
        "marginals": _marginals(answers, shown),
        "series-vs-chain": _series_vs_chain(answers, shown),
        "agreement": _agreement(found.closest),
    }


def _marginals(answers: Answers, shown: list[Case]) -> pd.DataFrame:
    tables = [
        pd.DataFrame(
            {"case": case.name, "method": method, "queue": queue}
            | {"length": lengths, **estimate}
            | {"status": TOO_SHORT if record["result"].get("too_short") else OK}
        )
        for case in shown
        for method, entry in answers.of(case).items()
        for record in [entry.read()]
        for (queue, lengths), estimate in zip(
            marginal_lengths(case.system).items(), record.get("marginals", []), strict=False
        )
    ]
    return _stacked(tables, ["case", "method", "queue", "length", "value", "low", "high", "status"])


def _series_vs_chain(answers: Answers, shown: list[Case]) -> pd.DataFrame:
    tables = []
    for case in shown:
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


def _agreement(closest: pd.DataFrame) -> pd.DataFrame:
    """Each case's worst check. Of very many, the worst and an even sample of the rest."""
    checks = closest.dropna(subset="difference")
    checks = checks.sort_values(["disagrees", "closeness"], ascending=False)
    worst = _MAX_POINTS // 10
    kept = pd.concat([checks[:worst], spread(checks[worst:], _MAX_POINTS - worst)])
    return kept.drop(columns=["disagrees", "closeness", "some_agree"])


def _stacked(tables: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    return (pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()).reindex(
        columns=columns
    )
