"""The process behind every rule: `python -m sedq.runner PARENT MODULE:FUNCTION NAME=VALUE ...`."""

import signal
import sys

from sed import MethodLimitError, ParameterError
from sedq.runner.brisk import spare_the_collector
from sedq.runner.isolate import OutOfMemory
from sedq.runner.jobs import call
from sedq.runner.stopping import end_with


def main(parent: str, function: str, *arguments: str) -> None:
    # Leaving by an exception lets a half-written file be removed.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        end_with(int(parent))
        call(function, dict(argument.split("=", 1) for argument in arguments))
    except (ParameterError, MethodLimitError, OutOfMemory) as refusal:
        sys.exit(f"error: {refusal}")
    except KeyboardInterrupt:
        sys.exit("interrupted")
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)  # as Python ends, the alarm would be fatal


if __name__ == "__main__":
    spare_the_collector()
    main(*sys.argv[1:])
