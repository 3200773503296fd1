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

    def lengthened(self, model: Model) -> "Kite":
        """Twice as long. The error from its sides adds up along the way, so also a little wider."""
        return Kite.solved(model, 2 * self.depth, self.width + 3)


def to_tolerance(model: Model, tolerance: float) -> Kite:
    """Guess the kite from the decay rates, and enlarge it until its error bound is met."""
    # The bound adds up the long edge of a heavy load, and the long stays at a slow server.
    width = 10 - math.log(tolerance) - math.log((1 - model.rho) ** 3 / (model.s + 1 / model.s))
    # A mean is as small as the chance that its server is busy at all.
    one, none = np.array([1, 0]), np.array([0, 1])
    depth = width - Decay.of(model).log_shape(one, none).min()
    while True:
        cut = Kite.solved(model, depth, width)
        error = sums.metrics_error(model, cut.table, cut.table.cut)
        if error <= tolerance:
            return cut
        if cut.depth == DEEPEST:
            raise MethodLimitError(f"it needs probabilities below {SMALLEST:g}, which underflow")
        more = math.log(error / tolerance) + 2 if error < 1 else width
        depth, width = depth + more, width + more


def sharpened(model: Model, table: Table) -> Table:
    """Tighten a rectangle's error bounds, by comparing it with a kite that is much more accurate.

    The flow across a near edge overstates the error, as most of it returns close to where it left.
    """
    if sums.metrics_error(model, table, table.cut) > DEFAULT_TOLERANCE:
        with suppress(MethodLimitError):
            return _compared(table, to_tolerance(model, DEFAULT_TOLERANCE).table)
    return table


def _compared(table: Table, better: Table) -> Table:
    size, doubt = table.region.size, better.cut + better.rounding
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
