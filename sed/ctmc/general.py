"""Any system that the chain covers, on a set of cells."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np
from numpy.typing import NDArray

from sed.ctmc.cells import Cells, Places
from sed.ctmc.moves import clocks, written_out
from sed.ctmc.plan import Cost, Cut, Solver
from sed.ctmc.rates import Rates
from sed.ctmc.table import ROUNDING, SAFETY, SMALLEST, TOO_RARE, Sums, Table
from sed.errors import MethodLimitError
from sed.model import System
from sed.solution import Counts, Floats, check_rows

_FINEST = 1e-15
_SECONDS_UNSEEN = 2  # a solve that is expected to take longer shows its progress


def on_cut(system: System, cut: Cut) -> "General":
    """Solve on the wider cut, and on the cut itself for the error."""
    rates = cut.decay.rates
    cells = Cells.within(cut.decay, cut.wider.depth, cut.cost.most_states // rates.phases)
    routing = system.router(cells.lengths.T.astype(np.int64))
    solve = partial(_solved, system, rates, cells, routing, cost := Cost.of(rates, len(cells)))
    with _progress(cost) as show:
        p, unsettled = solve(np.arange(len(cells)), cut.wider.depth, cut.width, show)
        inner = _inner(cells, routing, cut.depth)
        narrow, _ = solve(inner, cut.depth, cut.width, lambda done: show(1 + done))
    return General(rates, cells, routing, p, SAFETY * abs(p - narrow), unsettled, cut.depth)


def _inner(cells: Cells, routing: Floats, depth: float) -> Counts:
    """The cells up to `depth`. None is on the edge, where both cuts would err alike."""
    kept = (cells.rarity <= depth) & ~_on_edge(cells, routing)
    below = cells.down[np.arange(len(cells)), cells.highest].clip(0)
    while (stranded := kept & ~kept[below]).any():
        kept &= ~stranded
    return np.flatnonzero(kept)


def _on_edge(cells: Cells, routing: Floats) -> NDArray[np.bool_]:
    barred = ((cells.up < 0) & (routing.T > 0)) | ((cells.down < 0) & (cells.lengths > 0))
    return np.asarray(barred.any(axis=1))


def on_rectangle(system: System, rates: Rates, longest: list[int], cost: Cost) -> "General":
    """Solve with no queue beyond its `longest`. The error of that cut is left out."""
    cells = Cells.rectangle(longest)
    routing = system.router(cells.lengths.T.astype(np.int64))
    with _progress(cost) as show:
        solve = partial(_solved, system, rates, cells, routing, cost)
        p, unsettled = solve(np.arange(len(cells)), np.inf, np.inf, lambda done: show(2 * done))
    return General(rates, cells, routing, p, np.zeros_like(p), unsettled, np.inf)


def _solved(
    system: System,
    rates: Rates,
    cells: Cells,
    routing: Floats,
    cost: Cost,
    kept: Counts,
    depth: float,
    width: float,
    progress: Callable[[float], None],
) -> tuple[Floats, float]:
    """The probabilities on the `kept` cells, by phase, and the solver's relative error."""
    if cost.solver is Solver.LEVELS:
        from sed.ctmc.levels import by_levels, level_of

        level = level_of(system, cells)
        kept = kept[np.argsort(level[kept], kind="stable")]
        level = np.repeat(level[kept], rates.phases)
        moves = written_out(rates, cells, routing, kept)
        # This is well below what the cut does to a state, and like that it shows between two cuts.
        slack = np.repeat(np.exp(cells.rarity[kept] - depth - 3), rates.phases)
        weights, unsettled = by_levels(moves, level, slack, progress)
    elif cost.solver is Solver.SWEEPS:
        from sed.ctmc.sweeps import by_sweeps

        total = np.repeat(cells.lengths[kept].sum(axis=1), rates.phases)
        guess = np.repeat(np.exp(-cells.rarity[kept]), rates.phases)
        moves = written_out(rates, cells, routing, kept)
        precision = max(math.exp(-width), _FINEST)
        weights, unsettled = by_sweeps(moves, total, guess, precision, progress)
    else:
        from sed.ctmc.elimination import eliminated

        weights, unsettled = eliminated(written_out(rates, cells, routing, kept))
    progress(1)
    if not 0 < (mass := weights.sum()) < np.inf:
        raise MethodLimitError("its rates are too far apart for doubles: bring the speeds closer")
    p = np.zeros((len(cells), rates.phases))
    p[kept] = weights.reshape(len(kept), -1) / mass
    return p, unsettled


