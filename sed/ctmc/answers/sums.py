"""The sums that every answer of the chain is made of.

Each sum comes in three rows: its value, and bounds on its absolute error from the cut and from
rounding. An answer is linear in the probabilities, with weights that are not negative, so the
same sum of the bounds bounds its own error.
"""

from typing import NamedTuple

import numpy as np

from sed.arrays import Floats

SMALLEST = 1e-290
"""Below this a probability has lost digits to underflow."""
UNDERFLOW = 1e-280
"""A sum below this may hold such probabilities."""
TOO_RARE = (
    f"it needs probabilities below {SMALLEST:g}: treat a server that is so rarely busy as absent"
)
SAFETY = 2.0
"""On a difference between two cuts: it then bounds an error that the wider one cut by a third."""
ROUNDING = 2 * float(np.finfo(float).eps)
"""The relative error of a probability, for each move that it takes to get there."""


class Sums(NamedTuple):
    lengths: list[Floats]
    """For each queue, by its length."""
    total: Floats
    """By the number of customers in all."""
    joining: list[Floats]
    """For each queue, the share of arrivals that join it, by the length and phase they find."""
    backlog: Floats = np.zeros((3, 0))
    """The states in which all servers are full, by the length of the backlog."""
    overflow: Floats = np.zeros((3, 0))
    """Likewise the share of arrivals that find them."""


def relative(doubt: Floats, value: Floats) -> Floats:
    """The error relative to a truth that may be as low as `value` - `doubt`; 1 for a value of 0."""
    least, error = value - doubt, np.where(value, np.inf, 1.0)
    return np.divide(doubt, least, out=error, where=least > SMALLEST)


def compared(sums: Sums, truth: Sums) -> Sums:
    """The sums of a rectangle, with the errors that a far more accurate table shows."""

    def against(own: Floats, true: Floats) -> Floats:
        both = np.zeros((2, 3, max(own.shape[1], true.shape[1]), *own.shape[2:]))
        both[0, :, : own.shape[1]], both[1, :, : true.shape[1]] = own, true
        both[0, 1] = abs(both[0, 0] - both[1, 0]) + both[1, 1]
        return np.asarray(both[0])

    return Sums(
        [*map(against, sums.lengths, truth.lengths)],
        against(sums.total, truth.total),
        [*map(against, sums.joining, truth.joining)],
        against(sums.backlog, truth.backlog),
        against(sums.overflow, truth.overflow),
    )
