"""The compiled loops for two exponential servers. `sed.ctmc.staircase.table` defines their words.

turn[n]   the queue that the staircase's nth customer joins; step 0 is the empty system
tied[n]   whether customers n - 1 and n were tied, and so make one level
first[n]  the length of queue 1 in the corner of row n
start[n]  where row n is stored: its corner first, then the states that lag by 1, 2, ...
mu[k, j]  the rate at which customers leave queue k while it holds j

They also run uncompiled, which takes `int` around some of numpy's whole numbers.
"""

import math

import numpy as np
from numpy.typing import NDArray

from sed.arrays import Counts, Floats
from sed.compiled import compiled

Flags = NDArray[np.int8]

_RANGE = 2.0**100


@compiled
def climb(
    gap: int,
    opening: tuple[int, int],
    step: tuple[int, int],
    room: tuple[int, int],
    turn: Flags,
    tied: Flags,
) -> None:
    """Fill in the staircase. Queue 1's index exceeds queue 2's by `gap` when both are empty.

    A queue's first customer adds `opening` to its index, and each later one adds `step`. Each
    queue has `room` for so many.
    """
    (one, two), (first, second) = opening, room
    for n in range(1, len(turn)):
        if tied[n] or not first or (gap > 0 and second):
            turn[n], gap, two, second = 1, gap - two, step[1], second - 1
        else:
            tied[n + 1] = gap == 0 and second > 0
            turn[n], gap, one, first = 0, gap + one, step[0], first - 1


@compiled
def layout(turn: Flags, lag: tuple[int, int]) -> tuple[Counts, Counts]:
    """`first` and `start`."""
    first, start = np.zeros(len(turn), np.int64), np.zeros(len(turn) + 1, np.int64)
    start[1] = 1
    for n in range(1, len(turn)):
        first[n] = first[n - 1] + 1 - turn[n]
        reach = min(first[n], lag[0]) if turn[n] else min(n - first[n], lag[1])
        start[n + 1] = start[n] + reach + 1
    return first, start


@compiled(fastmath={"contract"})
def _solve_row(
    row: Floats, pivot: Floats, fall: float, lam: float, mu: Floats, corner: float
) -> float:
    """Replace the row above, which falls into this one, by this one. Returns its sum.

    Its states rise by `lam`, and fall into state j by `mu[j]`. It ends just short of its `corner`.
    """
    x = 0.0
    for j in range(len(row)):
        x = fall * row[j] * pivot[j] + lam * pivot[j] * x
        row[j] = x
    x, total = corner, 0.0
    for back in range(len(row)):
        at = np.uint64(len(row) - 1 - back)  # unsigned, to spare the test for a negative index
        x = row[at] + mu[at] * pivot[at] * x
        row[at] = x
        total += x
    return total


@compiled(fastmath={"contract"})
def _set_pivots(pivots: Floats, lam: float, own: float, mu: Floats) -> None:
    """For a row that is left at the rate `own`, with `mu` as in `_solve_row`."""
    leak = own  # out of the row for good; carrying it along avoids all subtraction
    for j in range(len(mu)):
        pivots[j] = 1 / (lam + leak)
        leak = own + mu[j] * leak * pivots[j]