@contextmanager
def _progress(cost: Cost) -> Iterator[Callable[[float], None]]:
    """A function to tell how many of two solves are done. A terminal shows it if they are long."""
    if cost.seconds < _SECONDS_UNSEEN:
        yield lambda done: None
        return
    from tqdm import tqdm

    layout = f"the chain, {cost.states:,.0f} states: {{percentage:3.0f}}%|{{bar}}| {{elapsed}}"
    with tqdm(total=2, bar_format=layout, leave=False, disable=None, miniters=0) as bar:

        def show(done: float) -> None:
            bar.update(max(min(done, 2) - bar.n, 0))

        yield show


class General(Table):
    def __init__(
        self,
        rates: Rates,
        cells: Cells,
        routing: Floats,
        p: Floats,
        doubt: Floats,
        unsettled: float,
        depth: float,
    ) -> None:
        """`p` and its `doubt` have a row for each cell. `depth` is that of the narrower cut."""
        self.rates, self.states, self._cells, self._depth = rates, p.size, cells, depth
        total = cells.lengths.sum(axis=1)
        # The rates were rounded, and a probability is a product of one for each move to get there.
        stages = max(time.stages for time in (rates.arrival, *rates.service))
        path = 8 + 2 * stages * (total + rates.servers)
        rows = np.array([p, doubt, p * (ROUNDING * path + unsettled)[:, np.newaxis]])
        # An error anywhere reaches every state, by normalisation.
        rows[1:] += rows[1:].sum(axis=(1, 2), keepdims=True) * p
        self._rows = rows.sum(axis=2)
        self.missing = float(p[_on_edge(cells, routing)].sum()) if depth < np.inf else 0.0

        arrivals, *servers = clocks(rates)
        rows *= arrivals.rate * arrivals.ends / rates.rho  # what an arrival sees
        lengths, joining = {}, {}
        for members in cells.lumps:
            size, longest = rates.service[members[0]].size, int(cells.lengths[:, members[0]].max())
            seen = rows @ np.eye(size)[servers[members[0]].phase]
            own = [_binned(cells.lengths[:, k], self._rows, longest + 1) for k in members]
            joined = sum(
                _binned(
                    (cells.lengths[:, k, np.newaxis] * size + np.arange(size)).ravel(),
                    (seen * routing[k, :, np.newaxis]).reshape(3, -1),
                    (longest + 1) * size,
                )
                for k in members
            )
            lengths[members[0]] = np.mean(own, axis=0)
            joining[members[0]] = np.reshape(joined, (3, -1, size)) / len(members)
            # What lies beyond both cuts may be what keeps a rarely used server busy.
            lengths[members[0]][1, 1:2] += self.missing
        self.sums = Sums(
            [lengths[kind] for kind in cells.kinds],
            _binned(total, self._rows, 0),
            [joining[kind] for kind in cells.kinds],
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
        cut += self.missing + p * np.exp(np.minimum(cells.rarity[cell] - self._depth, 0))
        share = (cell >= 0) / cells.orders(cell)
        return p * share, (cut + rounding) * share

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
        one, two = (
            self._cells.lengths[:, kinds == kinds[k]] - self.mean(k) for k in (queue, other)
        )
        products, pairs = one.sum(axis=1) * two.sum(axis=1), one.shape[1] * two.shape[1]
        if kinds[queue] == kinds[other]:
            products, pairs = products - (one**2).sum(axis=1), pairs - one.shape[1]
        return float(products @ self._rows[0] / pairs)


def _binned(bins: Counts | Places, rows: Floats, count: int) -> Floats:
    bins = bins.astype(np.int64)
    return np.array([np.bincount(bins, row, count) for row in rows])
