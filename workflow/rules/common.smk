"""The checked config, and the names that all rules use.

A rule calls a typed function of sedq: `params: **call("module:function", ...)` and `shell: RUN`.
sedq/wiring.py says what the function is given, and when it runs again.
"""

import sys
from pathlib import Path

from sed.errors import ParameterError
from sedq.config.load import load_config
from sedq.paths import ROOT
from sedq.wiring import RUN, call, figure, needs

ENV = str(ROOT / "workflow" / "envs" / "workbench.yaml")

# There is no `configfile:` directive, because its reader takes `s: 3:2` for 182.
try:
    CONFIG = load_config(
        [Path("config.yaml"), *workflow.config_settings.configfiles],
        workflow.config_settings.config,
    )
except ParameterError as refusal:
    print(f"error: {refusal}", file=sys.stderr)
    sys.exit(2)
