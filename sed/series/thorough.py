"""The series around a small box, for a comparison with another method.

Around the large box of the quick route the compensation terms add less than rounding, so agreement
with another method would say nothing about them.
"""

import numpy as np

from sed.arrays import Floats
from sed.balance import Balance, shown_error
from sed.errors import ImbalanceError, MethodLimitError
from sed.series import trees
from sed.series.arithmetic import DOUBLE
from sed.series.batch import Batch
from sed.series.solution import SeriesSolution
from sed.solution import Solution

_ENOUGH = 1e-11  # a comparison allows ten times the error, and its own tolerance is 1e-9
_TINY = 1e-290


def thorough(quick: Solution, tolerance: float | None) -> tuple[Solution, float]:
    """The same answer from a small box, and how far it would be off with the first level alone.

    Where a small box loses too many digits, the quick answer stays, with 0.
    """
    assert isinstance(quick, SeriesSolution)
    system, large = quick.model, quick._batch
    try:
        [pruned] = trees(large.rates.shape, [system], tolerance, small_box=True)
    except MethodLimitError:
        return quick, 0.0
    first = pruned._replace(levels=pruned.levels[:1], chosen=[], log_error=np.zeros(1))
    with np.errstate(all="ignore"):
        try:
            small = Batch(pruned, DOUBLE)
            if not small.error[0] <= max(_ENOUGH, tolerance or 0, 2 * quick.error):
                return quick, 0.0
            both = small.error + quick.error
            shown_error([Balance("one route against the other", _apart(large, small), both)])
        except ImbalanceError as fault:
            raise ImbalanceError(f"for {system} around a small box, {fault}") from None
        effect = float(np.nan_to_num(_apart(Batch(first, DOUBLE), small).max(), nan=1, posinf=1))
    return SeriesSolution(system, small, quick._again), effect


def _apart(batch: Batch, truth: Batch) -> Floats:
    """The relative difference of each metric."""
    own, true = (np.concatenate([*one.metrics().values()]).astype(float) for one in (batch, truth))
    return np.asarray(abs(own - true) / np.maximum(true, _TINY))
