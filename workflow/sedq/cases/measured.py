"""A case's files of times: each is read once, and all are brought to the case's unit of time."""

import hashlib
import json
import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from fractions import Fraction
from functools import cache
from pathlib import Path

import numpy as np

from sed import Empirical, ParameterError, Replay
from sed.model.distributions import Distribution
from sed.model.fields import FIELDS
from sed.model.measured import is_correlated
from sed.model.system import BURSTS
from sedq.cases.samples import IN_A_STUDY, is_kept, keep, kept
from sedq.cases.times import Times
from sedq.output.files import write_text
from sedq.paths import STAGED
from sedq.reading.measured.column import read_times
from sedq.reading.notes import collected, note
from sedq.reading.units import SECOND, Unit, converted, unit_of
from sedq.runner.fingerprint import digest, fingerprint

ARRIVALS = 0
Place = int | str
"""What a time is that of: `ARRIVALS`, a server by its number from 1, or a field by its name."""

_LARGE = 10**7  # bytes
_REMEDY = "say in which unit the case's rates are, as in `unit: s` beside `service`"


def in_one_unit(
    files: Mapping[Place, Times], name: str | None, rates: Iterable[Fraction], has_numbers: bool
) -> tuple[dict[Place, list[Distribution]], str, str]:
    """The distributions of each file, a hint for a case that then proves unstable, and the unit.

    `name` is that of the case's unit, if it is given. `rates` are those of the other servers, and
    `has_numbers` says whether the case has any rate or time that is not from a file.
    """
    if wrong := [file for place, file in files.items() if file.is_replay and place != ARRIVALS]:
        raise ParameterError(
            f"distribution: replay is for the arrivals: give {wrong[0].file} as `empirical`"
        )
    read = {place: _read(file, place == ARRIVALS) for place, file in files.items()}
    if ARRIVALS in files and files[ARRIVALS].rates:  # then the file's unit plays no part
        read[ARRIVALS], has_numbers = (read[ARRIVALS][0], None), True
    by_server = sorted(read.items(), key=lambda item: (item[0] in FIELDS, item[0] == ARRIVALS))
    stated = {unit: files[place].file for place, (_, unit) in reversed(by_server) if unit}
    unit = unit_of(name or "") or next((own for _, (_, own) in by_server if own), None)
    unsaid = has_numbers or not all(own for _, own in read.values())
    hint = ""
    if unit and unsaid and not name:
        units = " and ".join(f"{file} is in {own.name}" for own, file in stated.items())
        # No load would show that a patience has put the rates in the wrong unit.
        by_fields = all(place in FIELDS for place, (_, own) in read.items() if own)
        if len(stated) > 1 or (by_fields and unit != SECOND):
            raise ParameterError(f"{units}, and the rest of the case has no unit: {_REMEDY}")
        if unit != SECOND:
            hint = f" ({units}, so all rates are taken per {unit.name}: if they are not, {_REMEDY})"
            if _look_per_second(rates, [times.rate for _, (times, _) in by_server], unit):
                raise ParameterError(f"{units}, but the other servers seem not to be: {_REMEDY}")
        note(f"{units}, so the case's rates are taken per {unit.name}, and its delays likewise.")
    elif unit and stated.keys() - {unit}:
        others = ", ".join(str(stated[own]) for own in stated if own != unit)
        note(f"converted to {unit.name}: {others}.")
    scaled = {place: _scaled(times, converted(own, unit)) for place, (times, own) in read.items()}
    found = {place: _each(files[place], times) for place, times in scaled.items()}
    return found, hint, unit.name if unit else ""


def _each(file: Times, sample: Empirical) -> list[Distribution]:
    if not file.is_replay:
        return [sample]
    keep(Empirical((replay := Replay(sample.times)).times))
    return [*map(replay.at_rate, file.rates)] or [replay]


def _look_per_second(rates: Iterable[Fraction], measured: list[Fraction], unit: Unit) -> bool:
    """Whether a rate would be nearer to the measured server's if it were per second."""
    gaps = (math.log(rate / measured[0]) for rate in rates)
    return any(abs(gap + math.log(unit.seconds)) < abs(gap) for gap in gaps)


def _scaled(sample: Empirical, factor: Fraction) -> Empirical:
    if factor == 1:
        return sample
    return keep(Empirical(sample.times * factor.numerator / factor.denominator))


def _content(path: Path) -> bytes:
    """A digest, or nothing if it is no readable file. The reader words that refusal."""
    with suppress(OSError):
        if path.is_file():
            found = path.stat()
            # A small file can be written anew within one tick of its clock.
            hashed = _hashed if found.st_size > _LARGE else _hashed.__wrapped__
            return hashed(path.absolute(), found.st_ino, found.st_size, found.st_ctime_ns)
    return b""


@cache
def _hashed(path: Path, *version: int) -> bytes:
    with path.open("rb") as raw:
        return hashlib.file_digest(raw, "sha256").digest()


def _read(file: Times, of_arrivals: bool) -> tuple[Empirical, Unit | None]:
    """What a reading gave is remembered by the file's content, the keys and the reader's code."""
    if file.is_replay:
        file = file.model_copy(
            update={"rate": None, "mean": None, "timestamps": file.timestamps is not False}
        )
    content = _content(Path(file.file or ""))
    code = fingerprint((read_times.__module__,))
    path = STAGED / "times" / digest(content, file.model_dump_json(), str(of_arrivals), code)
    sample = None
    with suppress(OSError, ValueError, TypeError):
        known, name, notes = json.loads(path.read_bytes())
        sample = kept(known) if content and is_kept(known) else None
    if sample is None:
        with collected() as notes:
            times, unit = read_times(file, of_arrivals)
        if file.is_replay:  # a long sum of doubles would lose the decimals of the stamps
            times = Replay(np.append(0, np.cumsum(times, dtype=np.longdouble)).astype(float)).times
        elif of_arrivals and is_correlated(times, np.sort(times)):
            notes.append(f"{file.file}: {BURSTS}.")
        sample, name = keep(Empirical(np.sort(times))), unit.name if unit else ""
        if IN_A_STUDY.get():
            write_text(path, json.dumps([sample.digest, name, notes]))
    for line in notes:
        note(line)
    return sample, unit_of(name)
