"""A run that is interrupted or killed leaves no job running on its machine."""

import os
import signal
import threading
from contextlib import suppress

RUNNER = "sedq.runner"
"""The module that every job runs."""

stopped = threading.Event()
"""Once it is set, a job that fails was merely stopped."""


def stop_jobs_on_signal() -> None:
    """In the process that plans. After `kill`, Snakemake would wait for every job to end.

    It takes a KeyboardInterrupt for Ctrl-C, and then cancels the jobs on a cluster.
    """
    import psutil

    def stop(*_: object) -> None:
        stopped.set()
        for child in psutil.Process().children():
            with suppress(psutil.Error):
                if RUNNER in " ".join(child.cmdline()):
                    child.terminate()
        raise KeyboardInterrupt

    with suppress(ValueError):  # only the main thread can take signals
        for number in signal.SIGINT, signal.SIGTERM:
            if signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, stop)


def end_with(parent: int) -> None:
    """End this process within a second of its parent, which after `kill -9` cannot see to it."""

    def check(*_: object) -> None:
        if os.getppid() != parent:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.raise_signal(signal.SIGTERM)

    signal.signal(signal.SIGALRM, check)
    signal.setitimer(signal.ITIMER_REAL, 0.01, 1)
