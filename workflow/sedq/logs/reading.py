"""Log files, line by line, into the requests of one backend. Every other line is counted."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from array import array
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from sed import ParameterError
from sed.arrays import Counts, Floats, Mask
from sed.model.servers import MOST_SERVERS
from sedq.logs.formats.entry import BROKEN, LACKS, NO_STAMP, Fate, Format
from sedq.logs.formats.envoy import ENVOY
from sedq.logs.formats.haproxy import HAPROXY
from sedq.logs.formats.nginx import nginx_in
from sedq.logs.formats.tables import Hints, table_in, unwrapped
from sedq.logs.requests import Requests
from sedq.reading.asides import listing
from sedq.reading.notes import note
from sedq.reading.settings import CONTROL, unknown

FEWEST = 20
"""Served requests."""

_HEAD = 500  # lines that decide the format
_PACKED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}


@dataclass
class Log:
    format: Format
    backend: str
    requests: Requests
    """As the format gives them, so perhaps with a unit or a side of their times still open."""
    skipped: Counter[str]
    """The lines that are not among the requests, by the reason."""


@dataclass
class _Entries:
    numbers: "array[float]" = field(default_factory=lambda: array("d"))
    """Six for each entry: its four numbers, the place of its server and backend, and its file."""
    places: dict[tuple[str, str], int] = field(default_factory=dict)
    skipped: Counter[str] = field(default_factory=Counter)

    def add(self, lines: Iterator[str], form: Format, file: int) -> None:
        places, extend, read = self.places, self.numbers.extend, form.read
        for line in lines:
            if isinstance(entry := read(line), str):
                self.skipped[entry] += 1
            else:
                extend((*entry[:4], places.setdefault(entry[4:], len(places)), file))


def read_log(paths: Sequence[Path], backend: str | None, hints: Hints) -> Log:
    entries, forms = _Entries(), []
    for number, path in enumerate(paths):
        with _lines_of(path) as lines:
            if not (head := list(islice(lines, _HEAD))):
                note(f"{path} is empty.")
                continue
            if inside := unwrapped(head):
                head, lines = [*map(inside, head)], map(inside, lines)
            forms.append(form := _format_of(path, head, hints))
            if _kind(form) != _kind(forms[0]):
                raise ParameterError(
                    f"{path} is a log of {form.name}, unlike the one of {forms[0].name} before it: "
                    "fit them one at a time"
                )
            entries.add(chain(head, lines), form, number)
    if not forms:
        raise ParameterError(f"{paths[0]} is empty: give a log with some hundred requests or more")
    form, skipped = forms[0], entries.skipped
    del skipped[""]
    table = np.frombuffer(entries.numbers).reshape(-1, 6)
    if len(table) >= FEWEST and not (table[:, 1] % 1).any():
        skipped[NO_STAMP], table = len(table), table[:0]
    _check_enough(paths[0], form, table, skipped)
    if form.remark:
        note(form.remark)
    table = _without_strays(table, skipped)
    if len(forms) > 1:
        table = _without_repeats(table, skipped)
    name, chosen = _backend(list(entries.places), table, backend, form, skipped)
    _check_enough(paths[0], form, table := table[chosen], skipped)
    return Log(form, name, _requests(table, list(entries.places)), skipped)


def _kind(form: Format) -> tuple[object, ...]:
    return form.name, form.knows_unit, form.stamps


@contextmanager
def _lines_of(path: Path) -> Iterator[Iterator[str]]:
    """Those that are not blank, whether the file is packed or not."""
    try:
        with path.open("rb") as file:
            start = file.peek(8)
            packed = (unpack for mark, unpack in _PACKED.items() if start.startswith(mark))
            raw = next(packed, lambda plain: plain)(file)
            wide = raw.peek(2).startswith((b"\xff\xfe", b"\xfe\xff"))
            text = io.TextIOWrapper(raw, "utf-16" if wide else "utf-8-sig", "replace")
            yield filter(None, map(str.strip, text))
    except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile):
        raise ParameterError(
            f"{path} is packed, but cut short or damaged: copy it again, or leave it out"
        ) from None
    except OSError as error:
        raise ParameterError(f"{path} cannot be read: {error.strerror or error}") from None


def _format_of(path: Path, head: list[str], hints: Hints) -> Format:
    def merit(form: Format) -> tuple[int, int]:
        found = [form.read(line) for line in head]
        return sum(not isinstance(one, str) for one in found), len(found) - found.count(BROKEN)

    best = max(HAPROXY, ENVOY, nginx_in(head), key=merit)
    is_json = 2 * sum(line.startswith("{") for line in head) > len(head)
    if is_json or hints.columns or 2 * merit(best)[0] < len(head):
        try:
            if (table := table_in(head, hints)) and (is_json or merit(table) > merit(best)):
                return table
        except ParameterError as refusal:
            if is_json or hints.columns or not merit(best)[1]:
                raise ParameterError(f"{path}: {refusal}") from None
    if not merit(best)[1]:
        raise ParameterError(
            f"{path} is in no format that can be read: give a log of HAProxy, nginx or Envoy, or a "
            "CSV or JSON Lines file with the columns start, server and duration"
        )
    if hints != Hints():
        raise ParameterError(
            f"{path} is a log of {best.name}: leave out --columns, --unit and --stamps, which are "
            "for CSV and JSON Lines"
        )
    return best


def _check_enough(path: Path, form: Format, table: Floats, skipped: Counter[str]) -> None:
    lack, served = max(LACKS, key=skipped.__getitem__), int((table[:, 0] == Fate.SERVED).sum())
    if skipped[lack] > len(table):
        raise ParameterError(f"{path} has {skipped[lack]:,} {lack}: {form.remedy}")
    if served < FEWEST:
        others = f", beside {counted(skipped)}" if skipped else ""
        raise ParameterError(
            f"{path} has {served} served requests{others}, and a fit takes at least {FEWEST}: give "
            f"a longer log{f', or {form.remedy}' if skipped[BROKEN] > served else ''}"
        )


def counted(skipped: Counter[str]) -> str:
    return ", ".join(f"{reason}: {count:,}" for reason, count in skipped.most_common() if count)


def _without_strays(table: Floats, skipped: Counter[str]) -> Floats:
    """Such as one from 1970, before a clock was set."""
    first, last = np.quantile(table[:, 1], [0.02, 0.98], method="nearest")
    strays = np.abs(table[:, 1] - (first + last) / 2) > 3 * (last - first)
    skipped["times far from all others"] += int(strays.sum())
    return np.asarray(table[~strays]) if strays.any() else table


def _without_repeats(table: Floats, skipped: Counter[str]) -> Floats:
    """Copies of a log may overlap. Two equal lines of one file are two requests."""
    table = table[np.lexsort(table.T[::-1])]
    is_new = np.append(True, (table[1:, :5] != table[:-1, :5]).any(axis=1))
    kept = table[:, 5] == table[is_new, 5][is_new.cumsum() - 1]
    skipped["repeated in another file"] += int((~kept).sum())
    return np.asarray(table[kept])


def _backend(
    pairs: list[tuple[str, str]],
    table: Floats,
    wanted: str | None,
    form: Format,
    skipped: Counter[str],
) -> tuple[str, Mask]:
    """The one that is wanted, or else the busiest, and its rows."""
    place = table[:, 4].astype(np.int64)
    served = np.bincount(place[table[:, 0] == Fate.SERVED], minlength=len(pairs))
    pools = _pools(pairs, served) if form is ENVOY else {pool: pool for _, pool in pairs}
    sizes: Counter[str] = Counter()
    for (_, pool), count in zip(pairs, served.tolist(), strict=True):
        sizes[pools[pool]] += count
    if wanted is not None and wanted not in pools:
        if list(sizes) == [""]:
            return "", _of_servers(pairs, place, wanted.split(","), skipped)
        known = [_shown(name) for name, _ in sizes.most_common(20)]
        raise ParameterError(unknown("backend", wanted, known))
    name = sizes.most_common(1)[0][0] if wanted is None else pools[wanted]
    chosen = np.array([pools[pool] == name for _, pool in pairs])[place]
    skipped["other backends"] += int((~chosen).sum())
    if others := [repr(_shown(one)) for one, count in sizes.most_common() if count and one != name]:
        note(
            f"this is the backend {_shown(name)!r}. The log also has "
            f"{listing('backend', others, 5)}: choose with --backend."
        )
    return _shown(name), chosen


def _of_servers(
    pairs: list[tuple[str, str]], place: Counts, wanted: list[str], skipped: Counter[str]
) -> Mask:
    """In a log that names no backends, one is given by its servers."""
    known = sorted(name for name, _ in pairs if name)
    if wrong := [name for name in wanted if name not in known]:
        raise ParameterError(
            "the log names no backends, so --backend takes servers, with commas between them: "
            + unknown("server", wrong[0], [*map(_shown, known[:20])])
        )
    chosen = np.array([not name or name in wanted for name, _ in pairs])[place]
    skipped["other backends"] += int((~chosen).sum())
    return np.asarray(chosen)


def _pools(pairs: list[tuple[str, str]], served: Counts) -> dict[str, str]:
    """Envoy logs the host that was asked for. Hosts that share a server are one backend."""
    pools: dict[str, str] = {}
    owners: dict[str, str] = {}
    for server, host in (pairs[k] for k in np.argsort(-served, kind="stable")):
        own = pools.setdefault(host, owners.get(server, host))
        if server and (other := owners.setdefault(server, own)) != own:
            for known in pools, owners:
                known |= {key: own for key, pool in known.items() if pool == other}
    return pools


def _requests(table: Floats, pairs: list[tuple[str, str]]) -> Requests:
    fate, time, wait, stay, place, _ = table.T
    used = np.unique(place[fate == Fate.SERVED]).astype(np.int64)
    names = sorted({pairs[k][0] for k in used}, key=_natural)
    if len(names) > MOST_SERVERS:
        raise ParameterError(
            f"the log has {len(names):,} servers, and a system at most {MOST_SERVERS:,}: choose "
            "one backend with --backend, or the column of the servers with --columns"
        )
    number = {name: k for k, name in enumerate(names)}
    server = np.array([number.get(name, -1) for name, _ in pairs])[place.astype(np.int64)]
    came = (time - time.min()).round(6)
    times = came, came + wait, came + wait + stay
    return Requests(*times, fate.astype(np.int64), server, tuple(map(_shown, names)))


def _natural(name: str) -> list[str]:
    """So that app2 comes before app10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def _shown(name: str) -> str:
    return CONTROL.sub(" ", name)[:100]
