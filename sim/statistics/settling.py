"""Whether the replications had settled when they began to count, as their own data show.

Once a system has settled, the first counted arrivals of a replication find as many customers as the
last ones do. One that is still filling shows them fewer. The *rise* over a window of w arrivals is
the sum of the numbers that the last w find, less that of the first w. The windows double, up to
half of the replication.

In a settled system a rise is as likely to be negative as positive, however skewed the queues are.
So Student's test over the replications keeps its level even far out in the tail.
"""

import numpy as np

from sed.arrays import Counts
from sim.planning.plan import WARMUP, Plan
from sim.statistics.histogram import Histogram
from sim.statistics.tally import Trace

FALSE_ALARMS = 1e-4
"""At most about this share of the settled runs fails the test."""

_SHORTEST = 8  # window
_HARMLESS = 0.05  # a bias, as a share of the interval's half-width


def rise_in(trace: Trace, plan: Plan, before: int, customers: int) -> Histogram:
    """A stretch's part of each window's rise. `before` it, so many of the `customers` arrived."""
    count = (plan.customers // plan.replications // (2 * _SHORTEST)).bit_length()
    windows = _SHORTEST << np.arange(count)

    def found_by(arrivals: Counts) -> Counts:
        """The sum of what the replication's first `arrivals` find, of those in this stretch."""
        sizes, places = np.unique(
            (arrivals - before).clip(0, trace.found.size), return_inverse=True
        )
        sums = [trace.found[:n].sum() for n in sizes]
        return np.array(sums, np.int64)[places]

    found = found_by(np.concatenate([[customers], customers - windows, windows]))
    rises = found[0] - found[1 : 1 + count] - found[1 + count :]
    return Histogram(windows, rises[np.newaxis].astype(float))


def warmup_needed(plan: Plan, rises: Histogram, doubt: float) -> int:
    """A warm-up that would do, if the `rises` show that the plan's is too short; else 0.

    `doubt` is how far the sum of what a replication's arrivals find may be off, by the run's own
    interval. A rise that is far smaller does no harm.
    """
    from scipy.special import stdtrit

    replications, count = rises.weights.shape
    means = rises.weights.mean(axis=0)
    # Whole numbers may agree by chance, so their spread counts as at least 1.
    errors = rises.weights.std(axis=0, ddof=1).clip(1) / np.sqrt(replications)
    limit = -stdtrit(replications - 1, FALSE_ALARMS / max(count, 1))
    shown = (means > limit * errors) & (means > _HARMLESS * doubt)
    if not shown.any():
        return 0
    # The window that holds most of the rise is about as long as the system's memory.
    memory = rises.keys[np.argmax(means >= 0.75 * means[shown].max())]
    return 2 * plan.warmup + WARMUP * int(memory)
