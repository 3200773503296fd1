"""results/provenance.json: all that the results depend on."""

import hashlib
import json
import platform
import re
from collections.abc import Iterable, Iterator
from importlib.metadata import requires, version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sedq.methods.table import METHODS
from sedq.output.files import write_text

if TYPE_CHECKING:
    from sedq.study.config import Config

FORMAT = 2

_DISTRIBUTION = "sed-workbench"


def describe(config: "Config") -> dict[str, Any]:
    """It holds no date and no path of the machine, so equal studies have equal provenance."""
    tables = [entry for entry in config.cases if isinstance(entry, str)]
    resolved = config.model_dump(mode="json")
    return {
        "format": FORMAT,
        "config": resolved,
        "case_tables": _digests(tables),
        "seeds": {"simulation": config.seed},
        "versions": {"python": platform.python_version(), **_versions()},
        "code": {method: METHODS[method].code for method in config.methods},
        "measured_times": _digests(_files_in(resolved)),
    }


def write(described: dict[str, Any], provenance: Path) -> None:
    write_text(provenance, json.dumps(described, indent=2, ensure_ascii=False) + "\n")


def _files_in(settings: Any) -> Iterator[str]:
    if isinstance(settings, dict) and settings.get("file"):
        yield settings["file"]
    elif isinstance(settings, dict | list):
        for inner in settings.values() if isinstance(settings, dict) else settings:
            yield from _files_in(inner)


def _digests(paths: Iterable[str]) -> dict[str, str]:
    return {path: hashlib.sha256(Path(path).read_bytes()).hexdigest() for path in paths}


def _versions() -> dict[str, str]:
    needed = [line for line in requires(_DISTRIBUTION) or [] if "extra ==" not in line]
    names = [_DISTRIBUTION, *(re.split(r"[^\w.-]", line)[0] for line in needed)]
    return {name: version(name) for name in names}
