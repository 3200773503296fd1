"""Let nothing old pass for current: a run first moves what is out of date to results/outdated/."""

from pathlib import Path

from sedq.runner.wiring import Jobs

OUTDATED = Path("results/outdated")
REPORT = Path("results/report.html")
PROVENANCE = Path("results/provenance.json")


def found(jobs: Jobs, everywhere: bool = False) -> list[Path]:
    """The files to move, of those that are out of date.

    Unless `everywhere`, these are only the outputs that this run needs, those that vouch for others
    and those of a key that is gone: another run may be making the rest.
    """
    paths = [Path(path) for job in jobs.dropped for path in job.outputs]
    for job in jobs.by_name.values():
        outputs = [Path(path) for path in job.files]
        if not (everywhere or job.name in jobs.staged):
            outputs = [path for path in outputs if _vouches(path)]
        if any(map(Path.exists, outputs)) and not jobs.is_current(job):
            paths += outputs
    return paths


def set_aside(paths: list[Path]) -> list[Path]:
    """Returns those that were there to move."""
    moved = [path for path in dict.fromkeys(paths) if path.exists()]
    for path in moved:
        _aside(path).parent.mkdir(parents=True, exist_ok=True)
        path.replace(_aside(path))
    return moved


def drop_replaced(paths: list[Path]) -> None:
    """Delete the old copy of each of these files that has been made anew."""
    for path in filter(Path.exists, paths):
        _aside(path).unlink(missing_ok=True)
    for folder in [*sorted(OUTDATED.glob("*/")), OUTDATED]:
        if folder.is_dir() and not any(folder.iterdir()):
            folder.rmdir()


def told(moved: list[Path]) -> list[str]:
    """Lines on those of the moved files that were not made anew."""
    gone, lines = {path for path in moved if not path.exists()}, []
    if count := len(gone - {REPORT}):
        files = "1 file is" if count == 1 else f"{count} files are"
        lines.append(f"{files} out of date, and now in {OUTDATED}/.")
    if REPORT in gone:
        lines.append(f"The report is out of date, and was renamed {_aside(REPORT)}.")
    return lines


def _vouches(path: Path) -> bool:
    return path in (REPORT, PROVENANCE) or path.parent.name == "findings"


def _aside(path: Path) -> Path:
    if path == REPORT:
        return REPORT.with_stem("report-outdated")
    return OUTDATED / path.relative_to(OUTDATED.parent)
