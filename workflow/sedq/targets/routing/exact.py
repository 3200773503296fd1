"""The routing tables that are computed exactly. A case beyond the methods gets a note."""

from collections.abc import Callable, Iterable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pandas as pd

from sed import MethodLimitError, Model, OptimalRouting, optimal_routing
from sed.model.rules import SED
from sed.rational import written
from sedq.output.tables import write_csv, write_for_people
from sedq.targets.routing.case import (
    BEST_WEIGHTS,
    RULES,
    gap_closed,
    of_optimum,
    of_rule,
    outcomes,
    percent,
)
from sedq.targets.routing.config import Curves, Excess, Ties

Rows = Iterable[dict[str, Any]]

_OUTCOME = ["mean_sojourn", "mean_excess", "sojourn_p99", "p99_excess"]
_WEIGHTS = ["weight_1", "weight_2"]
_CAPTIONS = {
    "excess": (
        "The optimal rule's sojourn time, and each rule's excess over it: the mean, and in "
        "brackets the 99th percentile."
    ),
    "weights": (
        "The whole weights that give SED its least mean sojourn time, their excess over the "
        "optimum, that of SED with the speeds as weights, and the share of it that they close."
    ),
    "ties": "SED's mean sojourn time in excess of the optimum, by the tie chance q.",
    "truncation": "The optimal mean sojourn time as the truncation grows.",
    "check": "The optimal rule's exact figures beside a simulation of it.",
}


def write_excess(table: Path, weights: Path, settings: Excess) -> None:
    def rows(best: OptimalRouting) -> Rows:
        for one in outcomes(best, most=settings.most):
            row = {"q": float(settings.q), **asdict(one)}
            if one.search:
                row |= dict(zip(_WEIGHTS, one.search.weights, strict=True))
                row |= {"complete": one.search.complete, "tried": one.search.tried}
            yield row

    columns = ["q", "rule", *_OUTCOME, "note", *_WEIGHTS, "tried", "complete"]
    found = for_each_optimum(settings.models(settings.q), rows, columns)
    found = found.astype(dict.fromkeys([*_WEIGHTS, "tried"], "Int64"))
    pairs = zip(found["mean_excess"], found["p99_excess"], strict=True)
    cells = [f"{percent(mean)} ({percent(p99)})".removesuffix(" ()") for mean, p99 in pairs]
    best = found[~found["rule"].isin(RULES)].set_index(["s", "rho"])
    shown = best[["mean_sojourn", "sojourn_p99"]].set_axis(["optimal mean", "optimal p99"], axis=1)
    shown = shown.join(_side_by_side(found, "rule", RULES, cells))
    shown.insert(0, "q", written(settings.q))
    write_tables(table, found.drop(columns=["tried", "complete"]), shown.reset_index())
    _write_weights(weights, found)


def _write_weights(table: Path, found: pd.DataFrame) -> None:
    # A case that is beyond the optimum has one row, with a note and no rule.
    tuned = found[found["rule"].isna() | (found["rule"] == BEST_WEIGHTS)]
    of_sed = found[found["rule"] == SED.name].rename(columns={"mean_excess": "sed_excess"})
    tuned = tuned.merge(of_sed[["s", "rho", "sed_excess"]], how="left")
    tuned["gap_closed"] = [*map(gap_closed, tuned["mean_excess"], tuned["sed_excess"])]
    pairs = tuned[_WEIGHTS].to_numpy()
    shown = tuned[["s", "rho"]].copy()
    shown["best weights"] = ["" if pd.isna(w1) else f"{w1}:{w2}" for w1, w2 in pairs]
    shown["their excess"] = tuned["mean_excess"].map(percent)
    shown["SED's excess"] = tuned["sed_excess"].map(percent)
    shown["gap closed"] = tuned["gap_closed"].map("{:.1%}".format, na_action="ignore")
    numbers = ["mean_sojourn", "mean_excess", "sed_excess", "gap_closed", "tried", "complete"]
    write_tables(table, tuned[["s", "rho", "q", *_WEIGHTS, *numbers, "note"]], shown)


def write_ties(table: Path, settings: Ties) -> None:
    def rows(best: OptimalRouting) -> Rows:
        optimum = of_optimum(best)
        for q in sorted(settings.q):
            outcome = of_rule(replace(best.model, q=q), SED.name).against(optimum)
            yield {"q": float(q), **asdict(outcome)}

    found = for_each_optimum(settings.models(), rows, ["q", *_OUTCOME])
    names = {float(q): f"q = {written(q)}" for q in sorted(settings.q)}
    shown = _side_by_side(found, "q", names, [*map(percent, found["mean_excess"])])
    write_tables(table, found, shown.rename(columns=names).reset_index())


def write_curves(table: Path, truncation: Path, settings: Curves) -> None:
    columns = ["slower_queue", "optimal_threshold", "sed_tie"]
    write_csv(table, for_each_optimum(settings.models(), _curve, columns))
    columns = ["largest_q1", "largest_q2", "mean_sojourn"]
    found = for_each_optimum(settings.models(), _by_truncation, columns)
    digits = found["mean_sojourn"].map("{:#.12g}".format, na_action="ignore")
    write_tables(truncation, found, found.assign(mean_sojourn=digits).drop(columns="note"))


def _curve(best: OptimalRouting) -> Rows:
    ratio = max(best.model.s, 1 / best.model.s)
    for k, fast in enumerate(best.thresholds):
        yield {"slower_queue": k, "optimal_threshold": fast, "sed_tie": float(ratio * (k + 1) - 1)}


def _by_truncation(best: OptimalRouting) -> Rows:
    for (q1, q2), mean in best.by_truncation.items():
        yield {"largest_q1": q1, "largest_q2": q2, "mean_sojourn": mean}


def for_each_optimum(
    models: list[Model], rows: Callable[[OptimalRouting], Rows], columns: list[str]
) -> pd.DataFrame:
    """The rows of each model's optimum, as s, rho and `columns`, then note if these lack it."""
    found: list[dict[str, Any]] = []
    for model in models:
        case = {"s": float(model.s), "rho": float(model.rho)}
        try:
            found += [case | row for row in rows(optimal_routing(model))]
        except MethodLimitError as refusal:
            found.append(case | {"note": str(refusal)})
    return pd.DataFrame(found, columns=[*dict.fromkeys(["s", "rho", *columns, "note"])])


def write_tables(path: Path, table: pd.DataFrame, shown: pd.DataFrame) -> None:
    """Write `table` for machines, and beside it `shown` for people."""
    caption = _CAPTIONS[path.stem]
    if (table["note"].fillna("") != "").any():
        caption += f" The notes in {path.name} explain what is missing."
    write_csv(path, table)
    write_for_people(path.with_suffix(""), shown.rename(columns={"rho": "ρ"}), caption)


def _side_by_side(
    table: pd.DataFrame, key: str, columns: Iterable[Any], cells: list[str]
) -> pd.DataFrame:
    """The cells with a row for each case and a column for each value of `key`."""
    wide = table.assign(cell=cells).pivot(index=["s", "rho"], columns=key, values="cell")
    return wide.reindex(columns=list(columns))
