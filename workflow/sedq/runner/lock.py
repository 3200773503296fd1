"""Clear the lock that a killed run leaves behind, but never that of a run which is alive."""

import fcntl
import os
import shutil
import socket
from contextlib import suppress
from pathlib import Path


def clear_if_stale(state: Path) -> bool:
    """Sign in as a run, and remove Snakemake's locks in `state` if they outlived their run.

    Every run holds a shared lock of the system's, which ends with its process however that ends.
    Such locks need not reach across machines, so after a run elsewhere `--unlock` stays manual.
    Returns whether this is the only run, as far as can be told.
    """
    host, alone = socket.gethostname(), True
    # On a file system without locks, or while another run is alive, Snakemake's lock stands.
    with suppress(OSError):
        record = state / "sedq" / "host"
        record.parent.mkdir(parents=True, exist_ok=True)
        held = os.open(record, os.O_RDWR | os.O_CREAT, 0o666)  # stays open until the process ends
        try:
            fcntl.flock(held, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if record.read_bytes() == host.encode():
                shutil.rmtree(state / "locks", ignore_errors=True)
            if not any(state.glob("locks/*")):
                os.ftruncate(held, 0)
                os.write(held, host.encode())
        except BlockingIOError:
            alone = False
        fcntl.flock(held, fcntl.LOCK_SH)
    return alone and not any(state.glob("locks/*"))
