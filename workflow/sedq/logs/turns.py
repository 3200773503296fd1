"""Round robin in a log. In whatever order it gives the turns, they repeat after a *round*.

A round has as many turns as the sum of the weights.
"""

from typing import NamedTuple

import numpy as np

from sed.arrays import Counts, Floats
from sedq.logs.choices import is_enough
from sedq.logs.requests import Requests

_LONGEST_ROUND = 600
_CELLS, _SAMPLE = 2_000_000, 4000  # lengths that are looked at, and turns


class Round(NamedTuple):
    turns: Floats
    """Of each server."""
    explained: float
    """The share of the requests that went where the one a round earlier did."""


def round_of(served: Requests, tops: Counts) -> Round:
    """The shortest that repeats about as well as any."""
    servers, sent = len(tops), served.sent[: _CELLS // len(tops)]
    # A full server misses its turn, which shifts the round.
    missed = np.append(0, (tops <= served.lengths(sent).T).any(axis=1).cumsum())
    # The log shows the turn of a request only if it came alone.
    gaps = np.diff(sent, prepend=-np.inf, append=np.inf)
    room = np.minimum(gaps[:-1], gaps[1:])
    ways = (room > served.margin, 0.1), (room > served.tick / 2, 0.03), (room >= 0, 0)
    alone = next(mask for mask, least in ways if mask.mean() > least)
    places = np.flatnonzero(alone)[:_SAMPLE]

    def ends_of_rounds(length: int) -> Counts:
        later = places[places >= length]
        later = later[alone[later - length]]
        if not later.size:
            return places
        whole = missed[later + 1] == missed[later - length]
        return later[whole] if is_enough(whole, np.ones_like(whole)) else later

    def repeating(length: int) -> float:
        ends = ends_of_rounds(length)
        return float(np.mean(served.server[ends] == served.server.take(ends - length, mode="wrap")))

    lengths = range(servers, max(min(_LONGEST_ROUND, len(served) // 4), 2 * servers))
    shares = np.array([*map(repeating, lengths)])
    length = lengths[best := int(np.argmax(shares >= shares.max() - 0.01))]
    rounds = served.server.take(ends_of_rounds(length)[:500, None] - np.arange(length), mode="wrap")
    return Round(np.bincount(rounds.ravel(), minlength=servers) / len(rounds), float(shares[best]))
