"""What the order of a column's numbers gives away: a total at one end, or timestamps."""

import re

import numpy as np

from sed import ParameterError
from sed.arrays import Counts, Floats
from sedq.reading.measured.layout import TimesFile

_LAST, _ENOUGH, _SAMPLE = 10, 5, 2000
_STAMPS = re.compile(r"stamp|epoch|(?<!inter)(?<!inter.)arriv(ed|al.?time)|(start|end).?time|_at$")


def check_no_total(place: str, rows: Counts, times: Floats) -> None:
    """`rows` has the number of each time's row."""
    total, count = times.sum(), len(times)
    apart = np.diff(rows[-_LAST - 1 :], prepend=rows[-_LAST - 1 :][0]) > 1
    for back in range(1, min(_LAST, count - 2) + 1):
        time, above = times[-back], total - times[-back:].sum()
        is_sum = time > 0 and abs(time - above) <= 1e-3 * time
        is_mean = abs(time * (count - back) - above) <= 1e-3 * above
        # Below the only gap in a long list, any few numbers may sum it up.
        alone = rows[-back - 1] - rows[
            0
        ] == count - back - 1 >= 2 * _LAST and back == 1 + np.argmax(apart[::-1])
        if (is_sum and count - back >= _ENOUGH) or (apart[-back] and (is_sum or is_mean or alone)):
            raise ParameterError(
                f"{place}, row {rows[-back]}: {time:.6g} looks like a total or an average of the "
                "times above it: delete it, or label it Total; if it is a time, move it up"
            )
    if count > _ENOUGH and times[0] > 0 and abs(2 * times[0] - total) <= 1e-3 * times[0]:
        raise ParameterError(
            f"{place}, row {rows[0]}: {times[0]:.6g} is the sum of the times below it: delete it, "
            "or if it is a time, move it down"
        )


def without_timestamps(
    source: TimesFile, place: str, heading: str, times: Floats, of_arrivals: bool
) -> Floats:
    """The times themselves, or the gaps between them if they are those of arrivals."""
    if source.timestamps and not of_arrivals:
        raise ParameterError("timestamps: true is for the arrivals: give a server its durations")
    if source.timestamps:
        if not np.ptp(times):
            raise ParameterError(f"{place} holds a single timestamp: give two or more")
        # A difference keeps only the digits that the stamps have.
        places = 15 - int(np.log10(times.max()) // 1 + 1)
        return np.diff(np.sort(times)).round(places)
    named = bool(_STAMPS.search(heading.casefold()))
    if source.timestamps is None and (of_arrivals or named) and _in_order(times, 2 if named else 3):
        remedy = "add `timestamps: true` for times of arrival, or `timestamps: false` for gaps"
        if not of_arrivals:
            remedy = "choose the column of durations, or add `timestamps: false` if this is it"
        raise ParameterError(f"{place}: the times are in order, as timestamps are: {remedy}")
    return times


def _in_order(times: Floats, least: int) -> bool:
    """Rising or falling. A log may hold some rows out of turn, or start anew now and then."""
    if len(times) < least or not np.ptp(times):
        return False
    steps = np.sign(np.diff(times[:_SAMPLE]))
    if abs(steps.sum()) == np.count_nonzero(steps) > 0:
        return True
    ranks = times[:_SAMPLE].argsort(kind="stable").argsort()
    if len(ranks) < 2 * _ENOUGH or not steps.any():
        return bool(len(ranks) >= _SAMPLE and (np.diff(times) >= 0).all())
    one_way = np.count_nonzero(steps) >= 2 * _ENOUGH and abs(steps.sum()) > 0.8 * np.count_nonzero(
        steps
    )
    varied = len(np.unique(times[:_SAMPLE])) >= _ENOUGH and np.count_nonzero(steps) > len(steps) / 2
    return bool(one_way or (varied and abs(np.corrcoef(ranks, np.arange(len(ranks)))[0, 1]) > 0.9))
