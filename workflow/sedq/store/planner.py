"""Find what the store lacks, and order it."""

import json
import math
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import compress, takewhile
from pathlib import Path

import numpy as np

from sed import AccuracyWarning
from sedq.cases.keys import Case, likeness_of, system_of
from sedq.methods.costs import Cost
from sedq.methods.results import Detail, Record
from sedq.methods.table import Method, Settings
from sedq.output.files import write_text
from sedq.paths import STAGED
from sedq.runner.fingerprint import digest
from sedq.store.batches import (
    FORMAT,
    STORE,
    Index,
    Order,
    StoredBatch,
    as_line,
    read_batch,
    write_batch,
)
from sedq.store.packing import pack


@dataclass(frozen=True)
class Request:
    """What a target wants of one method: each case, in at least this `detail`."""

    method: Method
    settings: Settings
    cases: list[Case]
    detail: Callable[[Case], Detail] = lambda case: Detail.METRICS


@dataclass(frozen=True)
class Planned:
    listing: str
    """A file that lists the cases, and the batches that hold them. `Answers` reads it."""
    unsolved: list[str]
    """The batches that jobs must make first."""


@dataclass
class Planner:
    job_seconds: float
    reuse: bool = False
    """Whether results that other code stored, with the same settings, will do."""
    announce: Callable[[str], object] = lambda line: None
    again: Collection[str] = ()
    """The methods that solve all their cases anew. What they stored stays."""
    orders: dict[str, Order] = field(default_factory=dict)
    """By the batch that each will make."""

    def plan(self, requests: Mapping[str, Request], cases: list[Case], **more: object) -> Planned:
        """The listing holds the batches of each request under its name, the cases, and `more`."""
        batches = {name: self._batches(request) for name, request in requests.items()}
        names = [None if name == key else name for name, key in cases]
        listed = {"keys": [case.key for case in cases], "names": names, "batches": batches, **more}
        text = json.dumps(listed, ensure_ascii=False)
        write_text(listing := STAGED / f"{digest(text)}.json", text)
        paths = dict.fromkeys(path for paths in batches.values() for path in paths)
        return Planned(str(listing), [path for path in paths if path in self.orders])

    def _batches(self, request: Request) -> list[str]:
        """Those of today's code come first."""
        method, settings = request.method, request.settings
        folder = _folder(method.name, method.code, settings)
        wanted = {case.key: request.detail(case) for case in request.cases}
        places = {key: place for place, key in enumerate(wanted)}
        details = np.fromiter(wanted.values(), np.int8, len(wanted))
        found = Index(places, () if method.name in self.again else _stored(folder))
        lacking = found.detail < details
        paths, older_paths = found.paths(~lacking), set[Path]()
        if lacking.any() and method.name not in self.again:
            older = Index(places, _older(method.name, folder, settings))
            usable = lacking & (older.detail >= details)
            if self.reuse:
                older_paths, lacking = older.paths(usable), lacking & ~usable
            elif usable.any():
                self.announce(
                    f"{method.name}: --reuse would take {usable.sum():,} from older code."
                )
        if missing := dict(compress(wanted.items(), lacking.tolist())):
            costs = _costs(method, settings, missing)
            whole = Order(method.name, method.code, settings, dict(missing))
            paths |= {self._place(folder, order) for order in pack(whole, costs, self.job_seconds)}
            seconds = math.ceil(sum(cost.seconds for cost in costs.values()))
            self.announce(
                f"{method.name} has {len(missing):,} to solve, in roughly {seconds:,} s of "
                "processor time."
            )
        return [*map(str, sorted(paths)), *map(str, sorted(older_paths))]

    def _place(self, folder: Path, order: Order) -> Path:
        """A name from the order's content. If that batch exists, this is another try."""
        kind, text = "pooled" if order.parts > 1 else "batch", json.dumps(vars(order))
        name = digest(text)
        while (path := folder / f"{kind}-{name}.jsonl").exists():
            name = digest(name)
        write_text(order_path(path.stem), text)
        self.orders[str(path)] = order
        return path


def order_path(name: str) -> Path:
    return STAGED / "orders" / f"{name}.json"


def minutes_for(seconds: float) -> int:
    """The run time to ask of a cluster, with room for a slow node and a poor estimate."""
    return 10 + math.ceil(4 * seconds / 60)


def adopt(method: str, settings: Settings, case: Case, record: Record) -> None:
    """File a result that format 1 kept outside any batch, so that `reuse` can find it."""
    order = Order(method, "format-1", settings, {case.key: Detail.FIGURES})
    path = _folder(method, order.code, settings) / f"batch-{digest(case.key)}.jsonl"
    if not path.exists():
        write_batch(path, order, [as_line(record)])


def _folder(method: str, code: str, settings: Settings) -> Path:
    return STORE / method / digest(str(FORMAT), code, json.dumps(settings))


def _costs(method: Method, settings: Settings, keys: Iterable[str]) -> dict[str, Cost]:
    """An exact method's cost is worked out once for all the cases that are alike."""
    known: dict[str, Cost] = {}

    def cost(key: str) -> Cost:
        kind = likeness_of(key) if method.exact else key
        return known.get(kind) or known.setdefault(kind, method.cost(system_of(key), settings))

    # A doubt about a system was noted when the config was read.
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        return {key: cost(key) for key in keys}


def _stored(folder: Path) -> Iterator[StoredBatch]:
    """The newest first, so that a case which was solved again has its new result."""
    paths = sorted(folder.glob("*.jsonl"), key=lambda path: (-path.stat().st_mtime_ns, path))
    return filter(None, map(read_batch, paths))


def _older(method: str, own: Path, settings: Settings) -> Iterator[StoredBatch]:
    """The batches that other code has made with these settings."""
    for folder in sorted(STORE.glob(f"{method}/*/")):
        if folder != own:  # all of a folder's batches have the same settings
            yield from takewhile(
                lambda one: _given(one.order.settings) == _given(settings), _stored(folder)
            )


def _given(settings: Settings) -> Iterable[object]:
    """A key that a release adds defaults to None, so older settings equal those without it."""
    return sorted((key, value) for key, value in settings.items() if value is not None)
