"""The stored results of a plan, read a few cases at a time."""

import json
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from sed import ParameterError
from sedq.cases.keys import Case
from sedq.methods.results import Record
from sedq.store import migrations
from sedq.store.batches import Index, Shelved, StoredBatch, read_batch


class Entry(NamedTuple):
    """The record of one case, and the batch that it comes from."""

    line: bytes
    source: Shelved

    def read(self) -> Record:
        return migrations.record(json.loads(self.line.decode()), self.source.format)


class Answers:
    def __init__(self, listing: Path) -> None:
        self.listed: dict[str, Any] = json.loads(listing.read_bytes())
        self._places = {key: at for at, key in enumerate(dict.fromkeys(self.listed["keys"]))}
        self._indexes = {
            name: Index(self._places, (_whole(Path(path)) for path in paths))
            for name, paths in self.listed["batches"].items()
        }

    def cases(self, part: slice = slice(None)) -> list[Case]:
        pairs = zip(self.listed["names"][part], self.listed["keys"][part], strict=True)
        return [Case(key if name is None else name, key) for name, key in pairs]

    def of(self, case: Case) -> dict[str, Entry]:
        """By the name of the request."""
        return self.of_each([case])[0]

    def of_each(self, cases: Sequence[Case]) -> list[dict[str, Entry]]:
        found: list[dict[str, Entry]] = [{} for _ in cases]
        at = [self._places[case.key] for case in cases]
        for name, index in self._indexes.items():
            columns = index.file[at], index.span[at], index.detail[at]
            rows = zip(*(column.tolist() for column in columns), range(len(at)), strict=True)
            for number, records in groupby(sorted(r for r in rows if r[2] >= 0), lambda r: r[0]):
                source = index.files[number]
                with source.path.open("rb") as file:
                    for _, (start, end), _, row in records:
                        file.seek(start)
                        found[row][name] = Entry(file.read(end - start), source)
        return found


def _whole(path: Path) -> StoredBatch:
    if path.exists() and (batch := read_batch(path)):
        return batch
    raise ParameterError(f"{path} was damaged during the run: run it again")
