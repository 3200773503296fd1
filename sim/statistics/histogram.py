"""Sparse histograms with a row for each replication. All that a run remembers is kept in them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sed.arrays import Array, Counts, Floats


@dataclass(frozen=True)
class Histogram:
    keys: Counts
    """Sorted and distinct."""
    weights: Floats
    """Indexed by replication, then as `keys`."""

    @classmethod
    def of(cls, values: Array, weights: Floats | None = None) -> "Histogram":
        """One row: the weight of each of the whole numbers in `values`, or else its count."""
        least, most = (values.min(), values.max()) if values.size else (0, 0)
        if most - least > 16 * values.size + 2**14:  # a sort is cheaper than so many empty cells
            keys, places = np.unique(values, return_inverse=True)
            found = cls.of(places, weights)
            return cls(keys[found.keys], found.weights)
        sums = np.bincount(values - least if least else values, weights)
        seen = np.flatnonzero(sums != 0)
        return cls(seen + least, sums[np.newaxis, seen].astype(float))

    @classmethod
    def row(cls, values: Sequence[float] | Array) -> "Histogram":
        """One row, with the keys 0, 1, 2, ..."""
        return cls(np.arange(len(values)), np.array([values], dtype=float))

    @classmethod
    def stacked(cls, parts: Sequence["Histogram"]) -> "Histogram":
        """The rows of all the parts."""
        keys = cls.of(np.concatenate([part.keys for part in parts])).keys
        return cls(keys, np.vstack([part._spread_over(keys) for part in parts]))

    @classmethod
    def summed(cls, parts: Sequence["Histogram"]) -> "Histogram":
        """The sum of parts that have the same rows."""
        if len(parts) == 1:
            return parts[0]
        keys = np.concatenate([part.keys for part in parts])
        return cls(keys, np.hstack([part.weights for part in parts])).regrouped(keys)

    def regrouped(self, new_keys: Counts) -> "Histogram":
        """Give each key a new one, and add up the weights of those that then coincide."""
        order = np.argsort(new_keys, kind="stable")
        keys = new_keys[order]
        firsts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1])[: keys.size])
        return Histogram(keys[firsts], np.add.reduceat(self.weights[:, order], firsts, axis=1))

    def between(self, least: int, beyond: int) -> "Histogram":
        """The keys from `least` to just below `beyond`, counted from the first."""
        first, last = np.searchsorted(self.keys, [least, beyond])
        return Histogram(self.keys[first:last] - least, self.weights[:, first:last])

    @property
    def totals(self) -> Floats:
        return np.asarray(self.weights.sum(axis=1))

    def split_at(self, keys: Counts) -> tuple[Floats, Floats]:
        """By replication: the weight at each of `keys`, and the weight elsewhere."""
        at = np.zeros((len(self.weights), keys.size))
        place = np.searchsorted(self.keys, keys)
        found = np.searchsorted(self.keys, keys, side="right") > place
        at[:, found] = self.weights[:, place[found]]
        return at, self.totals[:, np.newaxis] - at

    def split_above(self, keys: Counts) -> tuple[Floats, Floats]:
        """By replication: the weight above each of `keys`, and the weight up to it."""
        place = np.searchsorted(self.keys, keys, side="right")
        padded = np.pad(self.weights, ((0, 0), (1, 1)))
        above = padded[:, ::-1].cumsum(axis=1)[:, ::-1]
        return above[:, place + 1], padded.cumsum(axis=1)[:, place]

    def _spread_over(self, keys: Counts) -> Floats:
        weights = np.zeros((len(self.weights), keys.size))
        weights[:, np.searchsorted(keys, self.keys)] = self.weights
        return weights
