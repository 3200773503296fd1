"""Orders and stored batches.

A batch is a file of JSON lines. The first holds the format, the order, where each later line ends
and a checksum of those lines. Each later line holds the record of one case, or why it failed.
"""

import json
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sed import System
from sed.arrays import Mask
from sedq.cases.keys import system_of
from sedq.methods.results import Detail, Record
from sedq.output.files import atomic
from sedq.store import migrations

FORMAT = 3
STORE = Path("results/store")

_JSON = json.JSONEncoder(separators=(",", ":"), default=lambda array: array.tolist())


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


class Shelved(NamedTuple):
    """A stored batch's file, and the code and format that made it."""

    path: Path
    code: str
    format: int


class StoredBatch(NamedTuple):
    order: Order
    file: Shelved
    details: list[int]
    edges: list[int]
    """Where in the file each case's record starts, and where the last ends."""


class Index:
    """Where the best record of each of some cases lies: the most detailed, and of equals the first.

    It is kept in arrays, since a million cases must fit. `places` numbers the cases' keys from 0.
    """

    def __init__(self, places: Mapping[str, int], batches: Iterable[StoredBatch]) -> None:
        self.files: list[Shelved] = []
        self.detail = np.full(len(places), -1, np.int8)
        """-1 where there is no record."""
        self.file = np.zeros(len(places), np.int32)
        self.span = np.zeros((len(places), 2), np.int64)
        for order, file, details, edges in batches:
            at, detail = np.array([places.get(key, -1) for key in order.cases]), np.array(details)
            lines = np.flatnonzero(at >= 0)
            lines = lines[detail[lines] > self.detail[at[lines]]]
            self.detail[at[lines]], self.file[at[lines]] = detail[lines], len(self.files)
            self.span[at[lines]] = np.array(edges)[lines[:, np.newaxis] + [0, 1]]
            self.files.append(file)

    def paths(self, chosen: Mask) -> set[Path]:
        """The files that hold the chosen cases."""
        return {self.files[number].path for number in np.unique(self.file[chosen])}


def as_line(record: Record) -> bytes:
    return _JSON.encode(record).encode() + b"\n"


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


def read_batch(path: Path) -> StoredBatch | None:
    """None if it is damaged, or of a later format."""
    with path.open("rb") as file:
        first, body = file.readline(), file.read()
    try:
        header = migrations.header(json.loads(first), body)
        if header["format"] > FORMAT or header["checksum"] != zlib.crc32(body):
            return None
        order = Order(**header["order"])
        edges = [len(first) + end for end in (0, *header["ends"])]
        details = [int(detail) for detail in order.cases.values()]
        for line in header["failed"]:
            details[line] = Detail.FAILED
    except (ValueError, LookupError, TypeError):
        return None
    if not details or len(edges) != len(details) + 1 or edges[-1] != len(first) + len(body):
        return None
    return StoredBatch(order, Shelved(path, order.code, header["format"]), details, edges)
