"""The check that every exact answer passes before it is returned, whichever solver made it.

In a stationary distribution these flows are equal:

- into each state, and out of it;
- from a queue's length n to n + 1, and back;
- the arrivals, and those that join the queues; and what joins a queue, and what its server clears.

A solver adds them up from the probabilities that it is about to hand out. They decide here.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from sed.arrays import Array
from sed.errors import ImbalanceError

_MARGIN = 100
"""A solver's own errors are estimates, so only a miss this many times as large is a fault."""
_HARMLESS = 1e-10
"""A smaller miss only adds to the stated error."""


class Balance(NamedTuple):
    """Some flows that should be equal. The last axis runs over them, and any other over cases."""

    name: str
    miss: Array
    """The relative difference of each pair."""
    explained: Array | float
    """The miss that the solver's own errors may cause."""
    weight: Array | None = None
    """How much flows there, on any scale. Without it the worst miss counts."""


def shown_error(balances: Iterable[Balance]) -> Any:
    """The relative error that an answer has at least: the largest mean miss, weighted by flow.

    Raises an `ImbalanceError` for a miss that the solver's own errors do not explain.
    """
    shown: Any = 0.0
    for name, miss, explained, weight in balances:
        sound = (miss <= _MARGIN * explained + _HARMLESS) | (
            explained == np.inf
        )  # NaN is not sound
        if not sound.all():
            raise ImbalanceError(
                f"its answer fails the check of {name} by {float(miss[~sound].max()):.1e}, which "
                "its errors do not explain: use another method, and report this as a bug"
            )
        if weight is None:
            shown = np.maximum(shown, miss.max(axis=-1))
        else:
            shown = np.maximum(shown, (miss * weight).sum(axis=-1) / weight.sum(axis=-1))
    return shown
