"""The compiled engine. It does what the simpy engine does, in arrays.

Customers at a server live in numbered slots, which it keeps in the order in which they will leave:
in a list if that is the order of arrival, and else in a skew heap. First come, first served, a
customer's fate is known as soon as it reaches its server, since nobody behind it can change that.
Trees over the servers give the next departure and each router's choice; `numba_trees` has them.

Once a place has come free, the head of the backlog goes to the router as an arrival does.
"""

from typing import Any, Literal, NamedTuple

import numpy as np

from sed.arrays import Counts, Floats, Mask
from sed.compiled import compiled
from sim.engines.demand import BLOCK, ROUNDING, Arrivals, Demand
from sim.engines.numba_routers import Routers, tell
from sim.engines.numba_sums import lindley, queues_of
from sim.engines.numba_trees import (
    NOBODY,
    least_of_all,
    least_of_draws,
    least_of_two,
    merged,
    move_to,
    replace_least,
    set_due,
    set_dues,
    set_rank,
    set_ranks,
)
from sim.engines.routing import FULL, Window
from sim.planning.plan import Plan
from sim.statistics.tally import ABANDONED, REJECTED, Trace

STRETCH = 2**15
"""The customers in one piece of the trace."""
SUMS = lindley, queues_of
"""What this engine adds up by itself."""

_FEWEST_ROWS = 1024  # of the backlog
# Why the compiled loop stops. A positive number is a shape whose block of work is used up.
_DONE, _OFF_THE_TABLE, _NO_SLOT, _NO_ROW = 0, -1, -2, -3
# What `counts` counts. From _FREE on, they carry over to the next stretch.
_ARRIVED, _EVENTS, _SOJOURNS, _WAITS, _ROUTED, _FREE, _VACANT, _FRONT, _BACK = range(9)


class Servers(NamedTuple):
    lengths: Counts
    """Of each queue, and then of the backlog."""
    head: Counts
    tail: Counts
    ready: Floats
    """For each server a heap, from `first_worker` on: when its workers have served all present."""
    first_worker: Counts
    given: Floats
    """Under processor sharing: the service that each customer has had since the server was idle."""
    updated: Floats
    due: Floats
    whose: Counts
    order: Counts
    """The servers, with the vacant ones first: those that are not full."""
    places: Counts


class Slots(NamedTuple):
    mark: Floats
    """When the customer leaves: the time, or under processor sharing the server's `given`."""
    arrived: Floats
    """Under processor sharing; NaN for a customer who is not counted."""
    left: Counts
    right: Counts
    sender: Counts
    """Its router."""
    free: Counts
    """A stack of the slots that are not in use."""


class Backlog(NamedTuple):
    rows: Floats
    """For each customer: its arrival, or NaN once gone; its work; its coin; 1 if counted."""
    expiry: Floats
    """A tree over the rows, with `expiring`: the earliest end of a patience."""
    expiring: Counts


