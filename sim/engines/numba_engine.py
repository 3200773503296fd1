"""The compiled engine. It does what the simpy engine does, in arrays.

Customers live in numbered slots. A first-come-first-served queue is a list of them, linked by
`left`; a shared processor keeps them in a skew heap, linked by `left` and `right`. Two binary trees
over the servers give the next departure and the least index. In both, node i has the children 2i
and 2i + 1, and server k is the node `leaves + k`.
"""

from typing import Any, NamedTuple

import numpy as np

from sed.arrays import Counts, Floats, Mask
from sed.compiled import compiled
from sim.engines.demand import BLOCK, ROUNDING, Arrivals, Demand
from sim.engines.numba_sums import lindley, queues_of
from sim.engines.routing import Window
from sim.planning.plan import Plan
from sim.statistics.tally import Trace

STRETCH = 2**15
"""The customers in one piece of the trace."""
SUMS = lindley, queues_of
"""What this engine adds up by itself."""

_NOBODY, _NO_RANK = -1, 2**62
# Why the compiled loop stops. A positive number is a shape whose block of work is used up.
_DONE, _OFF_THE_TABLE = 0, -1
# What `counts` counts
_ARRIVED, _EVENTS, _SOJOURNS, _WAITS, _FREE = range(5)


class Servers(NamedTuple):
    lengths: Counts
    head: Counts
    tail: Counts
    given: Floats
    """Under processor sharing: the service that each customer has had since the server was idle."""
    updated: Floats
    due: Floats
    """A tree: the earliest departure below each node."""
    whose: Counts
    least: Counts
    """A tree: the least rank below each node."""
    tied: Counts


class Slots(NamedTuple):
    mark: Floats
    """When the customer leaves: the time, or under processor sharing the server's `given`."""
    arrived: Floats
    """Under processor sharing; NaN for a customer who is not counted."""
    left: Counts
    right: Counts
    free: Counts
    """A stack of the slots that are not in use."""


class Replication:
    """A router and its servers, which start empty."""

    def __init__(self, plan: Plan, demand: Demand) -> None:
        self.plan, self.demand = plan, demand
        servers, nodes = plan.servers, 2 << (plan.servers - 1).bit_length()
        self.servers = Servers(
            np.zeros(servers, np.int64), np.full(servers, _NOBODY), np.full(servers, _NOBODY),
            np.zeros(servers), np.zeros(servers), np.full(nodes, np.inf),
            np.arange(nodes) - nodes // 2, np.full(nodes, _NO_RANK), np.ones(nodes, np.int64),
        )  # fmt: skip
        self.slots = Slots(np.empty(0), np.empty(0), *np.empty((3, 0), np.int64))
        self.counts = np.zeros(5, np.int64)
        self.blocks = np.empty((len(plan.timing.shapes), BLOCK))
        self.used = np.full(len(self.blocks), BLOCK)
        self.window = Window(0, 0, np.empty((0, 0)))
        self.ranks = self.starts = np.empty(0, np.int64)
        self._read_table()

    def run(self, arrivals: Arrivals, counted: bool) -> Trace:
        """Let the customers arrive, and stop just before the next one does."""
        plan, timing, counts = self.plan, self.plan.timing, self.counts
        lengths, shares = self.servers.lengths.copy(), plan.system.shares_processors
        most = arrivals.work.size + int(lengths.sum())
        times, moves = np.empty(2 * most + 1), np.empty(2 * most, np.int64)
        sojourns, waits = np.empty(most), np.empty(most)
        counts[:_FREE] = 0
        advance: Any = _advance  # its arguments come in groups, which no type checker follows
        while stop := advance(
            *arrivals, counted, shares, plan.system.ties_go_first, plan.draws_two,
            timing.means, timing.whole, timing.shape_of, self.blocks, self.used, *self.window,
            self.ranks, self.starts, *self.servers, *self.slots, counts,
            times, moves, sojourns, waits,
        ):  # fmt: skip
            self._supply(stop)
        # The clock starts again from 0, so that it keeps its digits in a run of any length.
        end = times[counts[_EVENTS]] = arrivals.times[-1]
        clocked = self.slots.arrived if shares else self.slots.mark
        for moments in (self.servers.due, self.servers.updated, clocked):
            moments -= end
        _, events, left, waited, _ = counts
        return Trace(lengths, times[: events + 1], moves[:events], sojourns[:left], waits[:waited])

    def _supply(self, stop: int) -> None:
        """Give the compiled loop what it stopped for."""
        if stop != _OFF_THE_TABLE:
            self.blocks[stop], self.used[stop] = self.demand.work(stop), 0
        elif not self.counts[_FREE]:
            size = self.slots.mark.size
            more = self.counts[_FREE] = size + 256
            longer: list[Any] = [np.append(x, np.zeros(more, x.dtype)) for x in self.slots]
            self.slots = Slots(*longer)
            self.slots.free[:more] = size + np.arange(more)
        else:
            if self.plan.servers != 2:
                self.plan.ranks.extend(self.servers.lengths)
            self._read_table()

    def _read_table(self) -> None:
        plan, servers = self.plan, self.servers
        if plan.servers == 2:
            self.window = plan.chances.around(*servers.lengths.tolist())
        else:
            self.ranks, self.starts = plan.ranks.ranks, plan.ranks.starts
            _set_ranks(servers.least, servers.tied, self.ranks[self.starts[:-1] + servers.lengths])


