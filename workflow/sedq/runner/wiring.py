"""What the rules need to run jobs under Snakemake.

A job's stamp says whether it is out of date, and Snakemake is told so. File times play no part, so
neither a copied folder nor a node's clock can mislead it.
"""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sedq.output.files import write_text
from sedq.runner.internals import decide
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

    def inputs_of(self, job: Job, workflow: Any) -> Callable[[Any], list[str]]:
        """The input function of a job's rule. It stages the job if the run comes to need it.

        Only the batches that are still to be made are inputs. So stored ones stay out of
        Snakemake's graph, where it might delete them.
        """

        def inputs(wildcards: Any) -> list[str]:
            if not self.plans:
                return []
            unsolved = job.unsolved()
            if job.name not in self.staged:
                self.staged.add(job.name)
                write_text(self.folder / f"{job.name}.json", job.recipe)
                self.ordered.update(unsolved)
                job.announce()
                decide(workflow, job.name, due=not job.is_stamped())
            return [*job.inputs, *job.waits_for(), *unsolved]

        return inputs

    def when(self, due: Callable[[], bool], rule: str, workflow: Any) -> Callable[[Any], list[str]]:
        """An input function that names no file, for a rule that is no job. It runs when `due`."""

        def inputs(wildcards: Any) -> list[str]:
            if self.plans:
                decide(workflow, rule, due())
            return []

        return inputs
