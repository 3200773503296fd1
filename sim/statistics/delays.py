"""The distribution of a delay, from a histogram whose bins grow with the time.

An atom is a time that has a chance of its own, such as a constant service time that nobody waited
for. A system is atomic if some server's times are discrete. Its delays are then sorted, and those
that recur, or are a few whole ticks, are kept apart. All times are in the unit of the clock.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sed.arrays import Counts, Floats, Mask
from sim.estimate import Estimate, Estimator
from sim.statistics.histogram import Histogram

# The leading bits of a positive double are its exponent and the start of its mantissa. They number
# the bins, for any unit of time and without a logarithm. These many bits of 52 are dropped:
_SMOOTH, _ATOMIC, _ATOM = 45, 43, 28
_RESOLUTION = 2.0 ** (_ATOM - 51)
"""Atoms closer than this share of their time are one, since the clock's rounding blurs them."""


def binned(times: Floats, atomic: bool) -> tuple[Histogram, Histogram]:
    """The bins and the atoms of the times that are not 0. A bin holds its upper end."""
    bits = (times if times.all() else times[times > 0]).view(np.int64)
    if not atomic:
        return Histogram.of((bits - 1) >> _SMOOTH), Histogram.row([])
    keys, counts = np.unique((bits + (1 << _ATOM - 1)) >> _ATOM, return_counts=True)
    values, weights = _time_of(keys, _ATOM), counts.astype(float)
    recurs = (counts >= 3) | (_is_tick(values) & (values <= 1024))
    bins = Histogram.of((keys[~recurs] - 1) >> (_ATOMIC - _ATOM), weights[~recurs])
    return bins, Histogram(keys[recurs], weights[np.newaxis, recurs])


