"""One run of a study: what it plans, and what it does before its first job and after its last."""

import os
import shutil
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from sedq.cases.keys import Case
from sedq.methods.table import ENGINES, EXACT
from sedq.paths import STAGED
from sedq.runner import internals, lock
from sedq.runner.isolate import RETRIES
from sedq.runner.stopping import stop_jobs_on_signal
from sedq.runner.wiring import Jobs
from sedq.store.batches import Order
from sedq.store.planner import Planned, Planner
from sedq.study import outdated, verdict
from sedq.study.config import Config
from sedq.targets.validation.coverage_plan import COUNTING

_LOCAL_JOB_SECONDS, _CLUSTER_JOB_SECONDS = 10, 300
_START_SECONDS = 1.0
"""What a job takes before it gets to its work."""
_SOLVING = {"solve": EXACT, "coverage_case": [COUNTING.name]}
_SOLVING |= dict.fromkeys(["simulate", "simulate_part", "pool_parts"], ENGINES)
"""The rules that fill the store, and their methods."""


@dataclass
class Study:
    config: Config
    jobs: Jobs
    cases: list[Case] = field(default_factory=list)
    systems: list[Case] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What the readers passed over, or had to assume."""
    alone: bool = False
    """Whether no other run is alive in this folder."""
    ended: list[Path] = field(default_factory=list)
    """The folders of earlier runs."""
    units: dict[str, str] = field(default_factory=dict)
    """Of time, as `expand` gives them."""
    workflow: Any = None
    announce: Callable[[str], object] = internals.notice
    prints_verdict: bool = True
    _begun: bool = False
    _moved: list[Path] = field(default_factory=list)

    # Planning

    @cached_property
    def planner(self) -> Planner:
        usual = _CLUSTER_JOB_SECONDS if internals.on_cluster(self.workflow) else _LOCAL_JOB_SECONDS
        forced = (
            names for rule, names in _SOLVING.items() if internals.is_forced(self.workflow, rule)
        )
        return Planner(
            self.config.job_seconds or usual, self.config.reuse, again=set().union(*forced)
        )

    def from_store(self, plan: Callable[[], Planned], **arguments: Any) -> dict[str, Any]:
        """The keywords of a job that reads the store. `plan` is called when it is first needed."""
        lines: list[str] = []

        @cache
        def planned() -> Planned:
            self.planner.announce = lines.append
            return plan()

        return {
            "arguments": {**arguments, "listing": lambda: planned().listing},
            "unsolved": lambda: [path for path in planned().unsolved if not Path(path).exists()],
            "announce": lambda: [*map(self.announce, lines)],
            "local": True,
        }

    def reporting(self, parts: Mapping[str, list[str]]) -> dict[str, Any]:
        """The keywords of the report's job. `parts` has the files of each further target.

        The report shows those that this run is to make, and all others that are current.
        """

        def asked() -> list[str]:
            names = internals.targets(self.workflow) or {"all"}
            return [path for name in parts if names & {name, "all"} for path in parts[name]]

        @cache
        def shown() -> list[str]:
            every, coming = [path for part in parts.values() for path in part], set(asked())
            jobs = (job for job in self.jobs.by_name.values() if job.outputs[0] in every)
            jobs = (job for job in jobs if job.outputs[0] in coming or self.jobs.is_current(job))
            return [path for job in jobs for path in job.outputs]

        return {"also_reads": shown, "waits_for": asked}

    def report_if_current(self, wildcards: object) -> list[str]:
        """The input function by which another target adds itself to the report of the cases."""
        has_cases = self.jobs.plans and self.jobs.is_current(self.jobs.by_name["tables"])
        return [str(outdated.REPORT)] if has_cases else []

    def announce_notes(self) -> None:
        for line in self.notes:
            self.announce(f"Note: {line}")

    def lacks_summary(self) -> bool:
        return not verdict.is_written(verdict.current(self.jobs))

    def must_conclude(self) -> bool:
        """Whether the hooks have work to do even if no job has."""
        overall = verdict.current(self.jobs)
        unwritten = overall is not None and not verdict.is_written(overall)
        return unwritten or verdict.is_bad(overall) or bool(self._outdated())

    def seconds(self, rule: str, wildcards: Mapping[str, str]) -> float:
        """What one job is expected to take."""
        order = self._orders.get(wildcards.get("name", ""))
        if order and (order.parts == 1 or "index" in wildcards):
            return _START_SECONDS + order.seconds
        job = self.jobs.by_name.get(rule)
        return _START_SECONDS + (job.seconds if job else 0)

    def total_seconds(self, counts: Mapping[str, int]) -> float:
        """From the number of jobs of each rule."""
        solving = sum(order.seconds * order.parts for order in self._orders.values())
        return solving + sum(count * self.seconds(rule, {}) for rule, count in counts.items())

    @cached_property
    def _orders(self) -> dict[str, Order]:
        return {Path(batch).stem: self.planner.orders[batch] for batch in self.jobs.ordered}

    # Snakemake's hooks, which a dry run skips

    def begin(self) -> None:
        if internals.only_touches(self.workflow):
            print(f"error: {internals.NO_TOUCH}", file=sys.stderr)
            sys.exit(2)
        self._begun = True
        lock.claim(internals.own_locks(self.workflow), self.jobs.folder)
        stop_jobs_on_signal()
        self._set_aside(self._outdated())
        # A job of theirs that still waits in a queue then ends at once, and overwrites nothing.
        for folder in self.ended:
            shutil.rmtree(folder, ignore_errors=True)
        os.environ[RETRIES] = str(internals.retries(self.workflow))
        if internals.on_cluster(self.workflow):
            _prepare_for_nodes()

    def conclude(self) -> bool:
        """Write the verdict. Returns whether it is bad."""
        if (overall := verdict.final(self.jobs)) and not verdict.is_written(overall):
            verdict.write(overall)
        self._set_aside(self._outdated() if overall else self._outdated() + verdict.SUMMARIES)
        made = (job for job in self.jobs.by_name.values() if self.jobs.is_current(job))
        outdated.drop_replaced([Path(p) for job in made for p in job.files] + verdict.SUMMARIES)
        if self.prints_verdict:
            print("", *self.outcome(), sep="\n", file=sys.stderr)
        return verdict.is_bad(overall)

    def tidy(self, deleted: bool) -> list[str]:
        """After a run that had no job, and so no hooks. Returns what there is to tell."""
        if self._begun or not (deleted or internals.has_executed(self.workflow)):
            return []
        self._set_aside(self._outdated())
        return outdated.told(self._moved)

    def outcome(self, room: int = sys.maxsize) -> list[str]:
        """The verdict, and where the results are, in about `room` lines."""
        before, after = outdated.told(self._moved), self._whereabouts()
        overall = verdict.final(self.jobs)
        shown = verdict.shown(overall, room - len(before) - len(after)) if overall else []
        return before + shown + after

    def _whereabouts(self) -> list[str]:
        made = [self.jobs.by_name[name] for name in self.jobs.staged]
        paths = {Path(path) for job in made for path in job.outputs if Path(path).exists()}
        if outdated.REPORT in paths:
            return [f"The report is {outdated.REPORT}. The tables and figures are beside it."]
        folders = {f"{path.parent}/" for path in paths if path.suffix != ".json"}
        return [f"The results are in {', '.join(sorted(folders))}."] if folders else []

    def _outdated(self) -> list[Path]:
        paths = outdated.found(self.jobs, everywhere=self.alone)
        if self.lacks_summary():
            paths += verdict.SUMMARIES
        return [path for path in paths if path.exists()]

    def _set_aside(self, paths: list[Path]) -> None:
        self._moved += outdated.set_aside(paths)


def _prepare_for_nodes() -> None:
    """The jobs inherit this environment, and start Snakemake in the study's folder."""
    # A node may be unable to write to the home folder.
    os.environ["XDG_CACHE_HOME"] = str((STAGED / "cache").absolute())
    # A user's queue.py would stand in for Python's. Only then, since it binds the user's rules too.
    if any(path.stem in sys.modules for path in Path().glob("*.py")):
        os.environ["PYTHONSAFEPATH"] = "1"