@compiled(inline="always")
def _set_rank(least: Counts, tied: Counts, k: int, rank: int) -> None:
    node, ties = least.size // 2 + k, 1
    least[node] = rank
    while node > 1:
        other = least[node ^ 1]
        ties = ties * (rank <= other) + tied[node ^ 1] * (other <= rank)
        rank, node = min(rank, other), node >> 1
        least[node], tied[node] = rank, ties


@compiled
def _set_ranks(least: Counts, tied: Counts, ranks: Counts) -> None:
    for k in range(ranks.size):
        _set_rank(least, tied, k, ranks[k])


@compiled(inline="always")
def _set_due(due: Floats, whose: Counts, k: int, time: float) -> None:
    if due.size == 4:  # two servers need no loop
        due[2 + k] = time
        due[1], whose[1] = min(due[2], due[3]), due[3] < due[2]
        return
    node = due.size // 2 + k
    due[node] = time
    while node > 1:
        earlier = (node & ~1) + (due[node | 1] < due[node & ~1])
        node >>= 1
        due[node], whose[node] = due[earlier], whose[earlier]


@compiled(inline="always")
def _least_of_all(least: Counts, tied: Counts, coin: float, first: bool) -> int:
    node, place = 1, 0 if first else int(coin * tied[1])  # among those that tie
    while node < least.size // 2:
        on_the_left = tied[2 * node] * (least[2 * node] == least[1])
        right = place >= on_the_left
        node, place = 2 * node + right, place - right * on_the_left
    return node - least.size // 2


