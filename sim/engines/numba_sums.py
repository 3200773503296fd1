"""Two sums as compiled loops. In numpy they would take as long as the compiled engine itself."""

import numpy as np

from sed.arrays import Counts, Floats
from sed.compiled import compiled
from sim.statistics import tally
from sim.statistics.histogram import Histogram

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
    if trace.servers == 2:
        q1, q2, cells = _time_in_states(trace.lengths, trace.times, trace.moves)
        if cells.size:
            rows, columns = np.nonzero(cells != 0)
            keys, weights = (rows + q1) * tally.BASE + columns + q2, cells[rows, columns]
            return {"joint": Histogram(keys, weights[np.newaxis])}
    return tally.queues_of(trace)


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
