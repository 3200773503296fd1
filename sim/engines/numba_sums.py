"""Sums as compiled loops. In numpy they would take longer than the compiled engine itself."""

import numpy as np

from sed.arrays import Counts, Floats
from sed.compiled import compiled
from sim.statistics import tally
from sim.statistics.histogram import Histogram
from sim.statistics.tally import BASE, FEW

_MOST_CELLS = 2**20


@compiled
def lindley(times: Floats, work: Floats, service: float, wait: float) -> tuple[float, float]:
    """As `control.lindley`."""
    total = 0.0
    for i in range(work.size):
        total += wait
        wait = max(wait + (work[i] * service - (times[i + 1] - times[i])), 0.0)
    return total, wait


def queues_of(trace: tally.Trace) -> tally.Tally:
    """As `tally.queues_of`."""
    if trace.servers != 2:
        keys, cells, totals, few = _time_at_lengths(trace.lengths, trace.times, trace.moves)
        durations, seen = np.diff(trace.times), cells != 0
        return {
            "queues": Histogram(keys[seen], cells[np.newaxis, seen]),
            "total": Histogram.of(totals, durations),
        } | tally.of_the_first_few(few, durations, trace.servers)
    q1, q2, cells = _time_in_states(trace.lengths, trace.times, trace.moves)
    if not cells.size:
        return tally.queues_of(trace)
    rows, columns = np.nonzero(cells != 0)
    keys, weights = (rows + q1) * BASE + columns + q2, cells[rows, columns]
    return {"joint": Histogram(keys, weights[np.newaxis])}


@compiled
def _time_at_lengths(
    lengths: Counts, times: Floats, moves: Counts
) -> tuple[Counts, Floats, Counts, Floats]:
    """The keys and weights of `queues`; and after each event, the total and the first lengths."""
    now, least, most, total = lengths.copy(), lengths.copy(), lengths.copy(), lengths.sum()
    totals = np.empty(moves.size, np.int64)
    few = np.empty((min(lengths.size - 1, FEW), moves.size))
    for event, move in enumerate(moves):
        k, step = max(move, ~move), 2 * (move >= 0) - 1
        now[k], total = now[k] + step, total + step
        least[k], most[k], totals[event] = min(least[k], now[k]), max(most[k], now[k]), total
        for row in range(len(few)):
            few[row, event] = now[row]
    # Each queue gets a cell for each length in its range.
    ends = np.cumsum(most - least + 1)
    keys, cells = np.empty(ends[-1], np.int64), np.zeros(ends[-1])
    cell, since = ends - 1 - (most - lengths), np.full(lengths.size, times[0])
    for event, move in enumerate(moves):
        k = max(move, ~move)
        cells[cell[k]] += times[event] - since[k]
        cell[k], since[k] = cell[k] + 2 * (move >= 0) - 1, times[event]
    for k in range(lengths.size):
        cells[cell[k]] += times[-1] - since[k]
        for below in range(most[k] - least[k] + 1):
            keys[ends[k] - 1 - below] = k * BASE + most[k] - below
    return keys, cells, totals, few


@compiled
def _time_in_states(lengths: Counts, times: Floats, moves: Counts) -> tuple[int, int, Floats]:
    """The corner of a rectangle around the trace, and the time in each cell.

    There are no cells if the rectangle is too large.
    """
    q1, q2, _ = lengths
    least_1, most_1, least_2, most_2 = q1, q1, q2, q2
    for move in moves:
        q1, q2 = q1 + (move == 0) - (move == ~0), q2 + (move == 1) - (move == ~1)
        least_1, most_1 = min(least_1, q1), max(most_1, q1)
        least_2, most_2 = min(least_2, q2), max(most_2, q2)
    height, width = most_1 - least_1 + 1, most_2 - least_2 + 1
    if height * width > _MOST_CELLS:
        return least_1, least_2, np.zeros((0, 0))
    cells, steps = np.zeros(height * width), np.array([0, -1, -width, width, 1, 0])
    cell = (lengths[0] - least_1) * width + lengths[1] - least_2
    for event in range(moves.size):
        cell += steps[moves[event] + 3]
        cells[cell] += times[event + 1] - times[event]
    return least_1, least_2, cells.reshape(height, width)
