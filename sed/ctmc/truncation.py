"""The two ways to cut the chain: to a tolerance, or where the user says."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from sed.ctmc import sums
from sed.ctmc.region import Decay, kite
from sed.ctmc.stationary import SMALLEST, Table, tabulate
from sed.errors import MethodLimitError
from sed.model import Model

DEFAULT_TOLERANCE = 1e-12
DEEPEST = 700.0  # e^-700 is about the smallest double

_SAFETY = 2  # on a measured error, which quantiles and other sums may pass a little


@dataclass(frozen=True)
class Kite:
    """A chain cut to a kite of this depth and width, solved."""

    depth: float
    width: float
    table: Table

    @classmethod
    def solved(cls, model: Model, depth: float, width: float) -> "Kite":
        depth = min(depth, DEEPEST)
        return cls(depth, width, tabulate(model, kite(Decay.of(model), depth, width)))

    def lengthened(self, model: Model, rarity: float) -> "Kite":
        """A longer kite, to hold an event with a chance of about e^-rarity."""
        if self.depth == DEEPEST:
            raise MethodLimitError(f"it needs probabilities below {SMALLEST:g}")
        # The error from the sides adds up along the way, so it is also a little wider.
        return Kite.solved(model, max(rarity + self.width, 1.5 * self.depth), self.width + 5)


def to_tolerance(model: Model, tolerance: float) -> Kite:
    """Guess the kite from the decay rates, and enlarge it until its error bound is met."""
    depth, width = _guess(model, tolerance)
    while True:
        cut = Kite.solved(model, depth, width)
        error = sums.metrics_error(model, cut.table, cut.table.cut)
        if error <= tolerance:
            return cut
        if cut.depth == DEEPEST:
            raise MethodLimitError(
                f"it needs probabilities below {SMALLEST:g}: treat a server that is so rarely busy "
                "as absent"
            )
        more = math.log(error / tolerance) + 2 if error < 1 else width
        depth, width = depth + more, width + more


def _guess(model: Model, tolerance: float) -> tuple[float, float]:
    """A depth and a width that nearly always suffice, so that a refusal comes before any work."""
    rho, spare, ratio = float(model.rho), float(1 - model.rho), float(model.s + 1 / model.s)
    # The bound grows with the length of the edge and the time to get back from it.
    width = 11.5 - math.log(tolerance) + math.log(ratio) - 3 * math.log(spare)
    if not model.follows_speeds:
        # The slow queue fills until it outgrows the fast one's excursions, so p_empty is tiny.
        width += max(math.log(rho * spare * ratio), 0) ** 2 / (-2 * math.log(rho))
    # A mean is as small as the chance that its server is busy at all.
    one_busy = Decay.of(model).log_shape(np.array([1, 0]), np.array([0, 1]))
    return width - float(one_busy.min()), width


def sharpened(model: Model, table: Table) -> tuple[Table, float]:
    """A rectangle with tighter bounds, and its metrics' error, from a far more accurate kite.

    The flow across a near edge overstates the error, as most of it returns close to where it left.
    """
    error = sums.metrics_error(model, table, table.doubt)
    if error > DEFAULT_TOLERANCE:
        with suppress(MethodLimitError):
            better = to_tolerance(model, DEFAULT_TOLERANCE).table
            ours, truth = sums.metrics(model, table), sums.metrics(model, better)
            gap = max(abs(ours[name] / truth[name] - 1) for name in truth)
            measured = _SAFETY * (gap + sums.metrics_error(model, better, better.doubt))
            return _compared(table, better), min(error, measured)
    return table, error


def _compared(table: Table, better: Table) -> Table:
    size, doubt = table.region.size, better.doubt
    place = table.region.index(better.q1, better.q2)
    shared = (place >= 0) & (better.p > 0)
    cut, twin = table.cut[:size].copy(), place[shared]
    cut[twin] = np.minimum(cut[twin], np.abs(table.p[twin] - better.p[shared]) + doubt[shared])
    beyond = place < 0
    padding = (0, int(beyond.sum()))
    return replace(
        table,
        q1=np.append(table.q1[:size], better.q1[beyond]),
        q2=np.append(table.q2[:size], better.q2[beyond]),
        p=np.pad(table.p[:size], padding),
        cut=np.append(cut, (better.p + doubt)[beyond]),
        rounding=np.pad(table.rounding[:size], padding),
    )
