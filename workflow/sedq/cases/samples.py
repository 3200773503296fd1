"""Copies of measured times, kept under their digest, which is all that a case's key holds of them.

So a job never reads the user's file, and a changed file makes other cases.
"""

from contextlib import suppress
from pathlib import Path

import numpy as np

from sed import Empirical, ParameterError
from sedq.output.files import atomic

_FOLDER = Path("results/store/times")


_loaded: dict[str, Empirical] = {}
"""By digest. A long list takes a moment to check, and many cases may share it."""


def keep(sample: Empirical) -> Empirical:
    content = sample.times.astype("<f8", copy=False).data
    if not (is_kept(sample.digest) and _path(sample.digest).read_bytes() == content.cast("B")):
        with atomic(_path(sample.digest)) as scratch:
            scratch.write_bytes(content)
    return _loaded.setdefault(sample.digest, sample)


def is_kept(digest: str) -> bool:
    return digest.isalnum() and _path(digest).exists()


def kept(digest: str) -> Empirical:
    with suppress(OSError, ValueError):
        if digest not in _loaded and is_kept(digest):
            sample = Empirical(np.frombuffer(_path(digest).read_bytes(), "<f8"))
            _loaded[sample.digest] = sample
    if digest not in _loaded:
        raise ParameterError(
            f"the measured times {digest[:32]} are not in {_FOLDER}: give this case in the config, "
            "with the file of its times, and run again"
        )
    return _loaded[digest]


def _path(digest: str) -> Path:
    return _FOLDER / f"{digest}.f8"
