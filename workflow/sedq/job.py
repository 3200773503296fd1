"""The process behind every rule: `python -m sedq.job MODULE:FUNCTION ARGUMENTS FILES`.

ARGUMENTS and FILES are JSON. The function gets those that its signature names, each read as the
type it is annotated with.
"""

import importlib
import json
import signal
import sys
from typing import Any, get_type_hints

from pydantic import TypeAdapter

from sed.errors import MethodLimitError, ParameterError


def run(target: str, offered: dict[str, Any]) -> None:
    module, name = target.split(":")
    function = getattr(importlib.import_module(module), name)
    types = get_type_hints(function, include_extras=True)
    wanted = types.keys() & offered.keys()
    function(**{key: TypeAdapter(types[key]).validate_python(offered[key]) for key in wanted})


def main(target: str, arguments: str, files: str) -> None:
    # Leaving by an exception lets a half-written file be removed.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        run(target, json.loads(files) | json.loads(arguments))
    except (ParameterError, MethodLimitError) as refusal:
        sys.exit(f"error: {refusal}")
    except KeyboardInterrupt:
        sys.exit("interrupted")


if __name__ == "__main__":
    main(*sys.argv[1:])