@compiled(fastmath={"contract"})
def descend(
    turn: Flags,
    tied: Flags,
    first: Counts,
    start: Counts,
    steps: int,
    lag: tuple[int, int],
    lam: float,
    mu: Floats,
    steady: tuple[int, int],
    q: tuple[float, float],
    weights: Floats,
) -> tuple[Floats, Counts]:
    """Fill in the `weights`. Returns the sum of each row, and the power of 2 that it lacks.

    From the lengths `steady` on the rates stay the same, so that rows can share their pivots.
    """
    masses, powers = np.zeros(len(turn)), np.zeros(len(turn), np.int64)
    c = np.array([first[steps], steps - first[steps]])
    # above[k, j]: the state one beyond the corner in queue k, with j in the other queue.
    above, below = np.zeros((2, c.max() + 1)), np.zeros((2, c.max() + 1))
    pivots = np.empty((2, min(max(lag), c.max()) + 1))
    for k in range(2):
        _set_pivots(pivots[k], lam, mu[k, c[k]], np.full(pivots.shape[1], mu[1 - k, c[1 - k]]))
    gain, summed = np.ones(2), -1  # the scale of each row above, and which of them `below` adds up
    corner, power, n = 1.0, 0, steps
    while n > 0:
        k, o = int(turn[n]), 1 - int(turn[n])
        low = max(c[o] - lag[o], 0)
        row, falls = above[k, low : c[o]], mu[o, low + 1 : c[o] + 1]
        if c[k] < steady[k] or low + 1 < steady[o]:
            _set_pivots(pivots[k], lam, mu[k, c[k]], falls)
        total = _solve_row(row, pivots[k], mu[k, c[k] + 1] * gain[k], lam, falls, corner)
        above[k, c[o]], gain[k] = corner, 1.0
        if tied[n]:
            # Two rows share the corner, and the corner below enters both.
            least = max(c[1] - 1 - lag[1], 0)
            other, falls = above[0, least : c[1]], mu[1, least + 1 : c[1] + 1]
            if c[0] < steady[0] or least + 1 < steady[1]:
                _set_pivots(pivots[0], lam, mu[0, c[0]], falls)
            beside = _solve_row(other, pivots[0], mu[0, c[0] + 1] * gain[0], lam, falls, corner)
            through = q[0] * pivots[0, len(other) - 1] + q[1] * pivots[1, len(row) - 1]
            flow = (mu[0, c[0]] * beside + mu[1, c[1]] * total) / (lam * through)
            for i in range(2):
                arm, x = row if i else other, q[i] * flow
                for j in range(len(arm) - 1, -1, -1):
                    arm[j] += x * pivots[i, j]
                    x *= pivots[i, j] * mu[1 - i, j + (low if i else least)]
            for d in range(len(other)):
                weights[start[n - 1] + d] = other[len(other) - 1 - d]
            total, masses[n - 1], powers[n - 1] = row.sum(), other.sum(), power
            gain[0], summed = 1.0, -1
        else:
            if summed != o:
                x, summed = 0.0, o
                for at in range(np.uint64(max(c[k] - 1 - lag[k], 0)), np.uint64(c[k])):
                    x += above[o, at]
                    below[o, at] = x
            flow = mu[k, c[k]] * (total + corner) + mu[o, c[o] + 1] * gain[o] * below[o, c[k] - 1]
        weights[start[n]], end = corner, start[n] + len(row)
        for j in range(len(row)):
            weights[np.uint64(end - j)] = row[j]
        masses[n], powers[n] = total + corner, power
        c[k] -= 1
        c[0] -= tied[n]
        # As much climbs out of the corner below as falls to it or past it.
        corner, n = flow / lam, n - 1 - int(tied[n])
        if not 1 / _RANGE < corner < _RANGE:
            corner, shift = math.frexp(corner)
            power += shift
            for i in range(2):
                gain[i] = min(math.ldexp(gain[i], -shift), _RANGE**9)
    weights[0], masses[0], powers[0] = corner, corner, power
    return masses, powers


@compiled
def normalised(masses: Floats, powers: Counts) -> tuple[float, int, Floats]:
    """The sum of all rows, as a number and a power of 2. Then each row's scale to a probability."""
    top, scales = powers[0], np.zeros(len(masses))
    for n in range(len(masses)):
        if masses[n]:
            top = max(top, powers[n])
    top -= 200  # so that a scale underflows no sooner than its probabilities
    total, power, scale = 0.0, top, 1.0
    for n in range(len(masses) - 1, -1, -1):
        if masses[n]:
            if powers[n] != power:
                power, scale = powers[n], math.ldexp(1.0, int(max(powers[n] - top, -2000)))
            scales[n] = scale
            total += scales[n] * masses[n]
    return total, top, scales / total


@compiled(fastmath={"contract", "reassoc"})
def tally(
    turn: Flags,
    first: Counts,
    start: Counts,
    weights: Floats,
    scales: tuple[Floats, Floats],
    bounds: tuple[float, float],
) -> tuple[Floats, Floats, Floats, float]:
    """`Sums` by the length of each queue and of both, and the relative error that all states have.

    `bounds` turn the distance between the two cuts, and the moves to a state, into its errors.
    """
    one, two = np.zeros((3, first[-1] + 1)), np.zeros((3, len(turn) - first[-1]))
    total = np.zeros((3, len(turn)))
    for n in range(len(turn)):
        own, other, length = (two, one, n - first[n]) if turn[n] else (one, two, first[n])
        wide_scale, narrow_scale, mass, apart = scales[0][n], scales[1][n], 0.0, 0.0
        size, last = start[n + 1] - start[n], start[n + 1] - 1
        for back in range(size):
            p = weights[0, np.uint64(last - back)] * wide_scale
            gap = abs(p - weights[1, np.uint64(last - back)] * narrow_scale)
            mass, apart = mass + p, apart + gap
            both = n - size + 1 + back
            other[0, np.uint64(both - length)] += p
            other[1, np.uint64(both - length)] += gap
            total[0, np.uint64(both)] += p
            total[1, np.uint64(both)] += gap
        own[0, length] += mass
        own[1, length] += apart
        own[2, length] = total[2, n] = 2 * n
    # An error anywhere reaches every state, by normalisation.
    mass = apart = moves = 0.0
    for n in range(len(turn)):
        mass, apart, moves = mass + total[0, n], apart + total[1, n], moves + total[0, n] * 2 * n
    apart, moves = apart / mass, 8 + moves / mass
    for sums in (one, two, total):
        for j in range(sums.shape[1]):
            sums[1, j] = bounds[0] * (sums[1, j] + apart * sums[0, j])
            sums[2, j] = bounds[1] * (8 + sums[2, j] + moves) * sums[0, j]
    return one, two, total, bounds[0] * apart + bounds[1] * moves


