"""Whether a log is of one steady system."""

from collections.abc import Sequence

import numpy as np

from sed.arrays import Floats
from sedq.logs.requests import Requests
from sedq.reading.asides import listing
from sedq.reading.notes import note

_PARTS = 8
_SURE, _PLAIN = 6, 1.25  # standard errors, and a factor


def note_drift(customers: Requests, times: Sequence[Floats]) -> None:
    """`times` are each server's service times, in the log's order."""
    counts, edges = np.histogram(customers.came, _PARTS)
    least, most = counts.min(), counts.max()
    if most > _PLAIN * least and most - least > _SURE * ((most + least) / 2) ** 0.5:
        low, high = (count / (edges[1] - edges[0]) for count in (least, most))
        note(
            f"the load drifts: over eighths of the log it runs from {low:.3g} to {high:.3g} "
            "requests a second. The model replays that, and its arrival rate is the mean of the "
            "whole log. For the peak alone, fit that part."
        )
    absent, changing = [], []
    served = customers.served
    for name, stays, own in zip(served.names, served.by_server, times, strict=True):
        expected = counts * len(stays) / len(customers)
        if ((np.histogram(stays.sent, edges)[0] == 0) & (expected > 30)).any():
            absent.append(name)
        if own.size >= 300:
            means = [part.mean() for part in np.array_split(own, 3)]
            error = own.std() * (3 / own.size) ** 0.5
            if max(means) > max(_PLAIN * min(means), min(means) + _SURE * error):
                changing.append(name)
    if absent:
        note(
            f"no request went to {listing('server', absent, 6)} for an eighth of the log or more, "
            "but the model always has all servers: fit a part in which they stay the same."
        )
    if changing:
        note(
            f"the service times of {listing('server', changing, 6)} drift, and the model's do not."
        )
