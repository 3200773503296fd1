"""Orders and stored batches.

A batch is a file of JSON lines. The first holds the format, the order and where each later line
ends; each later line holds the record of one case, or why it failed.
"""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

from sedq.files import atomic

FORMAT = 1

Record = dict[str, Any]


class Detail(IntEnum):
    """How much a record holds. Each level includes those below it."""

    FAILED = 0
    METRICS = 1
    STATES = 2
    FIGURES = 3


@dataclass(frozen=True)
class Order:
    """All that a job needs, so that editing the config cannot disturb one that is queued."""

    method: str
    code: str
    settings: dict[str, Any]
    cases: dict[str, int]
    """The key of each case, and the detail wanted of it."""
    seconds: float = 0
    mem_mb: int = 0
    threads: int = 1
    parts: int = 1
    """The number of jobs among which the replications of its one case are shared."""

    @classmethod
    def read(cls, path: Path) -> "Order":
        return cls(**json.loads(path.read_bytes()))


class Entry(NamedTuple):
    """Where the record of one case lies."""

    detail: int
    path: Path
    start: int
    end: int

    def read(self) -> Record:
        with self.path.open("rb") as file:
            file.seek(self.start)
            record: Record = json.loads(file.read(self.end - self.start))
        return record


def as_line(record: Record) -> bytes:
    return json.dumps(record, separators=(",", ":"), default=lambda v: v.tolist()).encode() + b"\n"


def failure(reason: str) -> Record:
    return {"failure": " ".join(reason.split())}


def write_batch(path: Path, order: Order, lines: list[bytes]) -> None:
    header = {
        "format": FORMAT,
        "order": vars(order),
        "ends": list(accumulate(map(len, lines))),
        "failed": [index for index, line in enumerate(lines) if line.startswith(b'{"failure"')],
    }
    with atomic(path) as scratch, scratch.open("wb") as file:
        file.writelines([as_line(header), *lines])


def read_batch(path: Path) -> tuple[Order, dict[str, Entry]] | None:
    """A batch's order and entries; None if it is of another format, or damaged."""
    with path.open("rb") as file:
        first = file.readline()
    try:
        header = json.loads(first)
        edges = [len(first) + end for end in (0, *header["ends"])]
        if header["format"] != FORMAT or edges[-1] != path.stat().st_size:
            return None
        order, failed = Order(**header["order"]), set(header["failed"])
    except (ValueError, KeyError, TypeError):
        return None
    return order, {
        key: Entry(Detail.FAILED if i in failed else detail, path, edges[i], edges[i + 1])
        for i, (key, detail) in enumerate(order.cases.items())
    }


def best_entries(batches: Iterable[dict[str, Entry]]) -> dict[str, Entry]:
    """The most detailed entry of each case."""
    best: dict[str, Entry] = {}
    for entries in batches:
        for key, entry in entries.items():
            if key not in best or entry.detail > best[key].detail:
                best[key] = entry
    return best
