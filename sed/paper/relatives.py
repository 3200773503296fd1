"""The trees of the two systems on which section 3 builds, for figures 5 and 6.

Both are JSQ: with unequal servers, and with Erlang arrivals. A term is alpha**m * beta**|n| with
m = min(q1, q2) and n = q2 - q1, so in the symbols of `sed.series`, alpha = t**2 and beta = y.
"""

import numpy as np

from sed.arrays import Array
from sed.errors import MethodLimitError
from sed.model import System
from sed.series.rates import rates_of
from sed.series.scope import covered
from sed.series.tree import first_level, next_level


def jsq_tree(system: System, levels: int) -> dict[str, Array]:
    """The unpruned tree as columns, with a row for each beta of the levels 0 to `levels` - 1.

        level       l, as in the paper
        index       i, from 1 within the level
        parent      the index of the beta one level up that leads to this alpha, or 0
        side        1 in the positive quadrant, where q2 > q1, and -1 in the negative one
        alpha       the alpha whose horizontal step made this beta
        beta, eta   the term of that step, and its coefficient in the last arrival phase
        next_alpha, nu   the term with the same beta that the vertical step adds, likewise

    Each alpha has r betas on either side, for r phases. With equal servers and q = 1/2 the two
    sides are mirror images, and the paper draws the positive one alone.
    """
    if isinstance(shape := covered(system), str):
        raise MethodLimitError(shape)
    if (shape.a, shape.b, shape.lift) != (1, 1, 0):
        raise MethodLimitError(f"{system} does not join the shortest queue: use policy='jsq'")
    rates = rates_of(shape, [system])
    level, blocks = first_level(rates), []
    for l in range(levels):
        level = next_level(rates, level) if l else level
        index = np.arange(level.roots.k.size)
        blocks.append(
            {
                "level": np.full(len(index), l),
                "index": index + 1,
                "parent": index // shape.width + (l > 0),
                "side": 1 - 2 * rates.branches.side[index % shape.width],
                "alpha": np.exp(2 * level.roots.log_t).ravel(),
                "beta": np.exp(level.roots.log_y).ravel(),
                "eta": level.roots.k.ravel(),
                "next_alpha": np.exp(2 * level.partners.log_t).ravel(),
                "nu": level.partners.k.ravel(),
            }
        )
    return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
