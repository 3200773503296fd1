"""The distribution of the sojourn time, from a histogram with 32 bins to each doubling of time."""

import numpy as np
from numpy.typing import NDArray

from sim.estimate import Estimate, probability
from sim.histogram import Counts, Floats, Histogram

# The leading bits of a positive double are its exponent and the start of its mantissa. They number
# the bins, for any unit of time and without a logarithm.
_DROPPED_BITS = 52 - 5
# Interpolating in a bin of relative width h is off by about h² / 8.
_RESOLUTION = (1 / 32) ** 2 / 8


def bin_of(times: Floats) -> Counts:
    return times.view(np.int64) >> _DROPPED_BITS


def _start_of(bins: Counts) -> Floats:
    return (bins << _DROPPED_BITS).view(np.float64)


def survival(sojourns: Histogram, t: Floats, independent: float) -> Estimate:
    """P(sojourn > t) for finite t >= 0."""
    bins = bin_of(np.abs(t))  # -0.0 has its sign bit set
    smooth = _longer(sojourns, bins, _place_in_bin(t, bins), independent)
    lumpy = _holds_an_atom(sojourns, bins)
    low = np.where(lumpy, _longer(sojourns, bins, 1, independent).low, smooth.low)
    high = np.where(lumpy, _longer(sojourns, bins, 0, independent).high, smooth.high)
    return Estimate(smooth.value, low, high)


def quantile(sojourns: Histogram, p: Floats, independent: float) -> Estimate:
    """The quantiles of all replications pooled, for 0 < p < 1.

    The interval is Woodruff's. If the true odds of staying longer than the estimate may be twice
    what the run saw, then the true quantile may lie where the run saw half those odds.
    """
    value = _time_within(sojourns, p)
    bins = bin_of(value)
    longer = _longer(sojourns, bins, _place_in_bin(value, bins), independent)
    with np.errstate(divide="ignore", invalid="ignore"):
        odds, least, most = (x / (1 - x) for x in (1 - p, longer.low, longer.high))
        below, above = 1 / (1 + odds**2 / least), 1 / (1 + odds**2 / most)
    # An interval that ends beyond the longest or the shortest sojourn seen has no support.
    supported = np.minimum(below, 1 - above) * sojourns.weights.sum() >= 1

    low, high = _time_within(sojourns, below), _time_within(sojourns, above)
    low = np.where(_holds_an_atom(sojourns, bin_of(low)), _start_of(bin_of(low)), low)
    high = np.where(_holds_an_atom(sojourns, bin_of(high)), _start_of(bin_of(high) + 1), high)
    margin = np.where(supported, 1 + _RESOLUTION, np.nan)
    return Estimate(value, low / margin, high * margin)


def _place_in_bin(t: Floats, bins: Counts) -> Floats:
    return (t - _start_of(bins)) / (_start_of(bins + 1) - _start_of(bins))


def _longer(
    sojourns: Histogram, bins: Counts, place: Floats | float, independent: float
) -> Estimate:
    """The chance of staying beyond a place, from 0 to 1, in each of the bins."""
    remaining = sojourns.split_at(bins)[0] * (1 - place)
    above, up_to = sojourns.split_above(bins)
    return probability(above + remaining, up_to - remaining, independent)


def _time_within(sojourns: Histogram, share: Floats) -> Floats:
    """The time within which a share of all the customers left."""
    counts = sojourns.weights.sum(axis=0)
    up_to = counts.cumsum()
    rank = np.nan_to_num(share) * up_to[-1]
    place = np.searchsorted(up_to, rank).clip(max=counts.size - 1)
    start, end = _start_of(sojourns.keys[place]), _start_of(sojourns.keys[place] + 1)
    return np.asarray(end - (end - start) * (up_to[place] - rank) / counts[place])


def _holds_an_atom(sojourns: Histogram, bins: Counts) -> NDArray[np.bool_]:
    """Whether a bin stands out so far that its times cannot be taken as evenly spread in it."""
    before, at, after = (sojourns.split_at(bins + step)[0].sum(axis=0) for step in (-1, 0, 1))
    return np.asarray(at > 2 * (before + after) + 10)