class Replication:
    """A router and its servers, which start empty."""

    def __init__(self, plan: Plan, demand: Demand) -> None:
        self.plan, self.demand = plan, demand
        servers, nodes = plan.servers, 2 << (plan.servers - 1).bit_length()
        workers = plan.timing.workers
        self.servers = Servers(
            np.zeros(servers + 1, np.int64), np.full(servers, NOBODY), np.full(servers, NOBODY),
            np.zeros(workers.sum()), workers.cumsum() - workers,
            np.zeros(servers), np.zeros(servers),
            np.full(nodes, np.inf), np.arange(nodes) - nodes // 2,
            np.arange(servers), np.arange(servers),
        )  # fmt: skip
        self.slots = Slots(np.empty(0), np.empty(0), *np.empty((4, 0), np.int64))
        self.routers = Routers.of(plan)
        self.backlog = Backlog(np.empty((0, 4)), np.empty(0), np.empty(0, np.int64))
        self.counts = np.zeros(9, np.int64)
        self.counts[_VACANT] = servers
        self.blocks = np.empty((len(plan.timing.shapes), BLOCK))
        self.used = np.full(len(self.blocks), BLOCK)
        self.draws = np.empty((0, (plan.system.routers > 1) + plan.choices))
        self.window = Window(0, 0, np.empty((0, 0)))
        self.ranks = self.starts = np.empty(0, np.int64)
        self._read_table()

    def run(self, arrivals: Arrivals, counted: bool) -> Trace:
        """Let the customers arrive, and stop just before the next one does."""
        plan, timing, counts, servers = self.plan, self.plan.timing, self.counts, self.servers
        lengths, shares = servers.lengths.copy(), plan.system.shares_processors
        most = arrivals.work.size + int(lengths.sum())
        most_events = most * (4 if plan.system.backlog else 2)
        times, moves = np.empty(most_events + 1), np.empty(most_events, np.int64)
        sojourns, waits = np.empty(most), np.empty(most)
        found = np.empty(arrivals.work.size, np.int64)
        joined, lost = np.zeros_like(lengths), np.zeros(2, np.int64)
        counts[:_FREE] = 0
        several = plan.system.routers > 1
        self._top_up_draws(arrivals.work.size + lengths[-1])
        is_plain = plan.system._is_plain and not (several or plan.choices or plan.takes_turns)
        advance: Any = _advance  # its arguments come in groups, which no type checker follows
        while stop := advance(
            *arrivals, self.draws, counted, shares,
            plan.by_table, plan.ties_go_first, plan.draws_two, plan.choices,
            timing.means, timing.whole, timing.shape_of, self.blocks, self.used,
            timing.workers, plan.limits, None if is_plain else True,
            *self.window, self.ranks, self.starts, plan.turns, *self.routers,
            *servers, *self.slots, *self.backlog, counts,
            times, moves, sojourns, waits, found, joined, lost,
        ):  # fmt: skip
            self._supply(stop)
        # The clock starts again from 0, so that it keeps its digits in a run of any length.
        end = times[counts[_EVENTS]] = arrivals.times[-1]
        clocked = self.slots.arrived if shares else self.slots.mark
        waiting = self.backlog.rows[:, 0], self.backlog.expiry
        for moments in (servers.due, servers.updated, servers.ready, clocked, *waiting):
            moments -= end
        _, events, left, waited, routed = counts[:_FREE]
        self.draws = self.draws[routed:]
        delays = sojourns[:left], waits[:waited]
        return Trace(lengths, times[: events + 1], moves[:events], *delays, found, joined, lost)

    def _top_up_draws(self, choices: int) -> None:
        """A row for each choice."""
        rows, each = self.draws.shape
        if each and rows < choices:
            more = self.demand.draws((choices - rows) * each).reshape(-1, each)
            self.draws = np.vstack([self.draws, more])

    def _supply(self, stop: int) -> None:
        """Give the compiled loop what it stopped for."""
        if stop == _NO_SLOT:
            self._add_slots()
        elif stop == _NO_ROW:
            self._add_rows()
        elif stop == _OFF_THE_TABLE:
            if not self.plan.by_table:
                self.plan.ranks.extend(self.servers.lengths[:-1])
            self._read_table()
        else:
            self.blocks[stop], self.used[stop] = self.demand.work(stop), 0

    def _add_slots(self) -> None:
        size = self.slots.mark.size
        more = self.counts[_FREE] = size + 256
        longer: list[Any] = [np.append(x, np.zeros(more, x.dtype)) for x in self.slots]
        self.slots = Slots(*longer)
        self.slots.free[:more] = size + np.arange(more)

    def _add_rows(self) -> None:
        """Close the backlog's gaps, and leave at least as many rows free as are taken."""
        old = self.backlog
        kept = np.flatnonzero(~np.isnan(old.rows[:, 0]))
        size = max(2 << kept.size.bit_length(), _FEWEST_ROWS)
        new = Backlog(np.zeros((size, 4)), np.full(2 * size, np.inf), np.arange(-size, size))
        new.rows[: kept.size] = old.rows[kept]
        new.expiry[size : size + kept.size] = old.expiry[len(old.rows) + kept]
        set_dues(new.expiry, new.expiring)
        self.backlog, self.counts[_FRONT], self.counts[_BACK] = new, 0, kept.size

    def _read_table(self) -> None:
        plan, lengths = self.plan, self.servers.lengths[:-1]
        if plan.by_table:
            self.window = plan.chances.around(*lengths.tolist())
            return
        self.ranks, self.starts = plan.ranks.ranks, plan.ranks.starts
        for sent, least, tied in zip(*self.routers[:3], strict=True):
            ranks = self.ranks[self.starts[:-1] + (sent if plan.system.routers > 1 else lengths)]
            set_ranks(least, tied, np.where(lengths == plan.limits[:-1], FULL, ranks))


