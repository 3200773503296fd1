"""The distribution of the sojourn time, from a histogram with 32 bins to each doubling of time."""

import numpy as np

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
    passed = (t - _start_of(bins)) / (_start_of(bins + 1) - _start_of(bins))
    inside, _ = sojourns.split_at(bins)
    above, up_to = sojourns.split_above(bins)
    remaining = inside * (1 - passed)
    smooth = probability(above + remaining, up_to - remaining, independent)
    most = probability(above + inside, up_to - inside, independent).high
    least = probability(above, up_to, independent).low
    lumpy = _holds_an_atom(sojourns, bins)
    return Estimate(
        smooth.value, np.where(lumpy, least, smooth.low), np.where(lumpy, most, smooth.high)
    )


def quantile(sojourns: Histogram, p: Floats, independent: float) -> Estimate:
    """The quantiles of all replications pooled, for 0 < p < 1.

    The interval is Woodruff's: that of the chance of staying longer than the quantile, carried
    back through the pooled distribution.
    """
    value = _time_exceeded_by(sojourns, 1 - p)
    bins = bin_of(value)
    passed = (value - _start_of(bins)) / (_start_of(bins + 1) - _start_of(bins))
    remaining = sojourns.split_at(bins)[0] * (1 - passed)
    above, up_to = sojourns.split_above(bins)
    longer = probability(above + remaining, up_to - remaining, independent)
    low = _time_exceeded_by(sojourns, longer.high) * (1 - _RESOLUTION)
    high = _time_exceeded_by(sojourns, longer.low) * (1 + _RESOLUTION)
    low = np.where(_holds_an_atom(sojourns, bin_of(low)), _start_of(bin_of(low)), low)
    high = np.where(_holds_an_atom(sojourns, bin_of(high)), _start_of(bin_of(high) + 1), high)
    # An interval that ends beyond the longest or the shortest sojourn seen has no support.
    supported = np.minimum(longer.low, 1 - longer.high) * sojourns.weights.sum() >= 1
    return Estimate(value, np.where(supported, low, np.nan), np.where(supported, high, np.nan))


def _time_exceeded_by(sojourns: Histogram, share: Floats) -> Floats:
    counts = sojourns.weights.sum(axis=0)
    up_to = counts.cumsum()
    rank = (1 - share) * up_to[-1]
    place = np.searchsorted(up_to, rank).clip(max=counts.size - 1)
    start, end = _start_of(sojourns.keys[place]), _start_of(sojourns.keys[place] + 1)
    times: Floats = end - (end - start) * (up_to[place] - rank) / counts[place]
    return times


def _holds_an_atom(sojourns: Histogram, bins: Counts) -> np.typing.NDArray[np.bool_]:
    """Whether a bin stands out so far that its times cannot be taken as evenly spread in it."""
    before, at, after = (sojourns.split_at(bins + step)[0].sum(axis=0) for step in (-1, 0, 1))
    stands_out: np.typing.NDArray[np.bool_] = at > 2 * (before + after) + 10
    return stands_out
