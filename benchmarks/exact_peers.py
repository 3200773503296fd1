"""The two routes that the series is timed against, each written for speed, for whole s.

Both keep the states whose n = q2 // s - q1 lies in [-below, above], and a departure that would
leave that band is taken from the other queue. This keeps the total right, and the band narrow.
They are independent of the product: only the model comes from `sed`.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse
from scipy.sparse.linalg import spsolve

from sed import Model

Array = NDArray[np.float64]
Counts = NDArray[np.int64]


def band_solve(
    model: Model, below: int, above: int, levels: int, ordering: str
) -> dict[str, float]:
    """scipy's sparse LU on `levels` levels of the band, with p(0, 0) fixed at 1."""
    q1, q2, source, target, rate = _chain(model, below, above, levels)
    size, origin = len(q1), below * int(model.s)
    diagonal = -np.bincount(source, rate, size)
    diagonal[origin] = 1
    kept = target != origin
    states = np.arange(size)
    rows, columns = np.append(target[kept], states), np.append(source[kept], states)
    matrix = sparse.csc_array((np.append(rate[kept], diagonal), (rows, columns)))
    p = spsolve(matrix, (states == origin) * 1.0, permc_spec=ordering)
    sums = np.array([q1 >= 0, q1 > 0, q1, q2, q1 * q1, q2 * q2]) @ p
    return _metrics(model, *sums)


def qbd_solve(model: Model, below: int, above: int) -> dict[str, float]:
    """The matrix-geometric solution p(m) = p(0) R^m, with R from cyclic reduction."""
    s = int(model.s)
    q1, q2, source, target, rate = _chain(model, below, above, 3)
    size, origin = len(q1) // 3, below * s
    generator = np.zeros((3 * size, 3 * size))
    np.add.at(generator, (source, target), rate)
    np.fill_diagonal(generator, -generator.sum(axis=1))
    down, local, up = np.hsplit(generator[size : 2 * size], 3)
    r = _rate_matrix(down, local, up)

    boundary = (generator[:size, :size] + r @ down).T
    boundary[origin] = np.arange(size) == origin
    first = np.linalg.solve(boundary, boundary[origin])
    # Sums of p(m) over m, weighted by 1, m and m^2.
    lu = linalg.lu_factor((np.eye(size) - r).T, check_finite=False)
    w0 = linalg.lu_solve(lu, first, check_finite=False)
    w1 = linalg.lu_solve(lu, w0 @ r, check_finite=False)
    w2 = linalg.lu_solve(lu, (w0 + 2 * w1) @ r, check_finite=False)
    q1, q2 = q1[:size], q2[:size]
    return _metrics(
        model,
        w0.sum(),
        w0.sum() - first[q1 == 0].sum(),
        w0 @ q1 + w1.sum(),
        w0 @ q2 + s * w1.sum(),
        w0 @ q1**2 + 2 * w1 @ q1 + w2.sum(),
        w0 @ q2**2 + 2 * s * w1 @ q2 + s * s * w2.sum(),
    )


def _rate_matrix(down: Array, local: Array, up: Array) -> Array:
    first_up, reduced, size = up, local, len(up)
    # What a further round would add is of the order of this product.
    while abs(up).max() * abs(down).max() > 1e-13:
        solved = np.linalg.solve(-local, np.hstack([down, up]))
        products = np.vstack([down, up]) @ solved
        up_down = products[size:, :size]
        local = local + up_down + products[:size, size:]
        reduced = reduced + up_down
        down, up = products[:size, :size], products[size:, size:]
    return np.linalg.solve(-reduced.T, first_up.T).T


def _chain(
    model: Model, below: int, above: int, levels: int
) -> tuple[Counts, Counts, Counts, Counts, Array]:
    """The states by level m = min(q1, q2 // s), and the steps between them."""
    s, phases = int(model.s), (below + above + 1) * int(model.s)
    m, phase = np.divmod(np.arange(levels * phases), phases)
    n, r = np.divmod(phase - below * s, s)
    q1, q2 = m - np.minimum(n, 0), s * (m + np.maximum(n, 0)) + r

    def place(q1: Counts, q2: Counts) -> tuple[Counts, Counts]:
        return np.minimum(q1, q2 // s), q2 - s * (q1 - below)

    steps = []
    for dq1, dq2, rate in model.transitions(q1, q2):
        _, phase = place(q1 + dq1, q2 + dq2)
        inside = (phase >= 0) & (phase < phases)
        level, phase = place(q1 + np.where(inside, dq1, dq2), q2 + np.where(inside, dq2, dq1))
        kept = (rate > 0) & (level < levels)
        steps.append((np.flatnonzero(kept), (level * phases + phase)[kept], rate[kept]))
    source, target, rates = map(np.concatenate, zip(*steps, strict=True))
    return q1, q2, source, target, rates


def _metrics(model: Model, mass: float, *sums: float) -> dict[str, float]:
    busy, mean1, mean2, second1, second2 = (value / mass for value in sums)
    lam = float(model.arrival_rate)
    return {
        "mean_q1": mean1,
        "mean_q2": mean2,
        "std_q1": (second1 - mean1**2) ** 0.5,
        "std_q2": (second2 - mean2**2) ** 0.5,
        "p_empty": 1 / mass,
        "share_to_1": busy / lam,
        "mean_sojourn": (mean1 + mean2) / lam,
    }
