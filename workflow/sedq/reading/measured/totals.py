"""Rows that sum the times up. One with a label is passed over, and one without is refused."""

import math
import re
from collections import Counter
from contextlib import suppress

import numpy as np

from sed import ParameterError
from sed.arrays import Counts, Floats
from sedq.reading.asides import is_statistic
from sedq.reading.cells import is_missing, is_numeric
from sedq.reading.sheets import Row

_LAST, _ENOUGH = 12, 5  # rows
_SUBTOTAL = re.compile(r"(sub)?total\W*$|^total\b|summe$", re.IGNORECASE)


def labelled(rows: list[Row], column: int, width: int, blank: set[int]) -> set[int]:
    """The places of the rows whose labels show them to be summaries."""
    found: set[int] = set()
    for other in set(range(width)) - {column}:
        labels = [cells[other] for _, cells in rows]
        words = {label for label in set(labels) if not (is_missing(label) or is_numeric(label))}
        statistics = {word for word in words if is_statistic(word) or _SUBTOTAL.search(word)}
        # In a log any word may stand beside a time, so there the label alone proves nothing.
        is_log = 2 * sum(map((words - statistics).__contains__, labels)) > sum(
            label not in statistics for label in labels
        )
        own = (
            _subtotals(rows, column, labels, statistics)
            if is_log
            else {place for place, label in enumerate(labels) if label in statistics}
        )
        found |= own
        # Where the other words keep coming back, as servers' names do, one that does not is none.
        counts = Counter(labels)
        if is_log and 5 * len(words) < len(labels):
            found |= {labels.index(word) for word in statistics if counts[word] == 1}
        # From a first summary among the last rows on, all are summaries, unless a subtotal follows.
        for place in range(max(len(rows) - _LAST, 2, *(own if is_log else ())), len(rows)):
            is_apart = rows[place][0] - 1 in blank and labels[place] in words and not is_log
            if is_apart or (labels[place] in statistics and labels[place] not in labels[:place]):
                ends = is_log or all(label in words for label in labels[place:])
                found.update(range(place, len(rows)) if ends else ())
    return found


def _subtotals(rows: list[Row], column: int, labels: list[str], statistics: set[str]) -> set[int]:
    """Those that hold the sum of the rows since the last."""
    found, total = set(), 0.0
    for place, (label, (_, cells)) in (
        enumerate(zip(labels, rows, strict=True)) if statistics else ()
    ):
        with suppress(ValueError):
            time = float(cells[column].replace(",", "."))
            if label in statistics and total and math.isclose(time, total, rel_tol=5e-3):
                found.add(place)
                time = -total
            total += time
    return found


def check_no_total(place: str, rows: Counts, times: Floats, blank: set[int]) -> None:
    """`rows` has the number of each time's row, and `blank` those of the blank rows."""
    if (at := _unlabelled(rows, times, blank)) is not None:
        raise ParameterError(
            f"{place}, row {rows[at]}: {times[at]:.6g} looks like a total or an average of other "
            "times: delete it, or label it Total; if it is a time, move it among the others"
        )


def _unlabelled(rows: Counts, times: Floats, blank: set[int]) -> int | None:
    count, total = len(times), float(times.sum())

    def is_near(at: int, value: float) -> bool:
        return bool(times[at] > 0 and abs(times[at] - value) <= 1e-3 * times[at])

    # After a gap: the sum or the mean of the block above. Below a long list's only gap, any few.
    gaps = (np.flatnonzero(np.diff(rows) > 1) + 1).tolist()
    for start, at in zip([0, *gaps], gaps[:1000], strict=False):
        block, is_blank = float(times[start:at].sum()), int(rows[at]) - 1 in blank
        is_mean = is_blank and count - at <= _LAST and is_near(at, block / (at - start))
        alone = is_blank and len(gaps) == 1 and at >= 2 * _LAST >= 2 * (count - at)
        if at - start > 1 and (is_near(at, block) or is_mean or alone):
            return at
    # Among the last rows: the sum of all above it, but perhaps for a few other summaries.
    for at in range(max(count - _LAST, _ENOUGH), count):
        ends = range(max(at - 4, _ENOUGH), at + 1)
        if any(is_near(at, total - times[end:].sum()) for end in ends):
            return at
    return 0 if count > _ENOUGH and is_near(0, total - times[0]) else None
