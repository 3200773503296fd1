"""Sparse histograms with a row for each replication. All that a run remembers is kept in them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Counts = NDArray[np.int64]
Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Histogram:
    keys: Counts
    """Sorted and distinct."""
    weights: Floats
    """Indexed by replication, then as `keys`."""

    @classmethod
    def of(cls, values: NDArray[Any], weights: Floats | None = None) -> "Histogram":
        """One row: the weight of each of the whole numbers in `values`, or else its count."""
        least = values.min() if values.size else 0
        sums = np.bincount(values - least, weights)
        seen = np.flatnonzero(sums)
        return cls(seen + least, sums[np.newaxis, seen].astype(float))

    @classmethod
    def stacked(cls, parts: Sequence["Histogram"]) -> "Histogram":
        """The rows of all the parts."""
        keys = np.unique(np.concatenate([part.keys for part in parts]))
        return cls(keys, np.vstack([part._spread_over(keys) for part in parts]))

    def __add__(self, other: "Histogram") -> "Histogram":
        keys = np.sort(np.concatenate([self.keys, other.keys]), kind="stable")
        keys = np.append(keys[:1], keys[1:][keys[1:] > keys[:-1]])
        return Histogram(keys, self._spread_over(keys) + other._spread_over(keys))

    def regrouped(self, new_keys: Counts) -> "Histogram":
        """Give each key a new one, and add up the weights of those that then coincide."""
        keys, place = np.unique(new_keys, return_inverse=True)
        return Histogram(keys, np.array([np.bincount(place, row) for row in self.weights]))

    @property
    def totals(self) -> Floats:
        return np.asarray(self.weights.sum(axis=1))

    def split_at(self, keys: Counts) -> tuple[Floats, Floats]:
        """By replication: the weight at each of `keys`, and the weight elsewhere."""
        place = np.searchsorted(self.keys, keys).clip(max=self.keys.size - 1)
        at = np.where(self.keys[place] == keys, self.weights[:, place], 0.0)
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
