"""Notes: what a reader passed over or had to assume. They do not stop a run, but it shows them."""

import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from sed import AccuracyWarning

CAUTION = "# Caution: "
"""Starts a comment in a case's file that is shown as a note whenever the case is used."""


class ReadingNote(UserWarning):
    """Outside `collected`, a note appears as any other warning does."""


def note(text: str) -> None:
    warnings.warn(text, ReadingNote, stacklevel=2)


@contextmanager
def collected() -> Iterator[list[str]]:
    """A list that gathers the notes made in the block, each once.

    The model's doubts about a system are notes too. A sweep may raise one for every case, so of
    those that share a remedy only the first is kept.
    """
    notes: list[str] = []
    doubts: dict[str, set[str]] = defaultdict(set)
    show = warnings.showwarning

    def keep(message: Warning | str, category: type[Warning], *place: object) -> None:
        text = str(message)
        if issubclass(category, AccuracyWarning):
            alike = doubts[text.rpartition(": ")[2]]
            notes.extend([] if alike else [text])
            alike.add(text)
        elif not issubclass(category, ReadingNote):
            show(message, category, *place)  # type: ignore[arg-type]
        elif text not in notes:
            notes.append(text)

    with warnings.catch_warnings():
        for category in ReadingNote, AccuracyWarning:
            warnings.simplefilter("always", category)
        warnings.showwarning = keep  # type: ignore[assignment]
        yield notes
    for alike in doubts.values():
        if len(alike) > 1:
            first = next(place for place, text in enumerate(notes) if text in alike)
            notes.insert(first + 1, f"The same doubt holds for {len(alike) - 1:,} more.")
