"""The chain that one *tagged* customer follows under processor sharing, until it leaves.

Later arrivals slow it down, so its state is that of the whole system, and its own place: its
server, or the number ahead of it in the backlog. Of lumped queues of one length, the first stands
for all. The rates in the backlog are those given that it is served, as in `answers.first_come`.

A move that would leave the cut loses the customer. What is lost bounds the error from that.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sed.arrays import Counts, Floats
from sed.balance import Balance, shown_error
from sed.ctmc.answers.served import Fates
from sed.ctmc.general.cells import Cells
from sed.ctmc.rates import Phases
from sed.errors import MethodLimitError

_MOST_STATES = 5e6
_LOST = -1


class Tagged(NamedTuple):
    inflow: "sparse.csr_array[np.float64]"
    """The rate into each state, from each other state."""
    outflow: Floats
    done: Floats
    """The rate at which the customer's service ends."""
    lost: Floats
    start: Floats
    """Where it starts, and a bound on the error of that."""

    @classmethod
    def of(
        cls, fates: Fates, cells: Cells, routing: Floats, p: Floats, seen: Floats, error: float
    ) -> "Tagged":
        """`p` is by cell and phase, with that relative `error`. Arrivals have `seen` the cells."""
        arrival = fates.rates.arrival
        places = int(cells.backlog[-1])
        if (len(cells) * len(routing) + places**2 / 2) * arrival.size > _MOST_STATES:
            raise MethodLimitError(
                "under processor sharing this delay needs more states than the chain's limit: "
                "simulate it"
            )
        walk = _Walk(fates, cells, routing, seen)
        onward, ends, restart = _phases(arrival)
        size, each = len(walk.cell), np.ones(arrival.size)
        (leaving, lost), (joining, unseen) = (
            walk.matrix(walk.departures),
            walk.matrix(walk.arrivals),
        )
        moves = sparse.csr_array(
            sparse.kron(leaving, sparse.eye_array(arrival.size))
            + sparse.kron(joining, np.outer(restart, ends))
            + sparse.kron(sparse.eye_array(size), onward)
        )
        moves.eliminate_zeros()
        lost, done = np.kron(lost, each) + np.kron(unseen, ends), np.kron(walk.done, each)
        start = np.kron(walk.start, restart) / fates.served[0]
        tagged = cls(moves, *map(np.asarray, (moves.sum(axis=0) + lost + done, done, lost, start)))
        # By Little's law, the time that it spends in a state follows from the customers there.
        time = (p[walk.cell] * walk.count[:, np.newaxis]).ravel()
        tagged._check(time / (fates.rates.rho * fates.served[0]), error)
        return tagged

    def _check(self, time: Floats, error: float) -> None:
        out = time * self.outflow
        miss = abs(self.inflow @ time + self.start[0] - out).sum() / out.sum()
        explained = error + time @ self.lost / out.sum()
        shown_error([Balance("a customer's path", np.array([miss]), explained)])


def _phases(arrival: Phases) -> tuple[Floats, Floats, Floats]:
    """The rates from phase to phase; each one's rate of arrivals; its chance after an arrival."""
    rates, stage = (
        np.repeat(arrival.rates, arrival.stages),
        np.arange(arrival.size) % arrival.stages,
    )
    is_last = stage == arrival.stages - 1
    onward = np.diag(np.where(is_last, 0, rates)[:-1], -1)
    restart = np.where(stage == 0, np.repeat(arrival.chances, arrival.stages), 0)
    return onward, np.where(is_last, rates, 0), restart


Steps = list[tuple[Counts, Counts, Floats]]
"""Some states, the states that they lead to, and the rates or the chances."""


