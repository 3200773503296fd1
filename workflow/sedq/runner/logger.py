"""A logger plugin, which cuts Snakemake's log down to the progress and the causes of failure."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from logging import ERROR, LogRecord
from pathlib import Path
from typing import Any

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

from sed import progress
from sedq.runner.internals import COMPLETE_LOG, NOTHING_TO_DO, REPEATING, UNKNOWN_TARGET
from sedq.runner.stopping import stopped
from sedq.runner.time_left import TimeLeft

_MOST_ERRORS = 5


@dataclass
class Watcher:
    seconds: Callable[[str, Mapping[str, str]], float]
    """What a job is expected to take, from its rule and its wildcards."""
    total: Callable[[Mapping[str, int]], float]
    """The same for the run, from the number of jobs of each rule."""
    at_once: int
    quiet: bool = False

    started: bool = False
    """Whether Snakemake set out to run jobs, and not to list, unlock or the like."""
    estimate: TimeLeft | None = None
    idle: bool = False
    log: str = ""
    failed: set[int] = field(default_factory=set)
    lines: int = 0
    """How many it has said."""
    _showing: ExitStack = field(default_factory=ExitStack)
    _early: list[str] = field(default_factory=list)
    _running: dict[int, float] = field(default_factory=dict)
    _errors: set[str] = field(default_factory=set)

    def handler(self) -> type:
        watcher = self

        class LogHandler(LogHandlerBase):  # type: ignore[misc]
            writes_to_stream = has_filter = has_formatter = True
            writes_to_file = needs_rulegraph = False

            def emit(self, record: LogRecord) -> None:
                with suppress(OSError):  # a terminal that is gone must not stop the run
                    watcher.take(record)

        return LogHandler

    def take(self, record: LogRecord) -> None:
        told, text = vars(record), record.getMessage()
        event = told.get("event")
        if event == LogEvent.WORKFLOW_STARTED:
            self.started, self._early = True, []
        elif event == LogEvent.RUN_INFO and "stats" in told:
            self._begin(dict(told["stats"]))
        elif event == LogEvent.JOB_INFO:
            self._job_starts(told)
        elif event == LogEvent.JOB_FINISHED and self.estimate:
            self.failed.discard(told["job_id"])
            self.estimate.finish(self._running.pop(told["job_id"], 0))
        elif record.levelno >= ERROR and stopped.is_set():
            pass
        elif event == LogEvent.JOB_ERROR:
            self.failed.add(told["jobid"])
            self._error(f"error: a job of {told['rule_name']} failed: {_cause(told)}", told["log"])
        elif told.get("exception") == UNKNOWN_TARGET:
            self._error(
                f"error: {text.splitlines()[1].split(' (if you')[0]}: see `sedq run --help`"
            )
        elif record.levelno >= ERROR:
            if not any(words in text for words in REPEATING):
                self._error(text.strip())
        elif told.get("notice"):
            self.say(text)
        elif not self.started:
            self._early.append(text)
        elif text.startswith(COMPLETE_LOG):
            self.log = text.removeprefix(COMPLETE_LOG)
        elif text.startswith(NOTHING_TO_DO):
            self.idle = True

    def say(self, line: str) -> None:
        self.lines += line.count("\n") + 1
        progress.say(line)

    def close(self) -> None:
        self._showing.close()
        for line in self._early:
            self.say(line)

    def _begin(self, counts: dict[str, int]) -> None:
        jobs = counts.pop("total")
        self.estimate = TimeLeft(jobs, self.total(counts), self.at_once)
        if not self.quiet:
            self._showing.enter_context(progress.shown(self.estimate))

    def _job_starts(self, told: dict[str, Any]) -> None:
        self._running[told["jobid"]] = self.seconds(told["rule_name"], told["wildcards"])
        if told["jobid"] in self.failed and (memory := told["resources"].get("mem_mb")):
            self._error(f"Trying {told['rule_name']} again, with {memory:,} MB.")

    def _error(self, line: str, logs: list[str] | None = None) -> None:
        """Each is said once, and only the first few."""
        if line not in self._errors and len(self._errors) < _MOST_ERRORS:
            self._errors.add(line)
            self.say("\n  see ".join([line, *(logs or [])]))


def _cause(told: dict[str, Any]) -> str:
    """The last line of the job's own log, and what a cluster says of it."""
    last = ""
    with suppress(OSError, IndexError), Path(told["log"][0]).open("rb") as log:
        log.seek(max(0, log.seek(0, 2) - 4000))
        last = log.read().decode(errors="replace").strip().splitlines()[-1].removeprefix("error: ")
    cluster = (told["rule_msg"] or "").split("For further error details")[0]
    cluster = " ".join(cluster.split("Detailed failure reason")[0].split())
    if last and cluster:
        return f"{last} ({cluster.rstrip('.')})"
    return last or cluster or "it left no message, so it may have been killed for want of memory"
