"""The case of `--case FILE`, under the flags that override it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sed import ParameterError
from sed.model.rules import POLICIES
from sedq.cases.beside import with_files_beside
from sedq.cases.build import SERVERS, TRAFFIC
from sedq.cases.config import UNFINISHED, Grid
from sedq.cases.samples import in_memory
from sedq.reading.notes import CAUTION, note
from sedq.reading.settings import CONTROL, listed
from sedq.reading.yaml_text import read_yaml
from sedq.study.load import checked


def with_file(path: Path, flags: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that `built` takes. A flag for the traffic sets the rate of the file's `arrival`."""
    entry = _entry(path)
    replaced = set(flags)
    for keys in SERVERS, TRAFFIC[:-1], ("q", "ties"):
        if replaced.intersection(keys):
            replaced.update(keys)
    if "policy" in flags and not POLICIES[flags["policy"]].choices:
        replaced.add("choices")
    kept = {key: value for key, value in entry.items() if key not in replaced}
    grid = checked(Grid, [(str(path), kept)], UNFINISHED)
    if grid.size > 1:
        raise ParameterError(
            f"{path} is a grid of {grid.size:,} cases, and this command takes one: give each key "
            "one value, there or by its flag, or run the grid as a study"
        )
    with in_memory():
        [(given, _)] = grid.combinations()
    if not replaced.intersection(TRAFFIC) and "arrival" in given:
        return given | dict(flags)
    return {"shape" if key == "arrival" else key: given[key] for key in given} | dict(flags)


def _entry(path: Path) -> dict[str, Any]:
    """The file holds the keys of one entry of `cases`, or is a config with one such entry."""
    settings = read_yaml(path)
    for line in path.read_text("utf-8", "replace").splitlines() if path.is_file() else ():
        if line.startswith(CAUTION):
            note(f"{path}: {CONTROL.sub(' ', line.removeprefix(CAUTION))}")
    if "cases" in settings and (others := [str(key) for key in settings if key != "cases"]):
        note(f"{path}: --case reads `cases` alone, and passed over {', '.join(others)}.")
    config = settings if "cases" in settings else {"cases": settings}
    entries = listed(with_files_beside(path, config)["cases"])
    if len(entries) != 1 or not isinstance(entries[0], dict) or not entries[0]:
        raise ParameterError(
            f"{path} does not spell out one case: give the keys of one entry of `cases`, as in "
            "{arrival_rate: 120, service_rates: [50, 100]}"
        )
    return dict(entries[0])
