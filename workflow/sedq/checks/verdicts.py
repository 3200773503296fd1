"""Verdicts on all the checks of a study, with one false-alarm rate for the whole of it."""

from typing import TYPE_CHECKING

import numpy as np

from sed.arrays import Floats
from sedq.checks.noise import stretched, unstretched
from sedq.checks.pairs import SHARP, Check

if TYPE_CHECKING:
    import pandas as pd

FALSE_ALARM_RATE = 1e-3
RESOLUTION = 0.25
TOLERANCE = 1e-9
POWER = 0.9
"""A difference counts as detectable if it would be caught with this chance."""

_SHOWN = ["method", "reference", "metric", "value", "expected", "difference"]


def judge(
    checks: "pd.DataFrame",
    *,
    false_alarm_rate: float = FALSE_ALARM_RATE,
    resolution: float = RESOLUTION,
    tolerance: float = TOLERANCE,
) -> "pd.DataFrame":
    """Give each row of `checks` its verdict. Columns that are no field of `Check` stay in front.

    `allowed` is the relative difference beyond which the check fails, and `detectable` the true
    difference that it would have caught. A check that passes is `inconclusive` if that is over
    `resolution`, or for two exact methods if their own errors are large.
    """
    difference, slack, standard_errors, noise, skew, degrees = (
        checks[name].to_numpy(dtype=float)
        for name in ("difference", "slack", "standard_errors", "noise", "skew", "degrees")
    )
    tested = degrees > 0
    p_value, critical, beyond = np.full((3, len(checks)), np.nan)
    level = false_alarm_rate
    if tested.any():  # scipy takes longer to import than exact checks take to judge
        from scipy.special import stdtr, stdtrit

        p_value = np.where(tested, 2 * stdtr(degrees, -unstretched(standard_errors, skew)), np.nan)
        level = holm_level(p_value[tested], false_alarm_rate)
        distinct, which = np.unique(degrees, return_inverse=True)  # the inverse of t is slow
        critical, beyond = (-stdtrit(distinct, tail)[which] for tail in (level / 2, 1 - POWER))
        critical = stretched(critical.astype(float), skew)
    with np.errstate(over="ignore"):
        allowed = slack + np.where(tested, np.expm1(critical * noise), tolerance)
        detectable = slack + np.where(tested, np.expm1((critical + beyond) * noise), tolerance)

    # Put this way round, a method that returns NaN without saying why fails too.
    fails = ~np.where(tested, p_value > level, np.abs(difference) <= allowed) & ~np.isnan(slack)
    has_power = np.where(tested, detectable <= resolution, slack <= max(SHARP, tolerance))
    verdicts = np.array(["inconclusive", "agree", "disagree"], dtype=object)
    own = [name for name in checks.columns if name not in Check._fields]
    return checks[own + _SHOWN].assign(
        allowed=allowed,
        detectable=detectable,
        p_value=p_value,
        verdict=verdicts[np.where(fails, 2, has_power)],
        note=checks["note"],
    )


def holm_level(p_values: Floats, false_alarm_rate: float) -> float:
    """The level at which Holm's step-down procedure stops: it rejects the p-values up to it."""
    if not p_values.size:
        return false_alarm_rate
    levels = false_alarm_rate / np.arange(p_values.size, 0, -1)
    kept = np.sort(p_values) > levels
    return float(levels[kept.argmax()]) if kept.any() else false_alarm_rate