@compiled(inline="always")
def _snapped(time: float, following: float) -> float:
    return time if time < following * (1 - ROUNDING) else following


# The loop allocates nothing, and counting references to its arrays would take much of its time.
@compiled(error_model="numpy", _nrt=False)
def _advance(
    arrivals: Floats, work: Floats, coins: Floats, patience: Floats, draws: Floats,
    counting: bool, shares: bool, by_table: bool, first: bool, of_two: bool, choices: int,
    means: Floats, whole: Mask, shape_of: Counts, blocks: Floats, used: Counts,
    workers: Counts, limits: Counts, general: Literal[True] | None,
    corner_1: int, corner_2: int, chance_to_1: Floats, ranks: Counts, starts: Counts, turns: Floats,
    sent: Counts, least: Counts, tied: Counts,
    next_turn: Floats, turn_of: Counts, taken: Counts, last: Floats,
    lengths: Counts, head: Counts, tail: Counts, ready: Floats, first_worker: Counts,
    given: Floats, updated: Floats,
    due: Floats, whose: Counts, order: Counts, places: Counts,
    mark: Floats, arrived: Floats, left: Counts, right: Counts, sender: Counts, free: Counts,
    rows: Floats, expiry: Floats, expiring: Counts, counts: Counts,
    times: Floats, moves: Counts, sojourns: Floats, waits: Floats,
    found: Counts, joined: Counts, lost: Counts,
) -> int:  # fmt: skip
    """Run until all have arrived, or until something is lacking; say which.

    `general` is None for plain servers, which have one worker each and keep all customers, behind
    one router that needs one coin and no turns. None is a type of its own, so numba compiles a
    second loop, without what they do not need.
    """
    i, events, gone, waited, routed, spare, vacant, front, back = counts  # to stay in registers
    servers, stop, plain = head.size, _DONE, general is None
    by_lengths = not by_table and (plain or (len(sent) == 1 and not len(turns)))
    impatient = not plain and patience.size > 0
    while True:
        # The next customer: the head of the backlog if there is a place for it, or else an arrival
        held = 0 if plain else lengths[servers]
        called = held > 0 and vacant > 0
        if called:
            while np.isnan(rows[front, 0]):
                front += 1
            now, since, deadline = times[events - 1], rows[front, 0], expiry[len(rows) + front]
            service, coin, counted = rows[front, 1], rows[front, 2], rows[front, 3] > 0
        elif i < work.size:
            now = since = arrivals[i]
            deadline = now + patience[i] if impatient else np.inf
            service, coin, counted = work[i], coins[i], counting
            found[i] = mark.size - spare + held
        else:
            break

        if not plain and not vacant:
            if held == limits[servers]:
                times[events + 1], moves[events + 1] = now, ~servers
                times[events], moves[events], events = now, servers, events + 2
                joined[servers] += counted
                lost[REJECTED] += counted
            elif back == len(rows):
                stop = _NO_ROW
                break
            else:
                rows[back, 0], rows[back, 1] = now, service
                rows[back, 2], rows[back, 3] = coin, counted
                if impatient:
                    set_due(expiry, expiring, back, deadline)
                lengths[servers], times[events], moves[events] = held + 1, now, servers
                events, back = events + 1, back + 1
        else:
            # Its server and its service time
            r = 0 if plain or len(sent) == 1 else int(draws[routed, 0] * len(sent))
            if by_table:
                row, column = lengths[0] - corner_1, lengths[1] - corner_2
                lacking = min(row, column) < 0 or max(row, column) >= len(chance_to_1)
                k = 0 if lacking else int(coin >= chance_to_1[row, column])
            else:
                if not plain and len(turns):
                    k = turn_of[r, 1]
                elif not plain and choices:
                    own = draws[routed, -choices:]
                    k = least_of_draws(least[r], tied[r], order, vacant, own, coin, first)
                elif of_two:
                    k = least_of_two(least[r], order, vacant, coin, first)
                else:
                    k = least_of_all(least[r], tied[r], coin, first)
                lacking = starts[k] + lengths[k] + 1 == starts[k + 1]
            if lacking or not spare:
                stop = _OFF_THE_TABLE if lacking else _NO_SLOT
                break
            shape = shape_of[k]
            if shape:
                if used[shape] == blocks.shape[1]:
                    stop = shape
                    break
                service = blocks[shape, used[shape]]
                used[shape] += 1
            service = np.rint(service * means[k]) if whole[k] else service * means[k]
            if called:
                rows[front, 0] = np.nan
                if impatient:
                    set_due(expiry, expiring, front, np.inf)
                lengths[servers], times[events], moves[events] = held - 1, now, ~servers
                events += 1

            # It joins that server
            n, c, spare = lengths[k], 1 if plain else workers[k], spare - 1
            slot, start, served = free[spare], now, counted
            if shares:
                given[k] = given[k] + (now - updated[k]) / max(n / c, 1.0) if n else 0.0
                mark[slot], arrived[slot] = given[k] + service, since if counted else np.nan
            else:
                worker = k if plain else first_worker[k]
                start = ready[worker] if n >= c else now
                if impatient and n >= c and start > deadline * (1 + ROUNDING):
                    mark[slot], served = max(deadline, now), False
                    lost[ABANDONED] += counted
                else:
                    mark[slot] = start + service
                    replace_least(ready, worker, c, start + service)
                sojourns[gone] = (start - since) + service
                gone += served
            waits[waited] = start - since
            waited += served & (start > since)
            if shares or impatient or c > 1:
                left[slot] = right[slot] = NOBODY
                head[k] = merged(mark, left, right, head[k], slot)
            else:
                left[tail[k] if n else slot], tail[k] = slot, slot
                head[k] = head[k] if n else slot
            next_due = mark[head[k]]
            if shares:
                next_due = now + max(next_due - given[k], 0.0) * max((n + 1) / c, 1.0)
                updated[k] = now
            set_due(due, whose, k, next_due)
            lengths[k], times[events], moves[events], events = n + 1, now, k, events + 1
            joined[k] += counted
            routed, is_full = routed + 1, not plain and n + 1 == limits[k]
            if by_lengths:
                set_rank(least[0], tied[0], k, FULL if is_full else ranks[starts[k] + n + 1])
            elif not plain and not by_table:
                sender[slot] = r
                tell(
                    r, k, 1, is_full, False, ranks, starts, turns,
                    sent, least, tied, next_turn, turn_of, taken, last,
                )  # fmt: skip
            if is_full:
                vacant -= 1
                move_to(order, places, k, vacant)
        i += not called

        # The departures up to the next customer, and those that coincide with it
        while True:
            held = 0 if plain else lengths[servers]
            following = now if held and vacant else arrivals[i]
            # One whose patience ends just as a place comes free still gets that place.
            if held and not vacant and expiry[1] < due[1] * (1 - ROUNDING):
                if expiry[1] > following * (1 + ROUNDING):
                    break
                now, row = max(_snapped(expiry[1], following), now), expiring[1]
                rows[row, 0], counted = np.nan, rows[row, 3] > 0
                set_due(expiry, expiring, row, np.inf)
                lengths[servers], times[events], moves[events] = held - 1, now, ~servers
                events += 1
                joined[servers] += counted
                lost[ABANDONED] += counted
                continue
            if due[1] > following * (1 + ROUNDING):
                break
            now, k = _snapped(due[1], following), whose[1]
            slot, n, c = head[k], lengths[k] - 1, 1 if plain else workers[k]
            if shares or impatient or c > 1:
                head[k] = merged(mark, left, right, left[slot], right[slot])
            else:
                head[k] = left[slot]
            next_due = mark[head[k]]
            if shares:
                sojourn = now - arrived[slot]
                alone = abs(sojourn - mark[slot]) <= ROUNDING * now
                sojourns[gone] = mark[slot] if alone else sojourn
                gone += not np.isnan(arrived[slot])
                given[k], updated[k] = mark[slot], now
                next_due = now + (next_due - given[k]) * max(n / c, 1.0)
            set_due(due, whose, k, next_due if n else np.inf)
            lengths[k], times[events], moves[events], free[spare] = n, now, ~k, slot
            events, spare = events + 1, spare + 1
            if by_lengths:
                set_rank(least[0], tied[0], k, ranks[starts[k] + n])
            elif not plain and not by_table:
                tell(
                    sender[slot], k, -1, False, n + 1 == limits[k], ranks, starts, turns,
                    sent, least, tied, next_turn, turn_of, taken, last,
                )  # fmt: skip
            if not plain and n + 1 == limits[k]:
                move_to(order, places, k, vacant)
                vacant += 1
    for place, count in enumerate((i, events, gone, waited, routed, spare, vacant, front, back)):
        counts[place] = count
    return stop
