"""The checks of one case: its results in pairs, quantity by quantity, as yet without verdicts."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from sed import System
from sed.arrays import Floats
from sedq.checks.noise import MOST_DEGREES, degrees_of, gap_between, gap_to_a_bound
from sedq.methods.probes import probe_states, questions
from sedq.methods.results import TINY, Result
from sedq.methods.table import METHODS

ERROR_MARGIN = 10
"""An exact method estimates its own error, so it is given ten times that."""
SHARP = 1e-6
"""Exact results that may differ by more than this say little about each other."""
BALANCE = "balance"
_STATE_MARGIN = 1e4
_UNDERFLOW = 1e-275  # a smaller number may have lost digits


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
    skew: float = 0.0
    """For a simulation: the allowance for skewness, as `noise.stretched` takes it."""
    degrees: int = 0
    """For a simulation: the degrees of freedom."""


def checks(system: System, results: Iterable[Result]) -> list[Check]:
    """Check the exact methods against each other, and each simulation against an exact method.

    Where no exact method has an answer, simulations are checked against each other. A control
    variate cancels the faults that it shares, so its own mean is then checked against theory.
    """
    results = sorted(results, key=lambda r: (r.method != next(iter(METHODS)), r.method))
    found = [_of_refusal(r) for r in results if r.refusal]
    exact = [r for r in results if not r.refusal and not r.simulated]
    for result, reference in combinations(exact, 2):
        found += _exact_checks(system, result, reference)
    runs = [r for r in results if r.simulated]
    # The first exact method serves, unless another is sharp and it is not.
    best = min(exact, key=lambda r: max(ERROR_MARGIN * r.error, SHARP), default=None)
    pairs = [(run, best) for run in runs] if best else list(combinations(runs, 2))
    for run, reference in pairs:
        found += (
            _statistical_check(run, reference, name)
            for name in run.value
            if name in reference.value
        )
    return found + [check for run in runs if pairs for check in _control_checks(run)]


def _of_refusal(result: Result) -> Check:
    """With a slack and no difference, the check of an answer that is out of balance fails."""
    if result.faulty:
        return Check(result.method, "theory", BALANCE, note=result.refusal, slack=0.0)
    return Check(result.method, "", "all", note=result.refusal)


def _control_checks(run: Result) -> Iterator[Check]:
    for name, numbers in run.control.items():
        value, low, high = ({f"control_{name}": number} for number in numbers)
        alone = replace(run, value=value, low=low, high=high, controlled=False)
        theory = Result("theory", value=dict.fromkeys(value, 1.0))
        yield _statistical_check(alone, theory, *value)


def _exact_checks(system: System, result: Result, reference: Result) -> Iterator[Check]:
    slack = float(_slack(result.error + reference.error))
    for name in [name for name in result.value if name in reference.value]:
        check = _side_by_side(result, reference, name)
        yield check if check.note else check._replace(slack=slack)
    if result.pmf and reference.pmf:
        yield _state_check(system, result, reference)
    asked = questions(system) if result.answers else {}
    for name in [name for name in result.answers if name in reference.answers]:
        value, expected = np.array(result.answers[name]), np.array(reference.answers[name])
        check, own = Check(result.method, reference.method, name), np.full(len(value), slack)
        yield _worst(check, value, expected, own, asked[name].points.__getitem__)


def _slack(error: float | Floats) -> Floats:
    """A number that may be off by all of itself rules nothing out."""
    return np.where(ERROR_MARGIN * error < 1, ERROR_MARGIN * error, np.inf)


def _side_by_side(result: Result, reference: Result, name: str) -> Check:
    value, expected = result.value[name], reference.value[name]
    note = result.note if math.isnan(value) else reference.note if math.isnan(expected) else ""
    difference = (value - expected) / max(expected, TINY)
    return Check(result.method, reference.method, name, value, expected, difference, note)


def _state_check(system: System, result: Result, reference: Result) -> Check:
    q1, q2 = probe_states(system)
    value, expected = np.array(result.pmf), np.array(reference.pmf)
    slack = _slack(np.add(result.pmf_error, reference.pmf_error))
    # Whatever a method says of one state, a large miss in a likely one belies its metrics' error.
    likely = np.maximum(np.maximum(value, expected), TINY)
    slack = np.minimum(slack, _slack(_STATE_MARGIN * (result.error + reference.error) / likely))
    check = Check(result.method, reference.method, "pmf")
    return _worst(check, value, expected, slack, lambda k: f"({q1[k]}, {q2[k]})")


def _worst(
    check: Check, value: Floats, expected: Floats, slack: Floats, point: Callable[[int], str]
) -> Check:
    """The worst point: one that breaks its slack, or else the furthest off of the sharpest."""
    difference = (value - expected) / np.maximum(expected, TINY)
    slack[np.maximum(value, expected) < _UNDERFLOW] = np.inf
    size, sharp = np.abs(difference), slack <= max(2 * slack.min(), 1e-9)
    k = int(np.argmax(np.where(sharp, size, -1) if (size <= slack).all() else size - slack))
    noun = "states" if check.metric == "pmf" else "points"
    note = f"{point(k)}, the worst of {np.isfinite(slack).sum()} {noun}"
    numbers = float(value[k]), float(expected[k]), float(difference[k])
    return Check(*check[:3], *numbers, note, float(slack[k]))


def _statistical_check(run: Result, reference: Result, name: str) -> Check:
    check = _side_by_side(run, reference, name)
    runs = [result for result in (run, reference) if result.simulated]
    note = check.note or next((result.note for result in runs if result.too_short), "")
    if not note and any(math.isnan(result.high[name]) for result in runs):
        note = "no interval: the run saw too little of this"
    if note:
        return check._replace(note=note)
    if any(result.value[name] in (result.low[name], result.high[name]) for result in runs):
        gap = gap_to_a_bound(check.value, check.expected, runs, name)
    else:
        gap = gap_between(check.value, check.expected, runs, name)
    slack = float(_slack(reference.error))
    return check._replace(
        slack=slack,
        standard_errors=max(gap.size - slack / gap.unit, 0) / gap.error,
        noise=gap.error * gap.unit,
        skew=gap.skew,
        degrees=min(MOST_DEGREES, *(degrees_of(result) for result in runs)),
    )
