"""Copies of measured times, kept under their digest, which is all that a case's key holds of them.

So a job never reads the user's file, and a changed file makes other cases.
"""

from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import numpy as np

from sed import Empirical, ParameterError
from sedq.output.files import atomic

_FOLDER = Path("results/store/times")


def keep(sample: Empirical) -> Empirical:
    path, content = _FOLDER / f"{sample.digest}.f8", sample.times.astype("<f8").tobytes()
    if not (path.exists() and path.read_bytes() == content):
        with atomic(path) as scratch:
            scratch.write_bytes(content)
    return sample


@lru_cache(64)
def kept(digest: str) -> Empirical:
    with suppress(OSError, ValueError):
        if digest.isalnum():
            sample = Empirical(np.frombuffer((_FOLDER / f"{digest}.f8").read_bytes(), "<f8"))
            if sample.digest == digest:
                return sample
    raise ParameterError(
        f"the measured times {digest[:32]} are not in {_FOLDER}: give this case in the config, "
        "with the file of its times, and run again"
    )
