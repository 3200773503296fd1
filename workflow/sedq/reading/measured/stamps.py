"""Timestamps, which must never pass for durations or gaps."""

import re

import numpy as np

from sed import ParameterError
from sed.arrays import Floats
from sed.model.replay import without_rounding
from sedq.reading.measured.layout import TimesFile

_SAMPLE, _EPOCH = 2000, 1e9
_STAMPS = re.compile(r"stamp|epoch|(?<!inter)(?<!inter.)arriv(ed|al.?time)|^(start|end).?time|_at$")


def without_timestamps(
    source: TimesFile, place: str, heading: str, times: Floats, of_arrivals: bool
) -> Floats:
    """The times themselves, or the gaps between them if they are those of arrivals."""
    if source.timestamps and not of_arrivals:
        raise ParameterError("timestamps: true is for the arrivals: give a server its durations")
    if source.timestamps:
        if not np.ptp(times):
            raise ParameterError(f"{place} holds a single timestamp: give two or more")
        steps = np.diff(times) * (np.sign(np.median(np.sign(np.diff(times)))) or 1)
        if len(steps) > 1 and steps.min() < -np.ptp(times) / 2:
            raise ParameterError(
                f"{place}: the timestamps jump back by {-steps.min():.6g}, as at midnight or in a "
                "second log: give them on one clock, in order, or add `timestamps: false` for gaps"
            )
        return without_rounding(np.diff(np.sort(times)), times.max())
    if source.timestamps is None and (
        _STAMPS.search(heading.casefold()) or (of_arrivals and _look_like_stamps(times))
    ):
        remedy = "add `timestamps: true` for times of arrival, or `timestamps: false` for gaps"
        if not of_arrivals:
            remedy = "choose the column of durations, or add `timestamps: false` if this is it"
        raise ParameterError(f"{place}: these look like timestamps: {remedy}")
    return times


def _look_like_stamps(times: Floats) -> bool:
    """Rising or falling. A log may hold some rows out of turn, or start anew now and then."""
    if len(times) < 3 or not np.ptp(times):
        return False
    if _EPOCH < times.min() > 10 * np.ptp(times) or (np.diff(times) >= 0).all():
        return True
    steps = np.sign(np.diff(some := times[:_SAMPLE]))
    moves, net = np.count_nonzero(steps), abs(steps.sum())
    if net == moves > 0 or (moves >= 10 and net > 0.8 * moves):
        return True
    ranks = some.argsort(kind="stable").argsort()
    varied = len(np.unique(some)) > 6 and moves > len(steps) / 2
    return bool(varied and abs(np.corrcoef(ranks, np.arange(len(ranks)))[0, 1]) > 0.9)
