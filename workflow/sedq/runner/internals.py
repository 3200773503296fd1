"""All that the workflow takes from Snakemake beyond its documented language and its plugins.

`workflow` is the object of that name in a Snakefile. Check this file before raising the bound on
Snakemake's version.
"""

import ast
import base64
import io
import json
import logging
from argparse import Namespace
from collections.abc import Sequence
from contextlib import redirect_stderr
from pathlib import Path
from typing import Any, NamedTuple

from sed import ParameterError

LOCKS = Path(".snakemake/locks")

# Words of its log.
COMPLETE_LOG, NOTHING_TO_DO = "Complete log(s): ", "Nothing to be done"
UNKNOWN_TARGET = "MissingRuleException"
REPEATING = "CalledProcessError", "Exiting because a job", "At least one job did not complete"
"""Errors with these words only repeat that a job failed."""

NO_TOUCH = (
    "--touch would pass old results off as current, so it is not supported: `sedq run --reuse` "
    "takes what older code stored, and says so in the tables"
)


class Given(NamedTuple):
    """The config, as the command line names it."""

    files: Sequence[Path] = ()
    """Those of `--configfile`."""
    settings: Sequence[str] = ()
    """The words of `--config`, as they were typed."""
    replacing: bool = False


def plans(workflow: Any) -> bool:
    """Whether this process plans the run. A job on a cluster reads the Snakefile too."""
    return bool(workflow.is_main_process)


def take_config(workflow: Any) -> Given:
    """Snakemake forgets it, and so puts none of it on the command line of a job."""
    held = workflow.config_settings
    given = Given(held.configfiles, held.config_args or (), held.replace_workflow_config)
    held.configfiles, held.config_args = [], []
    return given


def notice(line: str) -> None:
    """Add a line to Snakemake's log that `sedq run` shows too."""
    logging.getLogger("snakemake.logging").info(line, extra={"notice": True})


def recorded_params(output: Path) -> Any:
    """The longest parameter of the job that made this file, read as JSON. None if unknown."""
    record = Path(".snakemake/metadata", base64.urlsafe_b64encode(bytes(output)).decode())
    if not record.exists():
        return None
    return json.loads(ast.literal_eval(max(json.loads(record.read_bytes())["params"], key=len)))


# The functions below work only once the Snakefile has been read.


def is_forced(workflow: Any, rule: str) -> bool:
    """Whether the user forces this rule or one of its files, as by -F, -f or -R."""
    dag, own = workflow.dag, workflow.get_rule(rule)
    return own in dag.forcerules or not dag.forcefiles.isdisjoint(own.output)


def targets(workflow: Any) -> set[str]:
    """The rules and files that the command line names."""
    return set(workflow.dag_settings.targets)


def decide(workflow: Any, rule: str, due: bool) -> None:
    """Run a rule that is `due`, as --forcerun would. Else leave it out, as --allowed-rules would.

    It still runs if the user forces it, or if a job that it builds on runs.
    """
    dag = workflow.dag
    if due:
        dag.forcerules.add(workflow.get_rule(rule))
    elif not is_forced(workflow, rule):
        allowed = dag.rules_allowed_for_needrun or {one.name for one in workflow.rules}
        dag.rules_allowed_for_needrun = set(allowed) - {rule}


def on_cluster(workflow: Any) -> bool:
    """A dry run swaps the executor for its own, so then go by the settings that a cluster needs."""
    if workflow.dryrun:
        return bool(workflow.execution_settings.use_threads and workflow.resource_settings.nodes)
    return bool(workflow.non_local_exec)


def has_executed(workflow: Any) -> bool:
    """Whether Snakemake set out to run jobs, and not to list them, unlock or the like."""
    return bool(workflow and workflow.executor_plugin and not workflow.dryrun)


def only_touches(workflow: Any) -> bool:
    return bool(workflow.touch)


def retries(workflow: Any) -> int:
    return int(workflow.execution_settings.retries)


def own_locks(workflow: Any) -> list[Path]:
    return [*map(Path, workflow.persistence._lockfile.values())]


class Invocation:
    """Snakemake in this process, with the options of its command line and its profiles.

    It uses all cores unless told otherwise.
    """

    def __init__(self, arguments: Sequence[str]) -> None:
        from snakemake.cli import parse_args
        from snakemake.utils import available_cpu_count

        try:
            with redirect_stderr(said := io.StringIO()):  # it names each profile that it reads
                self._parser, options = parse_args(list(arguments))
        except (SystemExit, Exception) as error:
            lines = [str(error)] if isinstance(error, Exception) else said.getvalue().splitlines()
            if not lines:  # it has printed its version
                raise
            raise ParameterError(lines[-1].rpartition(": error: ")[2]) from None
        if options.touch or options.executor == "touch":
            raise ParameterError(NO_TOUCH)
        local = options.executor in (None, "local")
        if local and not (options.cores or options.jobs):
            options.cores = available_cpu_count()
        # Its cache of sources is in the home folder, unless the nodes do not share that cache.
        options.shared_fs_usage = {k for k in options.shared_fs_usage if k.name != "SOURCE_CACHE"}
        # Its own reader of the config, which takes `s: 3:2` for 182, never sees it.
        self.given = Given(
            options.configfile, options.config or (), options.replace_workflow_config
        )
        options.configfile, options.config = [], None

        self.options: Namespace = options
        self.snakefile, self.folder = options.snakefile, Path(options.directory or ".")
        self.dry, self.quiet, self.has_logger = options.dryrun, bool(options.quiet), options.logger
        self.deletes = options.delete_all_output
        self.at_once: int = (local and options.cores) or options.jobs or 1

    def log_to(self, handler: type) -> None:
        """A logger plugin is found by its package's name. This one has no package of its own."""
        from snakemake_interface_logger_plugins.registry import LoggerPluginRegistry

        plugin: Any = Namespace(LogHandler=handler)
        LoggerPluginRegistry().register_plugin("snakemake_logger_plugin_sedq", plugin)
        self.options.logger, self.options.quiet = ["sedq"], set()  # the log file stays whole

    def run(self) -> int:
        """The exit code. An unknown target is refused input."""
        from snakemake.cli import args_to_api

        raised: set[object] = set()

        def listen(record: logging.LogRecord) -> bool:
            raised.add(getattr(record, "exception", None))
            return True

        (logger := logging.getLogger("snakemake.logging")).addFilter(listen)
        try:
            done = args_to_api(self.options, self._parser)
        except SystemExit as ended:
            return int(ended.code or 0)
        finally:
            logger.removeFilter(listen)
        return 0 if done else 2 if UNKNOWN_TARGET in raised else 1
