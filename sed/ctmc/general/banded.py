"""Elimination without subtraction (Grassmann, Taksar and Heyman), for states in a band."""

import numpy as np
from numpy.typing import NDArray

from sed.arrays import Counts, Floats
from sed.compiled import compiled


@compiled(fastmath={"contract", "reassoc"})
def visits(
    first: Counts,
    source: NDArray[np.uint32],
    chance: Floats,
    leak: Floats,
    inflow: Floats,
    reach: int,
) -> Floats:
    """The flow through each state, for each column of `inflow`, until all of it has leaked away.

    State i is entered from source[m] with chance[m], for m from first[i] to first[i + 1]. No move
    spans more than `reach` states. With its moves, a state's `leak` adds up to 1.
    """
    size, leak, flow = len(leak), leak.copy(), inflow.copy()
    band = np.zeros((size, 2 * reach + 1))  # from i to j, at [i, reach + j - i]
    for j in range(size):
        for m in range(first[j], first[j + 1]):
            band[source[m], reach + j - np.int64(source[m])] += chance[m]
    for i in range(size):
        count = min(reach, size - 1 - i)
        onward = band[i, reach + 1 : reach + 1 + count]
        # This is 1 less the chance of coming back, without a subtraction.
        leaving = leak[i] + onward.sum()
        band[i, reach] = leaving
        for j in range(count):
            onward[j] /= leaving
        for step in range(1, count + 1):
            for column in range(flow.shape[1]):
                flow[i + step, column] += flow[i, column] * onward[step - 1]
            back = band[i + step, reach - step]
            if back > 0:
                leak[i + step] += back * (leak[i] / leaving)
                row = band[i + step, reach - step + 1 :]
                for j in range(count):
                    row[j] += back * onward[j]
    for i in range(size - 1, -1, -1):
        for column in range(flow.shape[1]):
            for step in range(1, min(reach, size - 1 - i) + 1):
                flow[i, column] += flow[i + step, column] * band[i + step, reach - step]
            flow[i, column] /= band[i, reach]
    return flow