@dataclass(frozen=True)
class Delays:
    bins: Histogram
    atoms: Histogram
    customers: Floats
    """Of each replication. Those in no bin and at no atom had no delay."""
    atomic: bool
    estimator: Estimator

    def survival(self, t: Floats) -> Estimate:
        """P(delay > t) for finite t >= 0."""
        # A time that was a whole number of ticks before it was divided by the unit
        t = np.where(np.isclose(t, t.round(), rtol=1e-13, atol=0), t.round(), t)
        least, middle, most = map(self._chance, self._longer(np.abs(t)))  # -0.0 has a bit set
        return Estimate(
            middle.value, np.minimum(least.low, middle.low), np.maximum(most.high, middle.high)
        )

    def quantile(self, p: Floats) -> Estimate:
        """The quantiles of all replications pooled, for 0 < p < 1.

        The interval is Woodruff's. If the true odds of a longer delay than the estimate may be
        twice what the run saw, then the true quantile may lie where the run saw half those odds.
        """
        value = self._time_within(p)
        # At an atom, the chances of lasting until it and beyond it differ.
        until = self._chance(self._longer(value * (1 - 3 * _RESOLUTION * self.atomic))[1])
        beyond = self._chance(self._longer(value)[1])
        with np.errstate(divide="ignore", invalid="ignore"):
            below = 1 / (1 + _odds(1 - p) * _odds(until.value) / _odds(until.low))
            above = 1 / (1 + _odds(1 - p) * _odds(beyond.value) / _odds(beyond.high))
        below = np.where((value == 0) | ((until.value == 1) & (until.low > 1 - p)), p, below)
        above = np.where((beyond.value == 0) & (beyond.high < 1 - p), p, above)
        # An interval that ends beyond the longest or the shortest delay seen has no support.
        supported = np.minimum(below, 1 - above) * self.customers.sum() >= 1
        low = self._blurred(self._time_within(np.where(supported, below, p)), -1)
        high = self._blurred(self._time_within(np.where(supported, above, p)), 1)
        return Estimate(value, np.where(supported, low, np.nan), np.where(supported, high, np.nan))

    def _chance(self, hits: Floats) -> Estimate:
        return self.estimator.probability(hits, (self.customers[:, np.newaxis] - hits).clip(0))

    def _longer(self, t: Floats) -> list[Floats]:
        """By replication, the delays longer than t: at least, by interpolation, and at most."""
        bins, start, end = self._bin_of(t)
        share = (end - t) / (end - start)
        doubt = self._doubt(bins) * (share > 0)
        inside = self.bins.split_at(bins)[0]
        atoms = _time_of(self.atoms.keys, _ATOM)
        earliest = atoms * (1 - _RESOLUTION * ~_is_tick(atoms))
        passed = np.append(-1, self.atoms.keys)[np.searchsorted(np.sort(earliest), t, "right")]
        above = self.bins.split_above(bins)[0] + self.atoms.split_above(passed)[0]
        return [above + inside * (share + side * doubt).clip(0, 1) for side in (-1, 0, 1)]

    def _blurred(self, t: Floats, side: int) -> Floats:
        """Move each time to one side, by what the bins and the atoms cannot resolve."""
        bins, start, end = self._bin_of(t)
        moved = (t + side * self._doubt(bins) * (end - start)).clip(start, end)
        at_an_atom = np.isin(t, _time_of(self.atoms.keys, _ATOM))
        return np.where(at_an_atom | (t == 0), t, moved) * (1 + side * _RESOLUTION)

    def _doubt(self, bins: Counts) -> Floats:
        """The share of each bin's delays that interpolation may put on the wrong side of a time.

        A spike or a jump of the density shows as curvature, beyond the noise of the counts.
        """
        if self.atomic:
            return np.ones(bins.size)
        near = (bins + np.arange(-2, 3)[:, np.newaxis]).clip(0)
        widths = _time_of(near + 1, _SMOOTH) - _time_of(near, _SMOOTH)
        counts = self.bins.split_at(near.ravel())[0].sum(axis=0).reshape(near.shape)
        counts = counts * (widths[2] / widths)
        curvature = np.abs(np.diff(counts, 2, axis=0)).max(axis=0)
        rough = (curvature - 10 * np.sqrt(counts.mean(axis=0))).clip(0)
        slope = np.abs(counts[3] - counts[1]) / 2
        return np.asarray((rough + slope / 8) / counts[2].clip(1)).clip(0, 1)

    @property
    def _dropped(self) -> int:
        return _ATOMIC if self.atomic else _SMOOTH

    def _bin_of(self, t: Floats) -> tuple[Counts, Floats, Floats]:
        """The bin of each time, with its two ends."""
        bins = (t.view(np.int64) - 1).clip(0) >> self._dropped
        return bins, _time_of(bins, self._dropped), _time_of(bins + 1, self._dropped)

    @cached_property
    def _curve(self) -> tuple[Floats, Floats]:
        """The corners of the distribution function, which rises straight up at an atom."""
        weights, keys = self.estimator.weights, self.bins.keys
        in_bins, at_atoms = weights @ self.bins.weights, weights @ self.atoms.weights
        edges = np.append(0, _time_of(np.column_stack([keys, keys + 1]).ravel(), self._dropped))
        atoms = np.append(0, _time_of(self.atoms.keys, _ATOM))
        undelayed = weights @ (self.customers - self.bins.totals - self.atoms.totals)
        times = np.union1d(edges, atoms)
        spread = np.interp(times, edges, np.repeat(np.append(0, in_bins.cumsum()), 2)[:-1])
        steps = np.append([0, undelayed], at_atoms).cumsum()
        heights = [spread + steps[np.searchsorted(atoms, times, end)] for end in ("left", "right")]
        return np.repeat(times, 2), np.column_stack(heights).ravel() / heights[1][-1]

    def _time_within(self, share: Floats) -> Floats:
        """The least time within which a share of all the customers was done."""
        times, heights = self._curve
        end = np.searchsorted(heights, share * (1 - 1e-14)).clip(1, times.size - 1)
        along = ((share - heights[end - 1]) / (heights[end] - heights[end - 1])).clip(0, 1)
        return np.asarray(times[end - 1] + along * (times[end] - times[end - 1]))


def _time_of(keys: Counts, dropped: int) -> Floats:
    return (keys << dropped).view(np.float64)


def _is_tick(times: Floats) -> Mask:
    return np.asarray((times == times.round()) & (times * _RESOLUTION < 0.5))


def _odds(chance: Floats) -> Floats:
    return chance / (1 - chance)
