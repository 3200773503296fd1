"""The weights under which a rule that joins the least (n + offset) / w explains the most choices.

Given the other servers' weights, each choice bounds one server's weight: from below if it was
chosen, and else from above. The simplest weight that breaks about the fewest bounds is taken.
It often lies on a bound, and so makes a tie that the true weight does not. Hence a second answer,
in which a tie counts as part of a broken bound.
"""

import math
from fractions import Fraction
from functools import cache

import numpy as np

from sed.arrays import Counts, Floats
from sed.search.weights import MOST, Whole, nearest

_SMALL = 24
_ROUNDING = 1e-9
_OF_A_TIE = 0.1  # by the likelihood: log 2, over the logarithm of a slip's rarity


def weights_for(sizes: Floats, chosen: Counts, ties_count: bool) -> Whole:
    """`sizes` has n + offset for each server and choice, and is infinite where it was full."""
    order = np.argsort(-np.bincount(chosen, minlength=len(sizes)), kind="stable").tolist()
    weights = {order[0]: Fraction(1)}
    for server in order[1:] * (1 if len(order) == 2 else 2):
        others = {k: weight for k, weight in weights.items() if k != server}
        weights[server] = _weight_of(server, others, sizes, chosen, _OF_A_TIE * ties_count)
    unit = math.lcm(*(weight.denominator for weight in weights.values()))
    whole = [int(weights[k] * unit) for k in range(len(sizes))]
    return tuple(whole) if max(whole) <= 4 * MOST else nearest(whole, MOST)


def _weight_of(
    server: int, others: dict[int, Fraction], sizes: Floats, chosen: Counts, of_a_tie: float
) -> Fraction:
    least = np.min(sizes[list(others)].T / [*map(float, others.values())], axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        bounds = sizes[server] / least
    known = ~np.isnan(bounds)
    lower = np.sort(bounds[known & (chosen == server)])
    upper = np.sort(bounds[known & np.isin(chosen, list(others))])
    candidates = [*others.values(), *_fractions()]
    values = np.array([*map(float, candidates)])

    def beyond(margin: float) -> Counts:
        above = lower.size - np.searchsorted(lower, values * (1 + margin), "right")
        return np.asarray(above + np.searchsorted(upper, values * (1 - margin)))

    broken = (1 - of_a_tie) * beyond(_ROUNDING) + of_a_tie * beyond(-_ROUNDING)
    # Bounds that no weight meets are noise, and so is a like number of the others.
    return candidates[int(np.argmax(broken <= broken.min() + broken.min() ** 0.5))]


@cache
def _fractions() -> list[Fraction]:
    """The simplest first. Weights are also set as percentages."""
    tops = range(1, MOST + 1)
    found = {
        Fraction(a, b) for a in tops for b in (*range(1, _SMALL + 1), 100) if a <= 4 * b or b == 1
    }
    found |= {1 / one for one in found}
    return sorted(found, key=lambda one: (one.numerator + one.denominator, one))
