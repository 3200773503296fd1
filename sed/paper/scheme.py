"""The paper's five-step numerical scheme (Remark 5.21).

The triangle T_x of states with m + |n| <= x is the rectangle q1 <= x, q2 < s * (x + 1), and
arrays here are indexed [q1, q2].
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import spsolve

from sed.arrays import Counts, Floats
from sed.errors import MethodLimitError, ParameterError
from sed.methods import solve
from sed.model import Model
from sed.paper import sums
from sed.paper.convergence import index_N
from sed.paper.notation import flat_states, integer, speed, triangle, unfold
from sed.paper.steps import grow, most_steps
from sed.rational import exact

_MOST_STATES = 2_000_000
_MOST_UNKNOWNS = 100_000


class Scheme:
    """The distribution on T_K: the truncated series outside T_M, the balance equations inside.

    A state takes steps until two in a row change it by less than `tolerance`. With
    `printed_rule` one is enough, as in (4.2), and then every state on n = 0 stops at L = 1.

    T_M is the set of states with m + |n| <= M. The model must be under SED, with a whole s.

    >>> import sed
    >>> model = sed.Model(s=3, rho=0.75, q=0.4)
    >>> sed.paper.Scheme(model, M=3, K=20).p(0, 0).round(6)
    array([0.142855, 0.13089 , 0.103245])
    """

    def __init__(
        self, model: Model, M: int, K: int, *, tolerance: float = 1e-4, printed_rule: bool = False
    ) -> None:
        self.model, self.N, self.M, self.K = model, index_N(model), integer(M, "M"), integer(K, "K")
        s = speed(model)
        _check_regions(s, self.N, self.M, self.K)
        m, n = triangle(self.K)
        outer = m + abs(n) > self.M
        stopped = sums.stop(grow(model), m[outer], n[outer], _checked(tolerance), printed_rule)
        if (stopped.L < 0).any():
            raise MethodLimitError(
                f"M = {M} leaves states that need more than the {most_steps(s)} steps that an "
                f"unpruned tree can hold at s = {s}: raise M or the tolerance, or use sed.solve"
            )
        self._L = np.full((self.K + 1, self.K + 1), -1)
        self._L[outer.reshape(self._L.shape)] = stopped.L

        values = np.zeros((len(m), s))
        values[outer] = stopped.values
        values = values.reshape(self.K + 1, -1)
        log_scale = sums.log_scale(next(grow(model)), m, n).reshape(values.shape)
        with_rim = np.s_[: self.M + 2, : s * (self.M + 2)]
        values[: self.M + 1, : s * (self.M + 1)] = _balanced(
            model, values[with_rim], log_scale[with_rim]
        )
        self._values = values / (values * np.exp(log_scale)).sum()
        self._log_scale = log_scale

    def p(self, m: ArrayLike, n: ArrayLike) -> Floats:
        """The vector p(m, n), normalised over T_K. The last axis is r."""
        m, n = self._inside(m, n)
        s = speed(self.model)
        states = unfold(s, m[..., None], n[..., None], np.arange(s))
        return np.asarray(self._values[states] * np.exp(self._log_scale[states]))

    def L(self, m: ArrayLike, n: ArrayLike) -> Any:
        """The number of compensation steps taken in (m, n); -1 in T_M, where none are."""
        return self._L[unfold(1, *self._inside(m, n), 0)]

    @cached_property
    def error(self) -> float:
        """The largest relative error of `p` on T_K, measured against `sed.solve`."""
        log_p = solve(self.model, "series").logpmf(*np.indices(self._values.shape))
        return float(abs(self._values * np.exp(self._log_scale - log_p) - 1).max())

    def __repr__(self) -> str:
        return f"<Scheme for {self.model} with N = {self.N}, M = {self.M}, K = {self.K}>"

    def _inside(self, m: ArrayLike, n: ArrayLike) -> tuple[Counts, Counts]:
        m, n, shape = flat_states(m, n)
        if (distance := (m + abs(n)).max(initial=0)) > self.K:
            raise ParameterError(
                f"m + |n| = {distance} lies outside T_K: allowed is m + |n| <= {self.K}, "
                "or take a larger K"
            )
        return m.reshape(shape), n.reshape(shape)


def _balanced(model: Model, values: Floats, log_scale: Floats) -> Floats:
    """Step (iv): the values on T_M, given those on the rest of T_{M+1}."""
    shape = values.shape[0] - 1, values.shape[1] - speed(model)
    q1, q2 = np.indices(values.shape).reshape(2, -1)
    inside, logs = (q1 < shape[0]) & (q2 < shape[1]), log_scale.ravel()
    corner = log_scale[shape[0] - 1, shape[1] - 1]
    entries = []
    for dq1, dq2, rate in model.transitions(q1, q2):
        enters = (q1 + dq1 < shape[0]) & (q2 + dq2 < shape[1])
        source = np.flatnonzero((rate > 0) & (inside | enters))
        target, rate = source + dq1 * values.shape[1] + dq2, rate[source]
        # In light traffic T_M hardly leaks and its equations are all but singular. So the origin's
        # gives way to their sum, which says that the flows in and out of T_M are equal.
        crosses = inside[source] != enters[source]
        edge, inward = source[crosses], np.where(enters[source], rate, -rate)[crosses]
        entries += [
            (-rate * (source > 0), source, source),
            (rate * (target > 0) * np.exp(logs[source] - logs[target]), target, source),
            (inward * np.exp(logs[edge] - corner), 0 * edge, edge),
        ]
    flows, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    balance = sparse.csr_array((flows, (rows, columns)), shape=(len(q1),) * 2)[inside]
    inflow = balance[:, ~inside] @ values.ravel()[~inside]
    return np.reshape(spsolve(balance[:, inside].tocsc(), -inflow), shape)


def _check_regions(s: int, N: int, M: int, K: int) -> None:
    if not N < M < K:
        raise ParameterError(f"M = {M} and K = {K} do not nest: allowed is N < M < K, and N = {N}")
    for name, size, most in (("M", M, _MOST_UNKNOWNS), ("K", K, _MOST_STATES)):
        if s * (size + 1) ** 2 > most:
            raise MethodLimitError(
                f"{name} = {size} puts more than {most:,} states in T_{name}: take {name} <= "
                f"{int((most / s) ** 0.5) - 1}, or sed.solve, which lists no states"
            )


def _checked(tolerance: float) -> float:
    allowed = "1e-15 <= tolerance < 1"
    value = float(exact(tolerance, "tolerance", allowed))
    if not 1e-15 <= value < 1:
        raise ParameterError(f"tolerance = {tolerance} is out of range: allowed is {allowed}")
    return value
