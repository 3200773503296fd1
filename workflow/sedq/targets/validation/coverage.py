"""How often the simulation's 95% intervals hold the exact value, over many independent runs."""

from pathlib import Path

import numpy as np
import pandas as pd

from sed.errors import MethodLimitError
from sedq.cases.keys import Case, values_of
from sedq.output.tables import write_csv, write_for_people
from sedq.store.answers import Answers


def write_tables(listing: Path, table: Path) -> None:
    answers = Answers(listing)
    parts = [_rows(case, answers) for case in answers.cases()]
    write_csv(table, pd.concat(parts))
    caption = (
        "The percentage of runs whose 95% interval holds the exact value, among those that have "
        "an interval and are not flagged as too short."
    )
    write_for_people(table.with_suffix(""), pd.DataFrame(map(_line, parts)), caption)


def _rows(case: Case, answers: Answers) -> pd.DataFrame:
    record, system = answers.of(case)[case.name].read(), case.system
    if "failure" in record:
        raise MethodLimitError(f"the coverage of {case.key} is not known: {record['failure']}")
    about = {"s": values_of(system)["s"], "rho": float(system.rho), "q": float(system.q or 0)}
    table = pd.DataFrame([about | {"policy": system.policy} | row for row in record["rows"]])
    return table.assign(coverage=table.covered / (table.covered + table.too_low + table.too_high))


def _line(rows: pd.DataFrame) -> dict[str, object]:
    first = rows.iloc[0]
    shares = ["" if np.isnan(share) else f"{100 * share:.1f}" for share in rows["coverage"]]
    return {
        **{name: first[name] for name in ("s", "rho", "q", "policy")},
        **{name: f"{first[name]:,}" for name in ("customers", "runs", "too_short")},
        **dict(zip(rows["metric"], shares, strict=True)),
    }
