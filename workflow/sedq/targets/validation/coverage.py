"""How often the simulation's 95% intervals hold the exact value, over many independent runs."""

from pathlib import Path

import numpy as np
import pandas as pd

from sed import MethodLimitError
from sed.model.metrics import LOSSES, PERCENTILES, WAITS, metric_names
from sedq.cases.keys import Case, values_of, variant_of
from sedq.output.tables import write_csv, write_for_people
from sedq.store.answers import Answers

_OF_SOME = *LOSSES, "mean_backlog"


def write_tables(listing: Path, table: Path) -> None:
    answers = Answers(listing)
    parts = [_rows(case, answers) for case in answers.cases()]
    write_csv(table, pd.concat(parts))
    caption = (
        "The percentage of runs whose 95% interval holds the exact value, among those that have "
        "an interval and are not flagged as too short. The CSV file has the metrics of every queue."
    )
    write_for_people(table.with_suffix(""), pd.DataFrame(map(_line, parts)).fillna(""), caption)


def _rows(case: Case, answers: Answers) -> pd.DataFrame:
    record, system = answers.of(case)[case.name].read(), case.system
    if "failure" in record:
        raise MethodLimitError(f"the coverage of {case.key} is not known: {record['failure']}")
    about = {"s": values_of(system).get("s", ""), "rho": float(system.rho)}
    about |= {"q": np.nan if system.q is None else float(system.q), "policy": system.policy}
    table = pd.DataFrame([about | row for row in record["rows"]])
    share = table.covered / (table.covered + table.too_low + table.too_high)
    return table.assign(coverage=share, system=case.key)


def _line(rows: pd.DataFrame) -> dict[str, object]:
    first, shares = rows.iloc[0], dict(zip(rows["metric"], rows["coverage"], strict=True))

    def shown(metric: str) -> str:
        return "" if np.isnan(share := shares.get(metric, np.nan)) else f"{100 * share:.1f}"

    return {
        **{
            name: "" if pd.isna(first[name]) else first[name]
            for name in ("s", "rho", "q", "policy")
        },
        **{name: f"{first[name]:,}" for name in ("customers", "runs", "too_short")},
        **{metric: shown(metric) for metric in (*metric_names(2), *PERCENTILES, *WAITS)},
        "system": first["system"] if variant_of(first["system"]) else "",
        **{metric: shown(metric) for metric in _OF_SOME if metric in shares},
    }
