"""Copies of measured times, kept under their digest, which is all that a case's key holds of them.

So a job never reads the user's file, and a changed file makes other cases.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import lru_cache
from pathlib import Path

import numpy as np

from sed import Empirical, ParameterError, Replay
from sedq.output.files import atomic

IN_A_STUDY = ContextVar("IN_A_STUDY", default=True)

_FOLDER = Path("results/store/times")

_loaded: dict[str, Empirical] = {}
"""By digest. A long list takes a moment to check, and many cases may share it."""


@contextmanager
def in_memory() -> Iterator[None]:
    """Outside a study no copy is written."""
    before = IN_A_STUDY.set(False)
    try:
        yield
    finally:
        IN_A_STUDY.reset(before)


def keep(sample: Empirical) -> Empirical:
    content, path = sample.times.astype("<f8", copy=False).data, _path(sample.digest)
    if IN_A_STUDY.get() and not (path.exists() and path.read_bytes() == content.cast("B")):
        with atomic(path) as scratch:
            scratch.write_bytes(content)
    return _loaded.setdefault(sample.digest, sample)


@lru_cache(16)
def replayed(digest: str) -> Replay:
    """Times of arrival are in rising order, so they are kept as any others are."""
    return Replay(kept(digest).times)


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
