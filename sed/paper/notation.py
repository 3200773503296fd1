"""The paper's states (m, n, r) and its transition matrices (section 2).

With queue 2 counted in j = q2 // s groups of s customers:

    m   min(q1, j)
    n   j - q1
    r   q2 mod s, the customers in no group
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sed.arrays import Counts, Floats
from sed.errors import MethodLimitError, ParameterError
from sed.model import Model
from sed.model.rules import SED
from sed.rational import Number, exact, written

Shift = tuple[int, int]

_LARGEST_COORDINATE = 10**12
_LARGEST_S = 10**6
_LARGEST_MATRIX = 2000


@dataclass(frozen=True)
class Matrices:
    """The rates A[x, y] and B[x, y] of a step (x, y) in (m, n), with server 1 at rate 1.

    As in the paper, a column is the layer r that is left and a row the layer that is entered.

    >>> import sed
    >>> model = sed.Model(s=3, rho=0.75, q=0.4)
    >>> sed.paper.matrices(model).B[0, 0][0]
    array([-7.,  3.,  0.])
    """

    A: dict[Shift, Floats]
    B: dict[Shift, Floats]


def from_queues(s: Number, q1: ArrayLike, q2: ArrayLike) -> tuple[Any, Any, Any]:
    """The paper's state (m, n, r) for the queue lengths (q1, q2).

    Queue 2 is counted in j = q2 // s groups: m = min(q1, j), n = j - q1 and r = q2 mod s. The speed
    s must be whole, and the other arguments broadcast.

    >>> from_queues(3, q1=5, q2=8)
    (2, -3, 2)
    """
    m, n, r = fold(whole_s(s), integers(q1, "q1", low=0), integers(q2, "q2", low=0))
    return _plain(m), _plain(n), _plain(r)


def to_queues(s: Number, m: ArrayLike, n: ArrayLike, r: ArrayLike) -> tuple[Any, Any]:
    """The queue lengths (q1, q2) in the paper's state (m, n, r).

    It is the inverse of `from_queues`. The speed s must be whole; m, n and r broadcast.

    >>> to_queues(3, m=2, n=-3, r=2)
    (5, 8)
    """
    s = whole_s(s)
    q1, q2 = unfold(s, integers(m, "m", low=0), integers(n, "n"), integers(r, "r", 0, s - 1))
    return _plain(q1), _plain(q2)


def matrices(model: Model) -> Matrices:
    """The paper's matrices, read off the model's own transition rates.

    The model must be under SED, with a whole s.

    >>> import sed
    >>> model = sed.Model(s=3, rho=0.75, q=0.4)
    >>> matrices(model).A[0, 0].shape
    (3, 3)
    """
    if (s := speed(model)) > _LARGEST_MATRIX:
        raise MethodLimitError(
            f"s = {s} makes the s × s matrices too large to hold: allowed is s <= {_LARGEST_MATRIX}"
        )
    above, on_axis, below = (steps_from(model, 1, n) for n in (2, 0, -2))
    return Matrices(A=above | {(0, 1): on_axis[0, 1]}, B=below | {(0, -1): on_axis[0, -1]})


def steps_from(model: Model, m: int, n: int) -> dict[Shift, Floats]:
    """The matrix of each step out of (m, n). Step (0, 0) has the outflow on its diagonal."""
    s = speed(model)
    layers = np.arange(s)
    q1, q2 = unfold(s, m, n, layers)
    # A tie that always goes one way leaves a matrix of zeros for the other.
    ties = [(0, 1), (0, -1)] if n == 0 else []
    steps = {step: np.zeros((s, s)) for step in [(0, 0), *ties]}
    for dq1, dq2, rate in Model(s, model.rho, model.q).transitions(q1, q2):
        to_m, to_n, to_r = fold(s, q1 + dq1, q2 + dq2)
        steps[0, 0][layers, layers] -= rate
        for r in np.flatnonzero(rate):
            step = int(to_m[r]) - m, int(to_n[r]) - n
            if step not in steps:
                steps[step] = np.zeros((s, s))
            steps[step][to_r[r], r] += rate[r]
    return steps


def fold(s: int, q1: ArrayLike, q2: ArrayLike) -> tuple[Counts, Counts, Counts]:
    """`from_queues` without checks, so that it also serves for negative lengths."""
    q1, q2 = np.broadcast_arrays(q1, q2)
    j, r = np.divmod(q2, s)
    return np.minimum(q1, j), j - q1, r


def unfold(s: int, m: ArrayLike, n: ArrayLike, r: ArrayLike) -> tuple[Counts, Counts]:
    """The inverse of `fold`."""
    m, n, r = np.broadcast_arrays(m, n, r)
    return m + np.maximum(-n, 0), s * (m + np.maximum(n, 0)) + r


def triangle(size: int) -> tuple[Counts, Counts]:
    """The states (m, n) of the paper's set T_size, where m + |n| <= size."""
    q1, j = np.divmod(np.arange((size + 1) ** 2), size + 1)
    return np.minimum(q1, j), j - q1


