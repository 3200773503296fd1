"""All that the workflow takes from Snakemake beyond its documented language.

`workflow` is the object of that name in a Snakefile. Check this file before raising the bound on
Snakemake's version.
"""

import io
from argparse import Namespace
from collections.abc import Sequence
from contextlib import redirect_stderr
from pathlib import Path
from typing import Any, NamedTuple

from sed.errors import ParameterError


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


def on_cluster(workflow: Any) -> bool:
    """Known only once the Snakefile has been read.

    A dry run swaps the executor for one of its own. This setting, which every executor but the
    local one turns on, is the trace that stays.
    """
    return bool(workflow.execution_settings and workflow.execution_settings.use_threads)


def retries(workflow: Any) -> int:
    return int(workflow.execution_settings.retries)


class Invocation:
    """Snakemake in this process. Its `options`, with those of the profiles, can be changed."""

    def __init__(self, arguments: Sequence[str]) -> None:
        from snakemake.cli import parse_args

        try:
            with redirect_stderr(said := io.StringIO()):  # it names each profile that it reads
                self._parser, options = parse_args(list(arguments))
        except (SystemExit, Exception) as error:
            lines = [str(error)] if isinstance(error, Exception) else said.getvalue().splitlines()
            if not lines:  # it has printed its version
                raise
            raise ParameterError(lines[-1].rpartition(": error: ")[2]) from None
        self.options: Namespace = options

    def take_config(self) -> Given:
        """Snakemake's own reader, which takes `s: 3:2` for 182, never sees it."""
        options = self.options
        given = Given(options.configfile, options.config or (), options.replace_workflow_config)
        options.configfile, options.config = [], None
        return given

    def keep_out_of_home(self) -> None:
        """Snakemake's cache of sources is in the home folder, unless nodes do not share it."""
        shared = self.options.shared_fs_usage
        self.options.shared_fs_usage = {kind for kind in shared if kind.name != "SOURCE_CACHE"}

    def log_to(self, handler: type) -> None:
        """A logger plugin is found by its package's name. This one has no package of its own."""
        from snakemake_interface_logger_plugins.registry import LoggerPluginRegistry

        plugin: Any = Namespace(LogHandler=handler)
        LoggerPluginRegistry().register_plugin("snakemake_logger_plugin_sedq", plugin)
        self.options.logger = ["sedq"]

    def run(self) -> int:
        """The exit code."""
        from snakemake.cli import args_to_api

        try:
            return 0 if args_to_api(self.options, self._parser) else 1
        except SystemExit as ended:
            return int(ended.code or 0)
