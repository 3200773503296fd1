"""The vectors of queue lengths that the chain keeps, for any number of servers: its *cells*.

A cell's *rarity* is about minus the logarithm of its probability. Go up from the height at which
all servers are busy to that of the cell's highest customer, and add up the falls of `Decay`: at
each height, the queues that end below it lag. A cut keeps the cells up to some rarity.

Servers that can change places unnoticed are *lumped*: one cell, with their lengths in falling
order, stands for every order.

The cell in which all servers are full may be followed by one for each customer in the backlog.
"""

import math
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from sed.arrays import Counts, Floats, Mask
from sed.compiled import compiled
from sed.ctmc.cut.decay import Decay
from sed.ctmc.rates import ChainRates
from sed.errors import MethodLimitError

Places = NDArray[np.int32]


@dataclass(frozen=True)
class Cells:
    """Arrays have a row for each cell. The empty system comes first, and then ever fuller ones."""

    kinds: tuple[int, ...]
    lengths: Places
    rarity: Floats
    up: Places
    down: Places
    """Like `up`, the cell after a move in each queue, or -1 if there is none."""
    highest: Places
    """The queue with the highest customer. Its departure never leaves the cut."""
    _slots: Places
    backlog: Counts
    full: Mask
    """Whether all servers are full."""

    @classmethod
    def within(cls, decay: Decay, depth: float, most: int) -> "Cells":
        """The cells up to a rarity of `depth`, if they are at `most` so many."""
        rates, counts = decay.rates, Counter(decay.rates.kinds)
        strides = {k: math.prod(n + 1 for later, n in counts.items() if later > k) for k in counts}
        steps = 1 / np.array(rates.shares)
        heights = np.outer([1, rates.offset, 0 if rates.idle_first else rates.offset], steps)
        sets = np.array([strides[kind] for kind in rates.kinds])
        shape = heights, sets, *decay.bands
        longest = [queue.limit or 2**30 for queue in rates.queues]
        cells = cls._explored(rates.kinds, shape, depth, longest, most)
        return cells._with_backlog(rates, decay.backlog(depth))

    @classmethod
    def rectangle(cls, rates: ChainRates, longest: list[int]) -> "Cells":
        """The backlog is cut at the longest of the queues' cuts."""
        k, places = len(longest), int(min(rates.backlog, max(longest)))
        longest = [min(n, one.limit or n) for n, one in zip(longest, rates.queues, strict=True)]
        flat = np.ones((3, k)), np.zeros(k, np.int64), np.zeros(1), np.zeros((1, 1))
        cells = cls._explored(
            tuple(range(k)), flat, 1.0, longest, math.prod(n + 1 for n in longest)
        )
        return cells._with_backlog(rates, np.zeros(places))

    @classmethod
    def _explored(
        cls,
        kinds: tuple[int, ...],
        shape: tuple[Floats, Counts, Floats, Floats],
        depth: float,
        longest: list[int],
        most: int,
    ) -> "Cells":
        twins = np.full((2, len(kinds)), -1)
        for members in _members(kinds):
            twins[0, members[1:]], twins[1, members[:-1]] = members[:-1], members[1:]
        found = _explore(twins, *shape, depth, np.array(longest), most)
        count, lengths, rarity, up, down, highest, slots = found
        if count > most:
            raise MethodLimitError("it needs more states than its limit allows: simulate it")
        own = slice(count)
        arrays = lengths[own], rarity[own], up[own], down[own], highest[own]
        return cls(kinds, *arrays, slots, np.zeros(count, np.int64), np.zeros(count, bool))

    def _with_backlog(self, rates: ChainRates, rarity: Floats) -> "Cells":
        """Mark the last cell if it is full, and add the places of the backlog, each so rare."""
        if self.lengths[-1].tolist() != [queue.limit for queue in rates.queues]:
            return self
        count, places = len(self), np.arange(1, len(rarity) + 1)
        like = np.append(np.arange(count), np.full(len(places), count - 1))
        up, down = self.up[like], self.down[like]
        up[count - 1 : -1] = (count - 1 + places)[:, np.newaxis]
        down[count:] = (count - 2 + places)[:, np.newaxis]
        return replace(
            self,
            lengths=self.lengths[like],
            rarity=np.append(self.rarity, rarity),
            up=up,
            down=down,
            highest=self.highest[like],
            backlog=np.append(self.backlog, places),
            full=like == count - 1,
        )

    def __len__(self) -> int:
        return len(self.lengths)

    @property
    def totals(self) -> Counts:
        """The customers in each cell, with the backlog."""
        return np.asarray(self.lengths.sum(axis=1) + self.backlog)

    @cached_property
    def lumps(self) -> list[list[int]]:
        """The queues of each kind."""
        return _members(self.kinds)

    def find(self, lengths: Counts) -> Places:
        """The cell of each row of lengths, or -1."""
        rows = np.minimum(lengths, 2**31 - 1).astype(np.int32, order="C")
        for members in self.lumps:
            rows[:, members] = np.sort(rows[:, members])[:, ::-1]
        return np.asarray(_find(self._slots, self.lengths, rows))

    def orders(self, cells: Places | Counts) -> Floats:
        """For how many states each of these cells stands."""
        count = np.ones(len(cells))
        for members in self.lumps:
            run = np.ones(len(cells))
            for place, (before, queue) in enumerate(pairwise(members), 2):
                run = np.where(
                    self.lengths[cells, queue] == self.lengths[cells, before], run + 1, 1
                )
                count *= place / run
        return np.rint(count)

    def spelt_out(self, cells: Counts) -> tuple[Counts, Counts]:
        """The states that these cells stand for, as rows of lengths, and the cell of each."""
        rows = self.lengths[cells].astype(np.int64)
        for members in self.lumps:
            for place in range(len(members) - 1):
                # Bring each different length among those left to this place; the rest stay sorted.
                left, parts = members[place:], [(rows, cells)]
                for pick in range(1, len(left)):
                    new = rows[:, left[pick]] != rows[:, left[pick - 1]]
                    moved = rows[new]
                    moved[:, left[: pick + 1]] = moved[:, [left[pick], *left[:pick]]]
                    parts.append((moved, cells[new]))
                rows, cells = (np.concatenate(column) for column in zip(*parts, strict=True))
        return rows, cells


