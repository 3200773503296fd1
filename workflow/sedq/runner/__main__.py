"""The process behind every rule: `python -m sedq.runner MODULE:FUNCTION NAME=VALUE ...`."""

import signal
import sys

from sed.errors import MethodLimitError, ParameterError
from sedq.runner.jobs import call


def main(function: str, *arguments: str) -> None:
    # Leaving by an exception lets a half-written file be removed.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        call(function, dict(argument.split("=", 1) for argument in arguments))
    except (ParameterError, MethodLimitError) as refusal:
        sys.exit(f"error: {refusal}")
    except KeyboardInterrupt:
        sys.exit("interrupted")


if __name__ == "__main__":
    main(*sys.argv[1:])