@compiled(inline="always")
def _least_of_two(least: Counts, servers: int, coin: float, first: bool) -> int:
    one, other = divmod(int(coin * (servers - 1) * servers), servers - 1)
    other += other >= one
    if first:
        one, other = min(one, other), max(one, other)
    return other if least[least.size // 2 + other] < least[least.size // 2 + one] else one


@compiled(inline="always")
def _merged(mark: Floats, left: Counts, right: Counts, one: int, other: int) -> int:
    """The top of one skew heap made of two."""
    top = parent = _NOBODY
    while one != _NOBODY or other != _NOBODY:
        if one == _NOBODY or (other != _NOBODY and mark[other] < mark[one]):
            one, other = other, one
        if parent == _NOBODY:
            top = one
        else:
            left[parent] = one
        if other == _NOBODY:
            break
        parent, one = one, right[one]
        right[parent] = left[parent]
    return top


# The loop allocates nothing, and counting references to its arrays would take much of its time.
@compiled(error_model="numpy", _nrt=False)
def _advance(
    arrivals: Floats, work: Floats, coins: Floats,
    counted: bool, shares: bool, first: bool, of_two: bool,
    means: Floats, whole: Mask, shape_of: Counts, blocks: Floats, used: Counts,
    corner_1: int, corner_2: int, chance_to_1: Floats, ranks: Counts, starts: Counts,
    lengths: Counts, head: Counts, tail: Counts, given: Floats, updated: Floats,
    due: Floats, whose: Counts, least: Counts, tied: Counts,
    mark: Floats, arrived: Floats, left: Counts, right: Counts, free: Counts, counts: Counts,
    times: Floats, moves: Counts, sojourns: Floats, waits: Floats,
) -> int:  # fmt: skip
    """Run until all have arrived, or until something is lacking; say which."""
    i, events, gone, waited, spare = counts  # locals stay in registers
    servers, stop = lengths.size, _DONE
    while i < work.size:
        if servers == 2:
            row, column = lengths[0] - corner_1, lengths[1] - corner_2
            lacking = min(row, column) < 0 or max(row, column) >= len(chance_to_1)
            k = 0 if lacking else int(coins[i] >= chance_to_1[row, column])
        else:
            if of_two:
                k = _least_of_two(least, servers, coins[i], first)
            else:
                k = _least_of_all(least, tied, coins[i], first)
            lacking = starts[k] + lengths[k] + 1 == starts[k + 1]
        if lacking or not spare:
            stop = _OFF_THE_TABLE
            break
        service, shape = work[i], shape_of[k]
        if shape:
            if used[shape] == blocks.shape[1]:
                stop = shape
                break
            service = blocks[shape, used[shape]]
            used[shape] += 1
        service = np.rint(service * means[k]) if whole[k] else service * means[k]

        # The arrival
        now, n, spare = arrivals[i], lengths[k], spare - 1
        slot = free[spare]
        if shares:
            given[k] = given[k] + (now - updated[k]) / n if n else 0.0
            mark[slot], arrived[slot] = given[k] + service, now if counted else np.nan
            left[slot] = right[slot] = _NOBODY
            head[k], updated[k] = _merged(mark, left, right, head[k], slot), now
            _set_due(due, whose, k, now + max(mark[head[k]] - given[k], 0.0) * (n + 1))
        else:  # nobody is overtaken, so the delay is known already
            last = tail[k] if n else slot
            mark[slot] = now
            start = mark[last]
            mark[slot], left[last], tail[k] = start + service, slot, slot
            head[k] = head[k] if n else slot
            _set_due(due, whose, k, mark[head[k]])
            sojourns[gone], waits[waited] = (start - now) + service, start - now
            gone, waited = gone + counted, waited + (counted & (start > now))
        lengths[k], times[events], moves[events] = n + 1, now, k
        if servers != 2:
            _set_rank(least, tied, k, ranks[starts[k] + n + 1])
        events, i = events + 1, i + 1

        # The departures up to the next arrival, and those that coincide with it
        following = arrivals[i]
        while due[1] <= following * (1 + ROUNDING):
            now, k = due[1] if due[1] < following * (1 - ROUNDING) else following, whose[1]
            slot, n = head[k], lengths[k] - 1
            if shares:
                sojourn = now - arrived[slot]
                alone = abs(sojourn - mark[slot]) <= ROUNDING * now
                sojourns[gone] = mark[slot] if alone else sojourn
                gone += not np.isnan(arrived[slot])
                given[k], updated[k] = mark[slot], now
                head[k] = _merged(mark, left, right, left[slot], right[slot])
                next_due = now + (mark[head[k]] - given[k]) * n
            else:
                head[k] = left[slot]
                next_due = mark[head[k]]
            _set_due(due, whose, k, next_due if n else np.inf)
            lengths[k], times[events], moves[events], free[spare] = n, now, ~k, slot
            if servers != 2:
                _set_rank(least, tied, k, ranks[starts[k] + n])
            events, spare = events + 1, spare + 1
    for place, count in enumerate((i, events, gone, waited, spare)):
        counts[place] = count
    return stop