@compiled(fastmath={"contract", "reassoc", "nnan"}, error_model="numpy")
def balanced(
    turn: Flags,
    first: Counts,
    start: Counts,
    weights: Floats,
    powers: Counts,
    scales: Floats,
    arrivals: Floats,
    lam: float,
    mu: Floats,
    smallest: float,
) -> tuple[Floats, Floats, Floats]:
    """Put the weights into the balance equation of each state.

    `arrivals` has the rate at which each queue is joined in each corner. Returns each row's worst
    relative miss; and by queue and length the flow upwards, and that which the cut bars.
    """
    top, miss = len(turn) - 1, np.zeros(len(turn))
    longest = max(first[top], top - first[top])
    up, barred = np.zeros((2, longest + 1)), np.zeros((2, longest + 1))
    inflow, over = np.zeros(longest + 1), np.full(2, top + 1)  # the next row up, in each queue
    for n in range(top, -1, -1):
        k, o = int(turn[n]), 1 - int(turn[n])
        corner, row = (first[n], n - first[n]), weights[start[n] : start[n + 1]]
        last = len(row) - 1
        falls = mu[o, corner[o] - last : corner[o] + 1]  # the furthest lag comes first
        # Along the row, by an arrival from one lag more and by a departure from one less.
        inflow[: last + 1] = 0.0
        for d in range(last):
            inflow[d] = lam * row[d + 1]
        for d in range(last):
            inflow[d + 1] += falls[np.uint64(last - d)] * row[d]
        for queue in range(2):  # by a departure from a row above
            m = over[queue]
            if m <= top:
                above = weights[start[m] + m - n - 1 : start[m + 1]]
                rate = math.ldexp(mu[queue, corner[queue] + 1], int(powers[m] - powers[n]))
                for d in range(min(last + 1 if queue == k else 1, len(above))):
                    inflow[d] += rate * above[d]
        for d in range(min(n, 1 + (turn[n] != turn[n - 1]), last + 1)):  # from a corner below
            m = n - 1 - d
            inflow[d] += math.ldexp(arrivals[k, m] * weights[start[m]], int(powers[m] - powers[n]))

        # The top corner has no arrivals, the empty system no departures, and no row one at its end.
        served = mu[k, corner[k]]
        rate = (lam if n < top else 0.0) + served + (falls[last] if last else 0.0)
        worst = abs(inflow[0] - rate * row[0]) / (rate * row[0] + smallest)
        for d in range(1, last + 1):
            outflow = (lam + served + (falls[np.uint64(last - d)] if d < last else 0.0)) * row[d]
            worst = max(worst, abs(inflow[d] - outflow) / (outflow + smallest))
        miss[n], over[k] = worst, n

        joined = up[o, corner[o] - last : corner[o]]
        for j in range(last):
            joined[j] += lam * scales[n] * row[np.uint64(last - j)]
        for queue in range(2):
            flow = arrivals[queue, n] * scales[n] * row[0]
            up[queue, corner[queue]] += flow
            barred[queue, corner[queue]] += flow if n == top else 0.0
        if corner[o] > last:
            barred[o, corner[o] - last - 1] += falls[0] * scales[n] * row[last]
    return miss, up, barred


@compiled
def looked_up(
    turn: Flags,
    first: Counts,
    start: Counts,
    weights: Floats,
    scales: tuple[Floats, Floats],
    lengths: Counts,
    bounds: tuple[float, float, float],
    edges: tuple[float, float, float, float, float],
) -> Floats:
    """The probability of each column of lengths, and below it a bound on its error.

    `bounds` are as in `tally`, and then the relative error that all states have. `edges` are the
    narrower cut's steps, its fall per step, its width, and the fall per lag in each kind of row.
    """
    found = np.zeros((2, lengths.shape[1]))
    for k in range(lengths.shape[1]):
        one, two = lengths[0, k], lengths[1, k]
        n, high = 0, len(first)
        while n < high:  # the first row whose box holds the state
            m = (n + high) // 2
            n, high = (n, m) if first[m] >= one and m - first[m] >= two else (m + 1, high)
        lag = n - one - two
        if n < len(first) and start[n] + lag < start[n + 1]:
            p = weights[0, start[n] + lag] * scales[0][n]
            apart = abs(p - weights[1, start[n] + lag] * scales[1][n])
            # Two cuts may agree in a state by chance, so its distance from their edges counts too.
            near = max((n - edges[0]) * edges[1], lag * edges[3 + turn[n]] - edges[2])
            relative = math.exp(min(near, 0.0)) + bounds[1] * (8 + 2 * n) + bounds[2]
            found[0, k], found[1, k] = p, bounds[0] * apart + p * relative
    return found
