"""A study's stored results, read one case at a time."""

import json
from dataclasses import dataclass
from pathlib import Path

from sed.errors import ParameterError
from sedq.batches.store import Entry, Record, best_entries, read_batch
from sedq.cases.keys import Case


@dataclass(frozen=True)
class Study:
    cases: list[Case]
    shown: list[Case]
    """The cases whose distributions are drawn."""
    entries: dict[str, dict[str, Entry]]
    """By method, then by the key of the case."""

    @classmethod
    def read(cls, path: Path) -> "Study":
        listed = json.loads(path.read_bytes())
        cases = [Case(*case) for case in listed["cases"]]
        shown = [next(case for case in cases if case.key == key) for key in listed["shown"]]
        entries = {
            method: best_entries(_entries(Path(batch)) for batch in batches)
            for method, batches in listed["batches"].items()
        }
        return cls(cases, shown, entries)

    def records(self, case: Case) -> dict[str, Record]:
        return {method: entries[case.key].read() for method, entries in self.entries.items()}


def _entries(path: Path) -> dict[str, Entry]:
    if batch := read_batch(path):
        return batch[1]
    raise ParameterError(f"{path} was damaged during the run: run it again")
