"""The servers' limits, and what became of those who found them all full.

top  the most requests that a server held. It is a limit only if the log shows that it turned
     requests away: into the balancer's queue, to a rejection, or to another server.
"""

from dataclasses import dataclass

import numpy as np

from sed.arrays import Counts, Mask
from sedq.logs.formats.entry import Fate
from sedq.logs.requests import Requests

_FEWEST = 3  # requests that show that all servers were full
_SLIP = 0.01  # the share of the requests whose stamps may be further off than the margin


@dataclass(frozen=True)
class Overflow:
    """What the log shows of the times at which all servers were at their tops."""

    rejected: Mask
    """Of all requests. The others that no server took are errors."""
    has_queued: bool
    longest: int
    """Of the balancer's queue."""
    timeout: float | None

    @property
    def shows_limits(self) -> bool:
        return self.has_queued or bool(self.rejected.any())


def tops_of(requests: Requests) -> Counts:
    """A length that is reached far more rarely than the one below it is a slip of the stamps."""
    tops, served = [], requests.served
    for stays in served.by_server:
        counts = np.bincount(stays.present(stays.sent, served.margin), minlength=1)
        while counts.size > 1 and counts[-1] < _SLIP * counts[-2]:
            counts = counts[:-1]
        tops.append(counts.size)
    return np.array(tops)


def overflow_of(requests: Requests, tops: Counts) -> Overflow:
    margin = requests.served.margin
    held = requests.only((requests.server >= 0) & (requests.fate != Fate.TIMED_OUT))

    def found_all_full(chosen: Mask) -> Mask:
        """Of these requests. None did, unless most did. At its ends a log lacks some others."""
        came, full = requests.came[chosen], np.zeros(len(requests), bool)
        present = held.stays.present(came, -margin)
        if (present >= tops.sum()).sum() >= max(_FEWEST, came.size / 2):
            full[chosen] = (present >= 0.75 * tops.sum()) | ~requests.served.stays.is_inside(came)
        return full

    waited = (requests.sent - requests.came > margin) & (requests.fate <= Fate.TIMED_OUT)
    has_queued = bool(found_all_full(waited).any())
    waits = (requests.sent - requests.came)[requests.fate == Fate.TIMED_OUT]
    came, sent = np.sort(requests.came[waited]), requests.sent[waited]
    longest = (np.arange(came.size) + 1 - np.searchsorted(sent, came, "right")).max(initial=0)
    return Overflow(
        rejected=found_all_full(requests.fate == Fate.REJECTED),
        has_queued=has_queued,
        longest=int(longest),
        timeout=float(f"{np.median(waits):.3g}") if waits.size and has_queued else None,
    )
