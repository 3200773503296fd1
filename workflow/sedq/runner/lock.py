"""Clear the lock that a killed run of ours leaves behind, and no other."""

import fcntl
import json
import os
import socket
from contextlib import suppress
from pathlib import Path

from sedq.output.files import write_text
from sedq.paths import STAGED
from sedq.runner.internals import LOCKS


def claim(locks: list[Path], run: Path) -> None:
    """Note in a run's folder that these are its locks."""
    write_text(run / "locks.json", json.dumps({str(path): _identity(path) for path in locks}))


def clear_if_stale(runs: Path) -> bool:
    """Sign in as a run. If no other is alive, remove the locks that earlier `runs` claimed.

    Every run holds a shared lock of the system's, which ends with its process however that ends.
    Such locks need not reach across machines, so after a run elsewhere `--unlock` stays manual.
    Returns whether this is the only run, as far as can be told.
    """
    alone = True
    # On a file system without locks, or while another run is alive, Snakemake's lock stands.
    with suppress(OSError):
        held = os.open(
            STAGED / "host", os.O_RDWR | os.O_CREAT, 0o666
        )  # open until the process ends
        try:
            fcntl.flock(held, fcntl.LOCK_EX | fcntl.LOCK_NB)
            for claims in runs.glob("*/locks.json"):
                _clear(claims)
        except BlockingIOError:
            alone = False
        fcntl.flock(held, fcntl.LOCK_SH)
    return alone and not any(LOCKS.glob("*"))


def _clear(claims: Path) -> None:
    with suppress(ValueError):
        for path, identity in json.loads(claims.read_bytes()).items():
            if Path(path).exists() and _identity(Path(path)) == identity:
                Path(path).unlink()


def _identity(path: Path) -> str:
    """Another workflow's lock may have the same name."""
    found = path.stat()
    return f"{socket.gethostname()} {found.st_ino} {found.st_mtime_ns}"
