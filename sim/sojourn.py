"""The distribution of the sojourn time, from a histogram with 32 bins to each doubling of time."""

import numpy as np
from numpy.typing import NDArray

from sim.estimate import Estimate, probability
from sim.histogram import Counts, Floats, Histogram

# The leading bits of a positive double are its exponent and the start of its mantissa. They number
# the bins, for any unit of time and without a logarithm.
_DROPPED_BITS = 52 - 5
# Interpolating in a bin of relative width h moves a time by about h² / 8 of itself at most.
_RESOLUTION = (1 / 32) ** 2 / 8


def bin_of(times: Floats) -> Counts:
    return times.view(np.int64) >> _DROPPED_BITS


def start_of(bins: Counts) -> Floats:
    return (bins << _DROPPED_BITS).view(np.float64)


def survival(sojourns: Histogram, t: Floats, independent: float) -> Estimate:
    """P(sojourn > t) for finite t >= 0."""
    t = np.abs(t)  # -0.0 has its sign bit set
    earliest, latest = _blurred(sojourns, t, t)
    return Estimate(
        _longer(sojourns, t, independent).value,
        _longer(sojourns, latest, independent).low,
        _longer(sojourns, earliest, independent).high,
    )


def quantile(sojourns: Histogram, p: Floats, independent: float) -> Estimate:
    """The quantiles of all replications pooled, for 0 < p < 1.

    The interval is Woodruff's. If the true odds of staying longer than the estimate may be twice
    what the run saw, then the true quantile may lie where the run saw half those odds.
    """
    value = _time_within(sojourns, p)
    longer = _longer(sojourns, value, independent)
    with np.errstate(divide="ignore", invalid="ignore"):
        odds, least, most = (x / (1 - x) for x in (1 - p, longer.low, longer.high))
        below, above = 1 / (1 + odds**2 / least), 1 / (1 + odds**2 / most)
    # An interval that ends beyond the longest or the shortest sojourn seen has no support.
    supported = np.minimum(below, 1 - above) * sojourns.weights.sum() >= 1
    low, high = _blurred(sojourns, _time_within(sojourns, below), _time_within(sojourns, above))
    return Estimate(value, np.where(supported, low, np.nan), np.where(supported, high, np.nan))


def _curve(sojourns: Histogram) -> tuple[Floats, Floats]:
    """The edges of the bins in use, and log(1 + the customers who stayed longer than each).

    Straight lines between these points are exact for an exponential tail.
    """
    counts = sojourns.weights.sum(axis=0)
    beyond = counts.sum() - counts.cumsum()
    edges = start_of(np.column_stack([sojourns.keys, sojourns.keys + 1]).ravel())
    return edges, np.log1p(np.column_stack([beyond + counts, beyond]).ravel())


def _longer(sojourns: Histogram, t: Floats, independent: float) -> Estimate:
    """The chance of staying longer than t. All replications' bins are cut in one proportion."""
    inside, _ = sojourns.split_at(bin_of(t))
    above, up_to = sojourns.split_above(bin_of(t))
    beyond = np.expm1(np.interp(t, *_curve(sojourns))) - above.sum(axis=0)
    remaining = inside * (beyond / inside.sum(axis=0).clip(min=1)).clip(0, 1)
    return probability(above + remaining, up_to - remaining, independent)


def _time_within(sojourns: Histogram, share: Floats) -> Floats:
    """The time within which a share of all the customers left."""
    edges, heights = _curve(sojourns)
    beyond = (1 - np.nan_to_num(share)) * sojourns.weights.sum()
    return np.asarray(np.interp(-np.log1p(beyond), -heights, edges))


def _blurred(sojourns: Histogram, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Widen a span of time by what the bins cannot resolve."""
    first, last = bin_of(low), bin_of(high)
    return (
        np.where(_holds_an_atom(sojourns, first), start_of(first), low) / (1 + _RESOLUTION),
        np.where(_holds_an_atom(sojourns, last), start_of(last + 1), high) * (1 + _RESOLUTION),
    )


def _holds_an_atom(sojourns: Histogram, bins: Counts) -> NDArray[np.bool_]:
    """Whether a bin stands out so far that its times cannot be taken as smoothly spread."""
    before, at, after = (sojourns.split_at(bins + step)[0].sum(axis=0) for step in (-1, 0, 1))
    return np.asarray(at > 2 * (before + after) + 10)