def _members(kinds: tuple[int, ...]) -> list[list[int]]:
    return [[k for k, own in enumerate(kinds) if own == kind] for kind in dict.fromkeys(kinds)]


@compiled
def _slot(slots: Places, lengths: Places, row: Places) -> int:
    """Where a hash table of the cells holds this row, or would."""
    code = 0
    for k in range(len(row)):
        code = (code + row[k] + 1) * 6364136223846793005
    slot = (code >> 32) & (len(slots) - 1)
    while slots[slot] >= 0:
        same = True
        for k in range(len(row)):
            same &= lengths[slots[slot], k] == row[k]
        if same:
            break
        slot = (slot + 1) & (len(slots) - 1)
    return slot


@compiled
def _find(slots: Places, lengths: Places, rows: Places) -> Places:
    found = np.empty(len(rows), np.int32)
    for n in range(len(rows)):
        found[n] = slots[_slot(slots, lengths, rows[n])]
    return found


@compiled
def _rarity(
    row: Places, heights: Floats, sets: Counts, starts: Floats, falls: Floats, ends: Floats
) -> tuple[float, int]:
    """Also returns the highest queue. `heights` has the step, the offset and the idle height."""
    top, highest = -1.0, 0
    for k, n in enumerate(row):
        ends[k] = n * heights[0, k] + heights[1, k] if n else heights[2, k]
        last = (n - 1) * heights[0, k] + heights[1, k] if n > 1 else heights[2, k]
        if n and last > top:
            top, highest = last, k
    rarity, height, band = 0.0, starts[0], 0
    while height < top:
        if band + 1 < len(starts) and starts[band + 1] <= height:
            band += 1
        lagging, following = 0, min(top, starts[band + 1]) if band + 1 < len(starts) else top
        for k, end in enumerate(ends):
            if end <= height:
                lagging += sets[k]
            else:
                following = min(following, end)
        rarity, height = rarity + falls[band, lagging] * (following - height), following
    return rarity, highest


@compiled
def _explore(
    twins: Counts,
    heights: Floats,
    sets: Counts,
    starts: Floats,
    falls: Floats,
    depth: float,
    longest: Counts,
    most: int,
) -> tuple[int, Places, Floats, Places, Places, Places, Places]:
    """Breadth first, from the empty system. `twins` has each queue's neighbours in its lump."""
    servers, count = len(sets), 1
    lengths = np.empty((most + 1, servers), np.int32)
    up, down = np.empty_like(lengths), np.empty_like(lengths)
    rarity, highest = np.empty(most + 1), np.empty(most + 1, np.int32)
    slots, row, ends = np.full(64, -1, np.int32), np.zeros(servers, np.int32), np.empty(servers)
    lengths[0], rarity[0], highest[0], slots[_slot(slots, lengths, row)] = 0, 0.0, 0, 0
    cell = 0
    while cell < count <= most:
        if 2 * (count + servers) > len(slots):
            slots = np.full(4 * len(slots), -1, np.int32)
            for known in range(count):
                slots[_slot(slots, lengths, lengths[known])] = known
            continue
        for k in range(servers):
            row[k] = lengths[cell, k]
        # Among lumped queues of one length the last shrinks and the first grows, to keep the order.
        for k in range(servers - 1, -1, -1):
            if twins[1, k] >= 0 and row[twins[1, k]] == row[k]:
                down[cell, k] = down[cell, twins[1, k]]
                continue
            row[k] -= 1
            down[cell, k] = slots[_slot(slots, lengths, row)]
            row[k] += 1
        for k in range(servers):
            if twins[0, k] >= 0 and row[twins[0, k]] == row[k]:
                up[cell, k] = up[cell, twins[0, k]]
                continue
            row[k] += 1
            slot = _slot(slots, lengths, row)
            if slots[slot] < 0 and row[k] <= longest[k] and count <= most:
                rarity[count], highest[count] = _rarity(row, heights, sets, starts, falls, ends)
                if rarity[count] <= depth:
                    for j in range(servers):
                        lengths[count, j] = row[j]
                    slots[slot], count = count, count + 1
            up[cell, k] = slots[slot]
            row[k] -= 1
        cell += 1
    return count, lengths, rarity, up, down, highest, slots
