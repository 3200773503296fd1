"""The stored results of a plan, read one case at a time."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sed.errors import ParameterError
from sedq.cases.keys import Case
from sedq.store.batches import Batch, Entry, best_entries, read_batch


class Answers:
    def __init__(self, listing: Path) -> None:
        self.listed: dict[str, Any] = json.loads(listing.read_bytes())
        self._entries = {
            name: best_entries(_whole(Path(path)) for path in paths)
            for name, paths in self.listed["batches"].items()
        }

    def cases(self, listed_as: str = "cases") -> Iterator[Case]:
        return (Case(name, key) for name, key in self.listed[listed_as])

    def of(self, case: Case) -> dict[str, Entry]:
        """By the name of the request."""
        return {name: found[case.key] for name, found in self._entries.items() if case.key in found}


def _whole(path: Path) -> Batch:
    if path.exists() and (batch := read_batch(path)):
        return batch
    raise ParameterError(f"{path} was damaged during the run: run it again")
