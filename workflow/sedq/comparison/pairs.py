"""The checks of one case: its results in pairs, quantity by quantity, as yet without verdicts."""

import math
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from sed.model import Model
from sedq.comparison.results import QUANTITIES, Result, probe_states
from sim.estimate import student

ERROR_MARGIN = 10
"""An exact method estimates its own error, so it is given ten times that."""
SHARP = 1e-6
"""Exact results that may differ by more than this say little about each other."""

_PROBABILITIES = ("p_empty", "share_to_1")
_TINY = 1e-290  # below this a double is about to lose digits


class Check(NamedTuple):
    """One number of `method`, beside that of `reference`."""

    method: str
    reference: str
    metric: str
    value: float = math.nan
    expected: float = math.nan
    difference: float = math.nan
    """Relative to `expected`."""
    note: str = ""
    slack: float = math.nan
    """The relative difference that the exact methods' errors explain; NaN if nothing is checked."""
    standard_errors: float = math.nan
    """For a simulation: the size of the difference, beyond the slack, in standard errors."""
    noise: float = math.nan
    """For a simulation: the relative standard error."""
    degrees: int = 0
    """For a simulation: the degrees of freedom."""


def checks(model: Model, results: Iterable[Result]) -> list[Check]:
    """Check the exact methods against each other, and each simulation against an exact method.

    Where no exact method has an answer, simulations are checked against each other.
    """
    results = list(results)
    found = [Check(r.method, "", "all", note=r.refusal) for r in results if r.refusal]
    exact = [r for r in results if not r.refusal and not r.simulated]
    exact.sort(key=lambda r: (max(r.error, SHARP / ERROR_MARGIN), r.method != "series"))
    runs = [r for r in results if r.simulated]
    for result, reference in combinations(sorted(exact, key=lambda r: r.method != "series"), 2):
        found += _exact_checks(model, result, reference)
    pairs = [(run, exact[0]) for run in runs] if exact else combinations(runs, 2)
    for run, reference in pairs:
        found += (_statistical_check(run, reference, k) for k in range(len(QUANTITIES)))
    return found


def _exact_checks(model: Model, result: Result, reference: Result) -> Iterator[Check]:
    slack = ERROR_MARGIN * (result.error + reference.error)
    for k in range(len(QUANTITIES)):
        check = _side_by_side(result, reference, k)
        yield check if check.note else check._replace(slack=slack)
    if result.pmf and reference.pmf:
        yield _state_check(model, result, reference)


def _side_by_side(result: Result, reference: Result, k: int) -> Check:
    value, expected = result.value[k], reference.value[k]
    note = result.note if math.isnan(value) else reference.note if math.isnan(expected) else ""
    difference = (value - expected) / max(expected, _TINY)
    return Check(result.method, reference.method, QUANTITIES[k], value, expected, difference, note)


def _state_check(model: Model, result: Result, reference: Result) -> Check:
    """The worst state: one that breaks its slack, or else the furthest off of the sharpest."""
    value, expected = np.array(result.pmf), np.array(reference.pmf)
    difference = (value - expected) / np.maximum(expected, _TINY)
    slack = ERROR_MARGIN * np.add(result.pmf_error, reference.pmf_error)
    slack[(slack >= 1) | (np.maximum(value, expected) < _TINY)] = np.inf
    size, sharp = np.abs(difference), slack <= max(2 * slack.min(), 1e-9)
    k = np.argmax(np.where(sharp, size, -1) if (size <= slack).all() else size - slack)
    q1, q2 = probe_states(model)
    note = f"({q1[k]}, {q2[k]}), the worst of {np.isfinite(slack).sum()} states"
    numbers = float(value[k]), float(expected[k]), float(difference[k])
    return Check(result.method, reference.method, "pmf", *numbers, note, float(slack[k]))


def _statistical_check(run: Result, reference: Result, k: int) -> Check:
    check = _side_by_side(run, reference, k)
    runs = [result for result in (run, reference) if result.simulated]
    note = check.note or next((result.note for result in runs if result.too_short), "")
    if not note and any(math.isnan(result.high[k]) for result in runs):
        note = "no interval: the run saw too little of this"
    if note:
        return check._replace(note=note)
    slack = ERROR_MARGIN * reference.error
    if any(result.value[k] in (result.low[k], result.high[k]) for result in runs):
        gap, error, scale = _against_a_bound(check, runs, k)
    else:
        gap, error, scale = _on_the_scale_of_the_interval(check, runs, k)
    return check._replace(
        slack=slack,
        standard_errors=max(gap - slack / scale, 0) / error,
        noise=error * scale,
        degrees=min(result.replications for result in runs) - 1,
    )


def _on_the_scale_of_the_interval(
    check: Check, runs: list[Result], k: int
) -> tuple[float, float, float]:
    """The gap and its standard error in logs or log-odds, and their relative size a unit."""
    odds = check.metric in _PROBABILITIES

    def scaled(x: float) -> float:
        return math.log(max(x, _TINY)) - (math.log(max(1 - x, 1e-16)) if odds else 0)

    errors = [(scaled(r.high[k]) - scaled(r.low[k])) / (2 * _student(r.replications)) for r in runs]
    gap = abs(scaled(check.value) - scaled(check.expected))
    return gap, _allowing_for_skew(math.hypot(*errors)), 1 - check.value if odds else 1.0


def _against_a_bound(check: Check, runs: list[Result], k: int) -> tuple[float, float, float]:
    """The same for an event never seen, or always. Its bound serves as a standard error.

    The chance of missing an event that is x times as likely as its bound is 0.025^x, and Student's
    tail is heavier than that.
    """
    error = math.hypot(*(result.high[k] - result.low[k] for result in runs))
    return abs(check.value - check.expected), error, 1 / max(check.expected, _TINY)


def _allowing_for_skew(error: float) -> float:
    """Widen a standard error so that Student's distribution holds far out in its tails.

    A run that happens to miss the rare long queues has both a low mean and a narrow interval. This
    barely shows at 5%, but it would multiply the false alarms at one in a million. The skewness
    behind it is in step with the relative standard error.
    """
    return error * (1 + 8 * error)


@cache
def _student(replications: int) -> float:
    return float(student(replications))
