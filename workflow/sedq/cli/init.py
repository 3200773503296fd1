"""Make a study folder, with a Snakefile, a config.yaml and profiles.

Files that are already there are kept as they are. Edit config.yaml, then use `sedq run`.
"""

import argparse
import shlex
from pathlib import Path

from sed import ParameterError
from sedq.output.files import write_text
from sedq.paths import PROFILES, ROOT

_SNAKEFILE = """\
# Runs the workflow of the installed sed-workbench, so an upgrade takes effect here too.
# The settings are in config.yaml. Rules of your own can follow below.

from sedq.paths import SNAKEFILE

workflow.include(SNAKEFILE, overwrite_default_target=True)
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, help="the folder to make or complete")


def run(args: argparse.Namespace) -> int:
    folder: Path = args.folder
    if folder.exists() and not folder.is_dir():
        raise ParameterError(f"{folder} is a file: name a folder for the study")
    for name, text in contents().items():
        path = folder / name
        if path.exists() or path.is_symlink():
            print(f"kept     {path}")
        else:
            write_text(path, text)
            print(f"created  {path}")
    print(f"\nNext: cd {shlex.quote(str(folder))} && sedq run")
    return 0


def contents() -> dict[Path, str]:
    copies = {Path("config.yaml"): ROOT / "config.yaml"}
    copies |= {path.relative_to(PROFILES.parent): path for path in sorted(PROFILES.glob("*/*"))}
    texts = {name: path.read_text(encoding="utf-8") for name, path in copies.items()}
    return {Path("Snakefile"): _SNAKEFILE, **texts}
