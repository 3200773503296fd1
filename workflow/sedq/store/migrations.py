"""Reading what earlier formats stored. Their files stay as they are.

Format 1 kept metrics in lists and had no checksum. It kept the results of `systems` and of
`coverage` apart, as tables that do not state their settings.

Format 2 had no thorough results. The fields of a `Result` that it lacks keep their defaults.
"""

import csv
import json
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from sedq.methods.results import Detail, Record
from sedq.runner.internals import recorded_params

_LISTED = (
    *("mean_q1", "mean_q2", "std_q1", "std_q2", "p_empty", "share_to_1", "mean_sojourn"),
    *("sojourn_p95", "sojourn_p99"),
)
# The checks do without what these formats lack, which is better than to solve their cases again.
_DETAILS = {
    1: [Detail.FAILED, Detail.METRICS, Detail.THOROUGH, Detail.FIGURES],
    2: [Detail.FAILED, Detail.METRICS, Detail.THOROUGH, Detail.THOROUGH, Detail.FIGURES],
}


def header(stored: dict[str, Any], body: bytes) -> dict[str, Any]:
    """Raises a ValueError if a batch without a checksum is damaged."""
    if stored["format"] == 1:
        for line in body.splitlines():
            json.loads(line)
        stored["checksum"] = zlib.crc32(body)
    if details := _DETAILS.get(stored["format"]):
        order = stored["order"]
        order["cases"] = {key: details[detail] for key, detail in order["cases"].items()}
    return stored


def record(stored: Record, format: int) -> Record:
    if format == 1 and (result := stored.get("result")):
        result |= {k: dict(zip(_LISTED, result[k], strict=False)) for k in ("value", "low", "high")}
    return stored


def loose_table(path: Path) -> tuple[list[dict[str, str]], dict[str, Any]] | None:
    """The rows of a table of format 1, and the parts of the config that made it.

    Snakemake's record of the job has those. Without it, the study's provenance must serve.
    """
    with suppress(OSError, ValueError, LookupError, csv.Error):
        text = path.read_text(encoding="utf-8")
        rows = list(csv.DictReader(text.splitlines()))
        if not text.endswith("\n") or "\0" in text or rows[-1]["metric"] != _LISTED[-1]:
            return None
        if given := recorded_params(path):
            return rows, {"seed": given["seed"], "simulation": given.get("settings"), **given}
        provenance = json.loads(Path("results/provenance.json").read_bytes())
        if provenance["format"] == 1:
            return rows, provenance["config"] | provenance["config"]["validation"]["coverage"]
    return None
