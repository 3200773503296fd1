"""Any system that the chain covers, on a set of cells."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from sed.arrays import Counts, Floats, Mask
from sed.balance import Balance
from sed.ctmc.answers.audit import Flows
from sed.ctmc.answers.sums import ROUNDING, SAFETY, SMALLEST, TOO_RARE, Sums
from sed.ctmc.answers.table import Table
from sed.ctmc.cut.plan import Cut, Effort, Solver
from sed.ctmc.general.cells import Cells, Places
from sed.ctmc.general.moves import Clock, clocks, imbalance, possible, written_out
from sed.ctmc.general.tagged import Tagged
from sed.ctmc.rates import ChainRates, Phases
from sed.errors import MethodLimitError
from sed.model import System
from sed.progress import progress
from sed.solution import check_rows

_FINEST = 1e-15
_RARE = 1e-250  # the solvers do not settle a weight that is so near to underflow


class _Found(NamedTuple):
    """What a solver found. Arrays have a row for each cell, and a column for each phase."""

    p: Floats
    unsettled: float
    """The solver's own relative error."""
    miss: Floats
    """The relative difference between the flows into each state and out of it."""
    slack: Floats
    """By cell, what the solver was allowed to add to its own error."""


def on_cut(system: System, cut: Cut) -> "General":
    """Solve on the wider cut, and on the cut itself for the error."""
    rates = cut.decay.rates
    cells = Cells.within(cut.decay, cut.wider.depth, cut.cost.most_states // rates.phases)
    routing = _routing(system, cells)
    solve = partial(_solved, system, rates, cells, routing, cost := Effort.of(rates, len(cells)))
    with progress(f"the chain, about {cost.states:,.0f} states") as tell:
        wide = solve(np.arange(len(cells)), cut.wider.depth, cut.width, lambda done: tell(done, 2))
        inner = _inner(rates, cells, routing, cut.depth)
        narrow = solve(inner, cut.depth, cut.width, lambda done: tell(1 + done, 2))
    return General(system, rates, cells, routing, wide, SAFETY * abs(wide.p - narrow.p), cut)


def _routing(system: System, cells: Cells) -> Floats:
    """By queue and cell, the chance that an arrival joins."""
    return system.router(cells.lengths.T.astype(np.int64))


def _inner(rates: ChainRates, cells: Cells, routing: Floats, depth: float) -> Counts:
    """The cells up to `depth`. None is on the edge, where both cuts would err alike."""
    kept = (cells.rarity <= depth) & ~_on_edge(rates, cells, routing)
    below = cells.down[np.arange(len(cells)), cells.highest].clip(0)
    while (stranded := kept & ~kept[below]).any():
        kept &= ~stranded
    return np.flatnonzero(kept)


def _on_edge(rates: ChainRates, cells: Cells, routing: Floats) -> Mask:
    barred = ((cells.up < 0) & (routing.T > 0)) | ((cells.down < 0) & (cells.lengths > 0))
    barred[-1] |= cells.full[-1] and cells.backlog[-1] < rates.backlog
    return np.asarray(barred.any(axis=1))


def on_rectangle(system: System, rates: ChainRates, longest: list[int], cost: Effort) -> "General":
    """Solve with no queue beyond its `longest`. The error of that cut is left out."""
    cells = Cells.rectangle(rates, longest)
    routing = _routing(system, cells)
    with progress(f"the chain, {cost.states:,.0f} states") as tell:
        solve = partial(_solved, system, rates, cells, routing, cost)
        found = solve(np.arange(len(cells)), np.inf, np.inf, lambda done: tell(done, 1))
    return General(system, rates, cells, routing, found, np.zeros_like(found.p), None)


def _solved(
    system: System,
    rates: ChainRates,
    cells: Cells,
    routing: Floats,
    cost: Effort,
    kept: Counts,
    depth: float,
    width: float,
    tell: Callable[[float], None],
) -> _Found:
    """Solve on the `kept` cells."""
    slack = np.zeros(len(cells))
    if cost.solver is Solver.LEVELS:
        from sed.ctmc.general.levels import by_levels, level_of

        level = level_of(system, cells)
        kept = kept[np.argsort(level[kept], kind="stable")]
    moves = written_out(rates, cells, routing, kept)
    rows, phase = possible(rates, cells.lengths[kept]).nonzero()
    cell = kept[rows]
    if cost.solver is Solver.LEVELS:
        # This is well below what the cut does to a state, and like that it shows between two cuts.
        slack = np.exp(cells.rarity - depth - 3)
        weights, unsettled = by_levels(moves, level[cell], slack[cell], tell)
    elif cost.solver is Solver.SWEEPS:
        from sed.ctmc.general.sweeps import by_sweeps

        total, guess = cells.totals[cell], np.exp(-cells.rarity)[cell]
        precision = max(math.exp(-width), _FINEST)
        weights, unsettled = by_sweeps(moves, total, guess, precision, tell)
    else:
        from sed.ctmc.general.elimination import eliminated

        weights, unsettled = eliminated(moves)
    tell(1)
    if not 0 < (mass := weights.sum()) < np.inf:
        raise MethodLimitError("its rates are too far apart for doubles: bring the speeds closer")
    weights = weights / mass
    p, miss = np.zeros((2, len(cells), rates.phases))
    p[cell, phase] = weights
    outflow = np.maximum((weights + _RARE) * moves.rate.sum(axis=0), SMALLEST)
    miss[cell, phase] = abs(imbalance(*moves, weights)) / outflow
    if cost.solver is Solver.LEVELS:
        # A state also suffers from the slack of those that lead to it, and of its level as a whole,
        # which sets the flow from the level below.
        own, loose = level[cell], weights * slack[cell]
        by_level = np.bincount(own, loose) / (np.bincount(own, weights) + SMALLEST)
        by_level[:-1] += by_level[1:]
        np.add.at(slack, cell, abs(imbalance(*moves, loose)) / outflow + by_level[own])
    return _Found(p, unsettled, miss, slack)


class General(Table):
    def __init__(
        self,
        system: System,
        rates: ChainRates,
        cells: Cells,
        routing: Floats,
        found: _Found,
        doubt: Floats,
        cut: Cut | None,
    ) -> None:
        """`doubt` is what the cut may do to each probability. A rectangle has no `cut`."""
        p, total, depth = found.p, cells.totals, cut.depth if cut else np.inf
        self.system, self.rates, self._cells, self._depth = system, rates, cells, depth
        self.spare = cut.decay.spare if cut else 1.0
        self.kinds = cells.kinds
        self.states = int(possible(rates, cells.lengths).sum())
        # The rates were rounded, and a probability is a product of one for each move to get there.
        stages = max(time.stages for time in (rates.arrival, *rates.service))
        rounding = ROUNDING * (8 + 2 * stages * (total + rates.servers)) + found.unsettled
        explained = (rounding + found.slack).repeat(rates.phases)
        self.balance = Balance("its states' balance", found.miss.ravel(), explained, p.ravel())
        rows = np.array([p, doubt, p * rounding[:, np.newaxis]])
        # An error anywhere reaches every state, by normalisation.
        rows[1:] += rows[1:].sum(axis=(1, 2), keepdims=True) * p
        self._rows, self._missed = rows.sum(axis=2), (p * found.miss).sum(axis=1)
        at_edge = self._rows[0] * _on_edge(rates, cells, routing)
        self.missing = float(at_edge.sum()) if depth < np.inf else 0.0

        arrivals, *servers = clocks(rates)
        barred = at_edge * sum(float(clock.rate.max()) for clock in (arrivals, *servers))
        rows *= arrivals.rate * arrivals.ends / rates.rho  # what an arrival sees
        lengths, joining, flows = {}, {}, {}
        for members in cells.lumps:
            kind, server = members[0], servers[members[0]]
            leaving = p @ (server.rate * server.ends) * (cells.backlog == 0)
            by_length = _by_length(cells, members, np.vstack([self._rows, leaving, barred]))
            lengths[kind], (down, edge) = by_length[:3], np.pad(by_length[3:], ((0, 0), (0, 1)))
            down *= rates.leaving(kind, np.arange(len(down))) / rates.speeds[kind]
            # What lies beyond both cuts may be what keeps a rarely used server busy.
            lengths[kind][1, 1:2] += self.missing
            joining[kind] = _joining(cells, members, rates.service[kind], server, rows, routing)
            up = rates.rho * joining[kind][0].sum(axis=1)
            flows[kind] = Flows(up, down[1:], edge[:-1] + edge[1:])
        self.flows = [flows[kind] for kind in cells.kinds]
        self.sums = Sums(
            [lengths[kind] for kind in cells.kinds],
            _binned(total, self._rows, 0),
            [joining[kind] for kind in cells.kinds],
            self._rows[:, cells.full],
            rows[:, cells.full].sum(axis=2),
        )
        if rates.shared:
            self._for_tagged = routing, p, rows[:2].sum(axis=2)
        if cells.backlog[
            -1
        ]:  # a question about the lengths does not tell the backlog's cells apart
            self._rows[:, cells.full] = 0
            self._rows[:, cells.full.argmax()] = self.sums.backlog.sum(axis=1)

    def tagged(self) -> Tagged:
        return Tagged.of(
            self.fates, self._cells, *self._for_tagged, self.metrics.error + self.missing
        )

    def at(self, lengths: Counts) -> tuple[Floats, Floats]:
        cells, cell = self._cells, self._cells.find(lengths.T)
        p, cut, rounding = self._rows[:, cell]
        # Two cuts may agree in a cell by chance. So its neighbours count too, and its rarity.
        # What lies beyond both cuts may also lead to it, unseen by either.
        for near in (*cells.up[cell].T, *cells.down[cell].T):
            other, doubt = self._rows[:2, near]
            cut = np.maximum(
                cut, (near >= 0) * doubt * (p / np.maximum(np.maximum(p, other), SMALLEST))
            )
        # A sum averages such chances out, but one cell gets the margin a second time.
        cut = (
            SAFETY * cut
            + self.missing
            + p * np.exp(np.minimum(cells.rarity[cell] - self._depth, 0))
        )
        share = (cell >= 0) / cells.orders(cell)
        return p * share, np.maximum(cut + rounding, self._missed[cell]) * share

    def listed(self, spare: float) -> tuple[Counts, Floats]:
        (cells,) = np.nonzero(self._rows[0] > spare / (8 * len(self._cells)))
        check_rows(self._cells.orders(cells).sum() * max(self.rates.servers / 5, 1), spare)
        lengths, cells = self._cells.spelt_out(cells)
        return lengths.T, self._rows[0, cells] / self._cells.orders(cells)

    def rarely_busy(self, queue: int) -> tuple[float, float, float]:
        if self._depth < np.inf:
            raise MethodLimitError(TOO_RARE)
        return -np.inf, 0.0, 0.0  # a rectangle may end before the rule turns to this server

    def covariance(self, queue: int, other: int) -> float:
        kinds = np.array(self._cells.kinds)
        one, two = (self._cells.lengths[:, kinds == kinds[k]].astype(float) for k in (queue, other))
        first, second = one.mean(axis=1), two.mean(axis=1)
        if kinds[queue] != kinds[other]:
            return float((first - self.mean(queue)) * (second - self.mean(other)) @ self._rows[0])
        # Over the pairs of different queues. Whole numbers keep this difference exact.
        count, mean = one.shape[1], self.mean(queue)
        products = (one.sum(axis=1) ** 2 - (one**2).sum(axis=1)) / (count * (count - 1))
        return float((products - mean * (2 * first - mean)) @ self._rows[0])


def _by_length(cells: Cells, members: list[int], rows: Floats) -> Floats:
    """Rows of values by cell, added up by the length of one of these lumped queues."""
    count = int(cells.lengths[:, members[0]].max()) + 1
    return np.asarray(np.mean([_binned(cells.lengths[:, k], rows, count) for k in members], axis=0))


def _joining(
    cells: Cells, members: list[int], service: Phases, clock: Clock, seen: Floats, routing: Floats
) -> Floats:
    """`Sums.joining` of one of these lumped queues, from the states that arrivals have `seen`."""
    size, count = service.size, int(cells.lengths[:, members[0]].max()) + 1
    by_phase = seen @ np.eye(size)[clock.phase]
    joined = sum(
        _binned(
            (cells.lengths[:, k, np.newaxis] * size + np.arange(size)).ravel(),
            (by_phase * routing[k, :, np.newaxis]).reshape(3, -1),
            count * size,
        )
        for k in members
    )
    joining = np.reshape(joined, (3, count, size)) / len(members)
    # One who finds the server idle starts its own service, in either branch.
    joining[:, 0, :: service.stages] = joining[:, 0, :1] * service.chances
    return np.asarray(joining)


def _binned(bins: Counts | Places, rows: Floats, count: int) -> Floats:
    bins = bins.astype(np.int64)
    return np.array([np.bincount(bins, row, count) for row in rows])
