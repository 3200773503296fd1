"""What the rules need to run jobs under Snakemake.

Snakemake reruns a rule if an input is newer than an output. So each job has a *trigger*, an input
that is written anew whenever the job's stamp shows it to be out of date.
"""

import os
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from sedq.output.files import write_text
from sedq.paths import STAGED
from sedq.runner.isolate import ATTEMPT
from sedq.runner.jobs import Job
from sedq.runner.stopping import RUNNER

Amount = int | Callable[[Any], int]

# Snakemake's `threads` limits BLAS and OpenMP, but not numba. With -P, a user's own sim.py in the
# study folder cannot stand in for ours. With `exec`, a signal reaches the job and not a shell.
RUN = (
    f"NUMBA_NUM_THREADS={{threads}} {ATTEMPT}={{resources.attempt}} "
    f"exec {{params.python:q}} -P -m {RUNNER} $PPID {{params.call:q}} >{{log:q}} 2>&1"
)

# Snakemake lists a folder once while it plans, and misses a file that is added later. So each
# trigger has a folder to itself.
_TRIGGERS = STAGED / "rules"


def command(function: str, **arguments: Any) -> dict[str, Any]:
    """The `params` of a rule whose `shell` is RUN. The function also gets `threads`.

    An argument may name wildcards, in braces.
    """

    def words(wildcards: Any, threads: int) -> list[str]:
        given = (f"{key}={value}".format_map(wildcards) for key, value in arguments.items())
        return [function, f"threads={threads}", *given]

    # Snakemake leaves params that take `threads` out when it looks for changes.
    return {"python": lambda wildcards, threads: sys.executable, "call": words}


def needs(mem_mb: Amount, minutes: Amount) -> dict[str, Callable[..., int]]:
    """The `resources` of a rule, as numbers or functions of the wildcards. A retry doubles them."""
    return {
        "mem_mb": _doubling(mem_mb),
        "runtime": _doubling(minutes),
        "attempt": lambda wildcards, attempt: attempt,
    }


def _doubling(amount: Amount) -> Callable[[Any, int], int]:
    def at(wildcards: Any, attempt: int) -> int:
        return (amount(wildcards) if callable(amount) else amount) << (attempt - 1)

    return at


class Jobs:
    """The jobs of a run. Their recipes go into `folder`, if this is the process that `plans`."""

    def __init__(self, folder: Path, plans: bool) -> None:
        self.folder, self.plans = folder, plans
        self.by_name: dict[str, Job] = {}
        self.staged: set[str] = set()
        """The names of those that this run needs, whether or not they are current."""
        self.ordered: set[str] = set()
        """The batches that those wait for."""
        self.dropped: list[Job] = []
        """Jobs that the config does not call for. An earlier one may have."""

    def add(self, *jobs: Job) -> list[str]:
        """Returns their outputs."""
        self.by_name |= {job.name: job for job in jobs}
        return [path for job in jobs for path in job.outputs]

    def is_current(self, job: Job) -> bool:
        """Whether the job is stamped, and so is each job that it builds on."""
        before = (one for one in self.by_name.values() if set(one.outputs) & set(job.inputs))
        return job.is_stamped() and all(map(self.is_current, before))

    def inputs_of(self, job: Job, ancient: Callable[[str], str]) -> Callable[[Any], list[str]]:
        """The input function of a job's rule. It stages the job if the run comes to need it."""

        def inputs(wildcards: Any) -> list[str]:
            if not self.plans:
                return []
            if job.name not in self.staged:
                self.staged.add(job.name)
                write_text(self.folder / f"{job.name}.json", job.recipe)
                self.ordered.update(job.unsolved() if job.unsolved else ())
                if job.announce:
                    job.announce()
            found = [_trigger(job.name, job.outputs, fired=not job.is_stamped()), *job.inputs]
            found += [_solved(job.name, job.unsolved())] if job.unsolved else []
            return [*map(ancient, found)] if self.is_current(job) else found

        return inputs

    def trigger(
        self, name: str, outputs: list[Path], due: Callable[[], bool], ancient: Callable[[str], str]
    ) -> Callable[[Any], list[str]]:
        """The input function of a rule that is no job. The rule runs if it is `due`."""

        def inputs(wildcards: Any) -> list[str]:
            if not self.plans:
                return []
            path = _trigger(name, outputs, fired := due())
            return [path if fired else ancient(path)]

        return inputs

    def unsolved(self, wildcards: Any) -> list[str]:
        """The input of the rule that marks a job's batches as solved.

        If none is left to solve, it names a file that cannot be had. Snakemake then takes the mark
        as given. So stored batches stay out of its graph, where it might delete them.
        """
        job = self.by_name[wildcards.job]
        return (job.unsolved and job.unsolved()) or [str(STAGED / "nothing-to-solve")]


def _solved(name: str, unsolved: list[str]) -> str:
    mark = STAGED / "solved" / name
    if unsolved:
        mark.unlink(missing_ok=True)
    elif not mark.exists():
        write_text(mark, "")
    return str(mark)


def _trigger(name: str, outputs: Iterable[str | Path], fired: bool) -> str:
    """An input for a rule. If `fired` it is newer than the outputs, so the rule runs."""
    path = _TRIGGERS / name / "trigger"
    if fired or not path.exists():
        write_text(path, str(time.time_ns()))
    if fired:
        # An output may come from a machine whose clock runs ahead.
        made = [Path(output).stat().st_mtime for output in outputs if Path(output).exists()]
        if made and min(made) >= path.stat().st_mtime:
            os.utime(path, (min(made) + 2,) * 2)
    return str(path)


def settle_triggers() -> None:
    """Once the run is planned: Snakemake refuses an output that is older than its input."""
    for path in _TRIGGERS.glob("*/trigger"):
        with suppress(OSError):
            if path.stat().st_mtime > time.time():
                path.touch()
