"""The balance equations of a box, solved a layer at a time from the rim down.

Arrivals alone lead from the origin up a staircase of states. The rectangle under each of them is
left from that corner only, in the last phase. A layer is what one such rectangle adds to the one
before: a row, a column, or both after a tie. It gets what falls into it from above, and an entry
flow from the corner below, which equals all that falls past that corner. So each layer is solved
on its own. Nothing is subtracted, and every value keeps its relative accuracy.

The code works on any kind of number: floats, arrays with an entry for each case, decimals or
mpmath numbers. The symbols are those of `rates`.
"""

from collections.abc import Iterator
from functools import lru_cache, reduce
from itertools import accumulate
from operator import add, mul
from typing import Any, NamedTuple

import numpy as np

from sed.arrays import Array
from sed.series.shape import Shape

Numbers = list[Any]

_ROW, _COLUMN, _BOTH = range(3)


class Layout(NamedTuple):
    """The layers of a box from the top, and where `solve_layers` lists each state."""

    layers: list[tuple[int, tuple[int, int]]]
    """The kind of each, and its corner."""
    places: Array
    """By q1 and q2."""
    servers: Array
    """A state is listed by its flow down at this server, 0 or 1: its value times that rate."""


@lru_cache(maxsize=32)
def layout_of(shape: Shape, n1: int, n2: int) -> Layout:
    places, servers = np.empty((2, n1, n2), np.intp)
    layers, listed = [], 0

    def put(where: Any, count: int, server: int) -> None:
        nonlocal listed
        places[where], servers[where] = np.arange(listed, listed + count), server
        listed += count

    c1, c2 = n1 - 1, n2 - 1
    while c1 >= len(shape.core) or c2 >= len(shape.core[0]):
        e = shape.b * (c1 + shape.lift) - shape.a * (c2 + shape.lift)
        layers.append((_ROW if e < 0 else _COLUMN if e > 0 else _BOTH, (c1, c2)))
        if e <= 0:
            put(np.s_[: c1 + (e < 0), c2], c1 + (e < 0), 1)
        if e >= 0:
            put(np.s_[c1, : c2 + (e > 0)], c2 + (e > 0), 0)
        if e == 0:
            put(np.s_[c1, c2 : c2 + 1], 1, 0)
        c1, c2 = c1 - (e >= 0), c2 - (e <= 0)
    for q1, q2 in _core_states(shape):
        put(np.s_[q1, q2 : q2 + 1], 1, 0)
    return Layout(layers, places, servers)


def solve_layers(
    shape: Shape, layout: Layout, nu: Any, mu: Numbers, tie: Numbers, falling: list[Numbers]
) -> Numbers:
    """The box's states as `layout` lists them, each with its phases in a row.

    `falling` holds the flows from the row above the box and from the column beside it.
    """
    r, falling = shape.phases, list(falling)
    ladders = [_Ladder(nu, mu[n], mu[1 - n], r, len(falling[n])) for n in (_ROW, _COLUMN)]
    sums: list[Numbers | None] = [None, None]
    values, nothing = [], [0] * r
    for kind, corner in layout.layers:
        if kind == _BOTH:
            row, column, at_corner = _after_tie(ladders, nu, mu, tie, falling, corner, r)
            values += row
            values += column
            for value in at_corner:
                values.append(value * mu[0])
            falling, sums = [row, column], [None, None]
            continue
        ladder, across, start = ladders[kind], 1 - kind, corner[1 - kind] * r
        # The other direction's line falls into the corner, and past this layer before that.
        past = sums[across] = sums[across] or [0, *accumulate(falling[across])]
        inflow = falling[kind][: (corner[kind] + 1) * r]
        for phase in range(r):
            inflow[phase - r] = inflow[phase - r] + falling[across][start + phase]
        reached, lost, _ = ladder.climb(inflow)
        ladder.enter(reached, (lost + past[start]) / ladder.ends[len(reached)][0][0])
        falling[kind], sums[kind] = ladder.descend(reached, nothing), None
        values += falling[kind]
    return values + [value * mu[0] for value in _core(shape, nu, mu, tie, falling)]


class _Ladder:
    """A row or a column, with its states in the order in which phases and arrivals climb them.

    A state is left upwards at rate nu, r states down at rate mu, and sideways, out of the layer,
    at rate `leak`. The states are eliminated from the axis up, which is the same for every length.
    """

    def __init__(self, nu: Any, mu: Any, leak: Any, phases: int, length: int) -> None:
        self._phases, self._leak, self._zero = phases, leak, nu * 0
        # From each state, the chances of reaching the next one and of leaking before that.
        self._rise: Numbers = []
        self._miss: Numbers = []
        # What a state's leak gets from the flow that reaches it, from the state r places above,
        # and from that one and all those between.
        self._keep: Numbers = []
        self._fall: Numbers = []
        self._falls: list[Numbers] = []
        self.ends: list[list[tuple[Any, Any]]] = [[]]
        """For each length, both chances from each of the last r states to the end."""
        for n in range(length):
            ends = self.ends[n]
            loss = leak + mu * ends[0][1] if n >= phases else leak
            total = nu + loss
            rise, miss, fall = nu / total, loss / total, mu / total
            self._rise.append(rise)
            self._miss.append(miss)
            self._keep.append(leak / total)
            self._fall.append(fall)
            self.ends.append([(rise, miss)])
            if phases > 1:
                ends = ends[1 - phases :]
                self._falls.append([fall, *(fall * back for back, _ in reversed(ends))])
                self.ends[-1][:0] = [(back * rise, gone + back * miss) for back, gone in ends]

    def climb(self, inflow: Numbers) -> tuple[Numbers, Any, Any]:
        """The flow that reaches each state from below, all that leaks first, and the rest."""
        reached, flow, lost = [], self._zero, self._zero
        for into, rise, miss in zip(inflow, self._rise, self._miss):  # noqa: B905
            flow = flow + into
            reached.append(flow)
            lost = lost + flow * miss
            flow = flow * rise
        return reached, lost, flow

    def enter(self, reached: Numbers, flow: Any) -> None:
        """Add a flow into the first phase at the last length."""
        for n in range(len(reached) - self._phases, len(reached)):
            reached[n], flow = reached[n] + flow, flow * self._rise[n]

    def descend(self, reached: Numbers, beyond: Numbers) -> Numbers:
        """Turn the flows into each state's leak, given the r values beyond the end."""
        r, keep, scale = self._phases, self._keep, self._leak
        down = range(len(reached) - 1, -1, -1)
        if r == 1:  # the same, at a third of the cost
            leak, fall = beyond[0] * scale, self._fall
            for n in down:
                reached[n] = leak = reached[n] * keep[n] + fall[n] * leak
            return reached
        leaks = reached + [value * scale for value in beyond]
        for n in down:
            above = map(mul, self._falls[n], leaks[n + r : n : -1])
            leaks[n] = reduce(add, above, reached[n] * keep[n])
        return leaks[:-r]


