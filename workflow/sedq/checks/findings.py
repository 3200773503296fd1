"""What a part of the study found, and the one verdict that follows from all the parts."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from sedq.output.files import write_text

BAD = ("failed", "disagree")


class Findings(NamedTuple):
    verdict: str
    """`failed`, `disagree`, `agree` or `inconclusive`."""
    lines: list[str]
    problems: list[str]
    """What stands behind a bad verdict."""

    def write(self, path: Path, **more: object) -> None:
        write_text(path, json.dumps(more | self._asdict(), indent=1, ensure_ascii=False) + "\n")


def combined(paths: Sequence[Path]) -> Findings:
    """A bad verdict in any part is the study's. Otherwise the first part has the say.

    The user's own cases come first, so agreement on others cannot stand in for theirs.
    """
    parts = [Findings(**json.loads(path.read_bytes())) for path in paths]
    verdicts = [part.verdict for part in parts]
    return Findings(
        next((bad for bad in BAD if bad in verdicts), verdicts[0]),
        [line for part in parts for line in part.lines],
        [line for part in parts for line in part.problems],
    )
