"""Notes: what a reader passed over or had to assume. They do not stop a run, but it shows them."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from sed import AccuracyWarning


class ReadingNote(UserWarning):
    """Outside `collected`, a note appears as any other warning does."""


def note(text: str) -> None:
    warnings.warn(text, ReadingNote, stacklevel=2)


@contextmanager
def collected() -> Iterator[list[str]]:
    """A list that gathers the notes made in the block, each once.

    The model's doubts about a system are notes too. A sweep may raise one for every case, so only
    the first is kept.
    """
    notes: list[str] = []
    doubts: set[str] = set()
    show = warnings.showwarning

    def keep(message: Warning | str, category: type[Warning], *place: object) -> None:
        text = str(message)
        if issubclass(category, AccuracyWarning):
            notes.extend([] if doubts else [text])
            doubts.add(text)
        elif not issubclass(category, ReadingNote):
            show(message, category, *place)  # type: ignore[arg-type]
        elif text not in notes:
            notes.append(text)

    with warnings.catch_warnings():
        for category in ReadingNote, AccuracyWarning:
            warnings.simplefilter("always", category)
        warnings.showwarning = keep  # type: ignore[assignment]
        yield notes
    if len(doubts) > 1:
        notes.append(f"{len(doubts) - 1:,} more sets of rates are as near to a simple ratio.")