class _Walk:
    """The states and moves, but for the arrivals' phase. Those at a server come first."""

    def __init__(self, fates: Fates, cells: Cells, routing: Floats, seen: Floats) -> None:
        self._fates, self._cells, self._rates = fates, cells, fates.rates
        lengths = cells.lengths.astype(np.int64)
        alike = np.array(
            [self._alike(np.arange(len(cells)), k, n) for k, n in enumerate(lengths.T)]
        )
        is_state = np.equal(alike.argmax(axis=2).T, range(len(routing))) & (lengths > 0)
        cell, queue = is_state.nonzero()
        self._number = (is_state.cumsum() - 1).reshape(is_state.shape)
        self._at_servers, self._line = len(cell), np.flatnonzero(cells.full)
        last, ahead = np.tril_indices(int(cells.backlog[-1]))
        self.cell = np.append(cell, self._line[last + 1])
        customers = lengths[cell, queue] * alike.sum(axis=2)[queue, cell]
        self.count = np.append(customers, fates.lasts_backlog(ahead))
        """The customers in each state's cell who are in its place, and will be served."""
        self.departures: Steps = []
        self.arrivals: Steps = []
        self.done, self.start = np.zeros(len(self.cell)), np.zeros((2, len(self.cell)))
        for k in range(len(routing)):
            self._at_server(k, cell[queue == k], routing)
            (own,) = np.nonzero((routing[k] > 0) & (cells.up[:, k] >= 0))
            joined = self._state(cells.up[own, k], k, lengths[own, k] + 1)
            np.add.at(self.start.T, joined, (seen[:, own] * routing[k, own]).T)
        if len(ahead):
            self._in_backlog(last + 1, ahead)

    def matrix(self, steps: Steps) -> tuple["sparse.csr_array[np.float64]", Floats]:
        """Into each state from each, and out of the cut."""
        source, target, rate = map(np.concatenate, zip(*steps, strict=True))
        size, kept = len(self.cell), target != _LOST
        inside = sparse.csr_array((rate[kept], (target[kept], source[kept])), shape=(size, size))
        return inside, np.bincount(source[~kept], rate[~kept], size).astype(float)

    def _alike(self, cell: Counts, queue: int, length: Counts) -> Floats:
        """By cell, the queues that are lumped with this one and have that length."""
        lumped = np.equal(self._cells.kinds, self._cells.kinds[queue])
        return np.asarray((self._cells.lengths[cell] == length[:, np.newaxis]) & lumped)

    def _state(self, cell: Counts, queue: int, length: Counts) -> Counts:
        first = self._alike(cell, queue, length).argmax(axis=1)
        return np.where(cell < 0, _LOST, self._number[cell, first])

    def _at_server(self, queue: int, cell: Counts, routing: Floats) -> None:
        cells, rates = self._cells, self._rates
        own, lengths = self._number[cell, queue], cells.lengths[cell].astype(np.int64)
        n, backlog = lengths[:, queue], cells.backlog[cell]
        self.done[own] = rates.leaving(queue, n) / n
        for k in range(rates.servers):
            rate = self.done[own] * (n - 1) if k == queue else rates.leaving(k, lengths[:, k])
            if k == 0:
                rate = rate + backlog * rates.impatience
            after = n - (backlog == 0) if k == queue else n
            self.departures.append((own, self._state(cells.down[cell, k], queue, after), rate))
            after = n + 1 if k == queue else n
            self.arrivals.append(
                (own, self._state(cells.up[cell, k], queue, after), routing[k, cell])
            )
        full = cells.full[cell]
        beyond = np.where(backlog < rates.backlog, cells.up[cell, 0], cell)[full]
        self.arrivals.append((own[full], self._state(beyond, queue, n[full]), np.ones(full.sum())))

    def _in_backlog(self, length: Counts, ahead: Counts) -> None:
        rates, freeing = self._rates, self._rates.freeing

        def state(length: Counts, ahead: Counts) -> Counts:
            return np.asarray(self._at_servers + length * (length - 1) // 2 + ahead)

        own, is_head, behind = state(length, ahead), ahead == 0, length - 1 - ahead
        moving = freeing.sum() + (ahead + 1) * rates.impatience
        for where, to, rate in [
            (~is_head, state(length - 1, ahead - 1), moving),
            (behind > 0, state(length - 1, ahead), behind * rates.impatience),
        ]:
            self.departures.append((own[where], to[where], rate[where]))
        after = self._line[length[is_head] - 1]
        for k, share in enumerate(freeing / freeing.sum()):
            joined = self._state(after, k, self._cells.lengths[after, k].astype(np.int64))
            self.departures.append((own[is_head], joined, share * moving[is_head]))
        longer = np.where(length < length[-1], state(length + 1, ahead), _LOST)
        self.arrivals.append(
            (own, np.where(length < rates.backlog, longer, own), np.ones(len(own)))
        )
        self.start[:, own[behind == 0]] = self._fates.queued[:2, : length[-1]]