def _after_tie(
    ladders: list[_Ladder],
    nu: Any,
    mu: Numbers,
    tie: Numbers,
    falling: list[Numbers],
    corner: tuple[int, int],
    r: int,
) -> tuple[Numbers, Numbers, Numbers]:
    """A row and a column that end in one corner: their leaks, and the corner's own values."""
    row, column = ladders
    n1, n2 = corner[0] * r, corner[1] * r
    in_row, lost, from_row = row.climb(falling[_ROW][:n1])
    in_column, also_lost, from_column = column.climb(falling[_COLUMN][:n2])
    lost, flow = lost + also_lost, from_row + from_column
    # From the corner's first phase, the chances of reaching the next and of leaking before that.
    phases, reach, miss = [], 1, 0
    for phase in range(r):
        (back1, gone1), (back2, gone2) = row.ends[n1][phase], column.ends[n2][phase]
        back = mu[0] * back1 + mu[1] * back2
        loss = mu[0] * gone1 + mu[1] * gone2 + back * miss
        total = nu + loss
        flow = flow + falling[_ROW][n1 + phase] + falling[_COLUMN][n2 + phase]
        phases.append((flow, reach, back, total))
        rise, fail = nu / total, loss / total
        lost, flow, miss, reach = lost + flow * fail, flow * rise, miss + reach * fail, reach * rise
    # A tie that goes to queue 2 enters the row, and one that goes to queue 1 the column.
    arriving = tie[1] * row.ends[n1][0][0] + tie[0] * column.ends[n2][0][0]
    entry = lost / (arriving * reach)
    row.enter(in_row, entry * tie[1])
    column.enter(in_column, entry * tie[0])
    values: Numbers = []
    again = entry * arriving
    for flow, reach, back, total in reversed(phases):
        values.insert(0, (flow + reach * again) / total)
        again = again + back * values[0]
    return row.descend(in_row, values), column.descend(in_column, values), values


def _core_states(shape: Shape) -> Iterator[tuple[int, int]]:
    """With the short side running fastest, so that elimination fills in little."""
    n1, n2 = len(shape.core), len(shape.core[0])
    if n1 <= n2:
        return ((q1, q2) for q2 in range(n2) for q1 in range(n1))
    return ((q1, q2) for q1 in range(n1) for q2 in range(n2))


def _core(shape: Shape, nu: Any, mu: Numbers, tie: Numbers, falling: list[Numbers]) -> Numbers:
    """The core, under any rule, by the elimination of Grassmann, Taksar and Heyman."""
    r, n1, n2 = shape.phases, len(shape.core), len(shape.core[0])
    first = {state: n * r for n, state in enumerate(_core_states(shape))}
    outside = len(first) * r
    edges: list[dict[int, Any]] = []
    inflow = []
    for (q1, q2), start in first.items():
        choice = shape.core[q1][q2]
        for phase in range(r):
            out = {start + phase + 1: nu}
            if phase == r - 1:
                up = first.get((q1 + 1, q2), outside), first.get((q1, q2 + 1), outside)
                split = choice == 0 and up[0] != up[1]
                out = {up[0]: nu * tie[0], up[1]: nu * tie[1]} if split else {up[choice < 0]: nu}
            for below, rate in (((q1 - 1, q2), mu[0]), ((q1, q2 - 1), mu[1])):
                if below in first:
                    out[first[below] + phase] = rate
            edges.append(out)
            from_row = falling[_ROW][q1 * r + phase] if q2 == n2 - 1 else 0
            inflow.append(from_row + (falling[_COLUMN][q2 * r + phase] if q1 == n1 - 1 else 0))

    inflow.append(0)
    totals, sources = [], []
    for state, out in enumerate(edges):
        totals.append(reduce(add, out.values()))
        near = range(state + 1, min(state + min(n1, n2) * r + 1, outside))
        sources.append([(n, edges[n].pop(state)) for n in near if state in edges[n]])
        for target, rate in out.items():
            share = rate / totals[state]
            inflow[target] = inflow[target] + inflow[state] * share
            for source, into in sources[state]:
                if source != target:
                    edges[source][target] = edges[source].get(target, 0) + into * share
    values = inflow[:outside]
    for state in reversed(range(outside)):
        flows = (values[source] * rate for source, rate in sources[state])
        values[state] = reduce(add, flows, inflow[state]) / totals[state]
    return values