def flat_states(m: ArrayLike, n: ArrayLike) -> tuple[Counts, Counts, tuple[int, ...]]:
    """The user's m and n as flat arrays, and the shape to which they broadcast."""
    m, n = np.broadcast_arrays(integers(m, "m", low=0), integers(n, "n"))
    return m.ravel(), n.ravel(), m.shape


def speed(model: Model) -> int:
    """The whole number s of a model that the paper covers."""
    if not isinstance(model, Model):
        raise ParameterError(
            f"model = {str(model)[:60]} is not a model: give one such as sed.Model(s=3, rho=0.9)"
        )
    if model.rule != SED:
        raise MethodLimitError(
            f"policy = {model.policy!r} is not the paper's: use policy='sed', "
            "or sed.solve(model) for this one"
        )
    if not model.follows_speeds:
        raise MethodLimitError(
            "the paper routes by the true speeds: leave the weights out, or use sed.solve(model)"
        )
    return whole_s(model.s)


def whole_s(s: Number) -> int:
    number = exact(s, "s", "s = 1, 2, 3, ...")
    if number <= 0:
        raise ParameterError(f"s = {s} is not positive: allowed is s = 1, 2, 3, ...")
    if number.denominator != 1:
        remedy = (
            f"swap the servers (s = {number.denominator}, with 1 - q for q)"
            if number.numerator == 1
            else "take a whole s"
        )
        raise MethodLimitError(
            f"s = {written(number)} is not a whole number, which the paper's notation needs: "
            f"{remedy}, or use sed.solve(model), which takes any s"
        )
    if number > _LARGEST_S:
        raise MethodLimitError(f"s = {s} is too large: allowed is s <= {_LARGEST_S:,}")
    return int(number)


def integers(
    values: ArrayLike, name: str, low: int = -_LARGEST_COORDINATE, high: int = _LARGEST_COORDINATE
) -> Counts:
    """`values` as an array of whole numbers from `low` to `high`."""
    try:
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        numbers = np.array(np.nan)
    wrong = ~((numbers >= low) & (numbers <= high) & (numbers == np.floor(numbers)))
    if wrong.any():
        shown = f"{numbers[wrong][0]:g}" if numbers.ndim else str(values)[:60]
        raise ParameterError(
            f"{name} = {shown} is not allowed: give a whole number from {low:g} to {high:g}"
        )
    return numbers.astype(np.int64)


def integer(
    value: int, name: str, low: int = -_LARGEST_COORDINATE, high: int = _LARGEST_COORDINATE
) -> int:
    """`integers` for an argument that takes a single number."""
    number = integers(value, name, low, high)
    if number.ndim:
        raise ParameterError(f"{name} = {str(value)[:60]} is a list: give one whole number")
    return int(number)


def _plain(values: Counts) -> Any:
    return values if np.ndim(values) else int(values)
