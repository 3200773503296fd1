"""The choices of a log: the arrivals for which it shows what lengths they met.

No other event is near such an arrival, and no shadow is there.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sed.arrays import Counts, Mask
from sedq.logs.requests import Requests

FEW_CHOICES = 200

_CELLS, _LEAST = 50_000, 2000  # lengths of all servers together, and choices, that are kept


@dataclass(frozen=True)
class Choices:
    lengths: Counts
    """With a row for each server."""
    chosen: Counts
    previous: Counts
    are_clear: bool
    """If not, the clock is too coarse for the traffic, and the lengths are rough."""

    def __len__(self) -> int:
        return self.chosen.size

    def of_chosen(self, values: Any) -> Any:
        return values[self.chosen, np.arange(len(self))]


def choices_of(requests: Requests, tops: Counts) -> Choices:
    """A sample of them. An arrival that met every server at its top had no choice."""
    served = requests.served
    events = np.sort(np.append(served.sent, served.left))
    usable = served.stays.is_inside(served.sent) & (served.sent - served.came < served.margin)
    unshaded = requests.shadows.stays.present(served.sent, -served.margin) == 0
    if is_enough(usable & unshaded, usable):
        usable &= unshaded

    def apart_by(margin: float) -> Mask:
        first, last = (np.searchsorted(events, served.sent + side * margin) for side in (-1, 1))
        return np.asarray(usable & (last - first == 1))

    are_clear = is_enough(kept := apart_by(served.margin), usable)
    if not (are_clear or is_enough(kept := apart_by(served.tick / 2), usable)):
        kept = usable
    places = np.flatnonzero(kept)
    places = places[:: 1 + places.size // max(_CELLS // len(tops), _LEAST)]
    lengths = served.lengths(served.sent[places], served.tick / 4)
    has_room = (tops > lengths.T).any(axis=1)
    places, lengths = places[has_room], lengths[:, has_room]
    return Choices(lengths, served.server[places], served.server[places - 1], are_clear)


def is_enough(some: Mask, of: Mask) -> bool:
    return bool(some.sum() >= min(FEW_CHOICES, of.sum() / 2))
