"""Orders and stored batches.

A batch is a file of JSON lines. The first holds the format, the order, where each later line ends
and a checksum of those lines. Each later line holds the record of one case, or why it failed.
"""

import json
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

from sed.model import System
from sedq.cases.keys import system_of
from sedq.methods.results import Detail, Record
from sedq.output.files import atomic
from sedq.store import migrations

FORMAT = 2
STORE = Path("results/store")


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

    @property
    def wanted(self) -> list[tuple[System, Detail]]:
        return [(system_of(key), Detail(detail)) for key, detail in self.cases.items()]


class Entry(NamedTuple):
    """Where the record of one case lies, and the code that made it."""

    detail: int
    code: str
    format: int
    path: Path
    start: int
    end: int

    def read(self) -> Record:
        with self.path.open("rb") as file:
            file.seek(self.start)
            return migrations.record(json.loads(file.read(self.end - self.start)), self.format)


class Batch(NamedTuple):
    order: Order
    entries: dict[str, Entry]


def as_line(record: Record) -> bytes:
    return json.dumps(record, separators=(",", ":"), default=lambda v: v.tolist()).encode() + b"\n"


def failure(reason: str) -> bytes:
    return as_line({"failure": " ".join(reason.split())})


def write_batch(path: Path, order: Order, lines: list[bytes]) -> None:
    header = {
        "format": FORMAT,
        "order": vars(order),
        "ends": list(accumulate(map(len, lines))),
        "failed": [index for index, line in enumerate(lines) if line.startswith(b'{"failure"')],
        "checksum": zlib.crc32(b"".join(lines)),
    }
    with atomic(path) as scratch, scratch.open("wb") as file:
        file.writelines([as_line(header), *lines])


def read_batch(path: Path) -> Batch | None:
    """None if it is damaged, or of a later format."""
    first, _, body = path.read_bytes().partition(b"\n")
    try:
        header = migrations.header(json.loads(first), body)
        if header["format"] > FORMAT or header["checksum"] != zlib.crc32(body):
            return None
        order, failed = Order(**header["order"]), set(header["failed"])
        edges = [len(first) + 1 + end for end in (0, *header["ends"])]
        made = order.code, header["format"], path
        entries = {
            key: Entry(Detail.FAILED if i in failed else detail, *made, edges[i], edges[i + 1])
            for i, (key, detail) in enumerate(order.cases.items())
        }
    except (ValueError, LookupError, TypeError):
        return None
    return Batch(order, entries) if edges[-1] == len(first) + 1 + len(body) else None


def best_entries(batches: Iterable[Batch]) -> dict[str, Entry]:
    """The most detailed entry of each case, and of equals the first."""
    best: dict[str, Entry] = {}
    for batch in batches:
        for key, entry in batch.entries.items():
            if key not in best or entry.detail > best[key].detail:
                best[key] = entry
    return best
