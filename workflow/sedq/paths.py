"""Where the workflow's own files are, in a checkout and in an installed package."""

import sys
from pathlib import Path

_PACKAGE = Path(__file__).parent
_INSTALLED = (_PACKAGE / "bundled").is_dir()

ROOT = _PACKAGE / "bundled" if _INSTALLED else _PACKAGE.parents[1]
"""The folder with Snakefile, config.yaml and workflow/. The wheel carries a copy of them."""
SNAKEFILE = ROOT / "Snakefile"
PROFILES = ROOT / "workflow" / "profiles"

_LIBRARIES = _PACKAGE.parent if _INSTALLED else ROOT
PACKAGES = {"sed": _LIBRARIES / "sed", "sim": _LIBRARIES / "sim", "sedq": _PACKAGE}

STAGED = Path(".snakemake/sedq")
"""In a study folder: the files that planning writes. They can always be written again."""


def import_last(*folders: str) -> None:
    """Snakemake looks for modules in the study's folder first, where a user may have a sim.py."""
    own = {Path(folder).resolve() for folder in folders} - {_LIBRARIES.resolve()}
    sys.path.sort(key=lambda entry: Path(entry).resolve() in own)
