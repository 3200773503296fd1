"""The terms of the unpruned tree under the paper's indices, and their sum p_L (section 4)."""

import itertools
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sed.arrays import Array, Complexes, Floats
from sed.errors import MethodLimitError, ParameterError
from sed.model import Model
from sed.paper import sums
from sed.paper.notation import flat_states, integer, integers, speed
from sed.paper.steps import Step, check_size, grow

_TINY = float(np.finfo(float).tiny)


class Terms:
    """The initial solution and L compensation steps, with nothing pruned.

    As in the paper, the level l counts from 0 and the index i from 1. Without an i, a method
    returns the whole level. Values are complex, and scaled so that eta(0, s + 1) = 1.

    The model must be under SED, with a whole s.

    >>> import sed
    >>> model = sed.Model(s=3, rho=0.75, q=0.4)
    >>> terms = sed.paper.Terms(model, L=6)
    >>> print(f"{terms.beta(0, 2):.4f}")
    0.0435+0.0057j
    >>> terms.p(2, -1).round(6)
    array([0.002605, 0.004524, 0.00786 ])
    """

    def __init__(self, model: Model, L: int) -> None:
        self.model = model
        self.L = integer(L, "L", 0)
        steps = grow(model)
        initial = next(steps)
        check_size(initial.s, self.L)
        self._steps = [initial, *itertools.islice(steps, self.L)]

    def alpha(self, l: int, i: ArrayLike | None = None) -> Any:
        step = self._step("alpha", l, -1 if l else 0)
        return _entry(_exp(step.log_alpha.ravel() if l else step.log_alpha[:, 0], l), i)

    def beta(self, l: int, i: ArrayLike | None = None) -> Any:
        return _entry(_exp(self._step("beta", l).log_beta.ravel(), l), i)

    def eta(self, l: int, i: ArrayLike | None = None) -> Any:
        return _entry(self._step("eta", l).k.ravel(), i)

    def nu(self, l: int, i: ArrayLike | None = None) -> Any:
        return _entry(self._step("nu", l, -1).k.ravel(), i)

    def h(self, l: int, i: ArrayLike | None = None) -> Any:
        """The vector on n = 0; its last axis is r."""
        step = self._step("h", l)
        _exp(step.log_alpha[:, 0], l)  # h(s - 1) is as small as alpha
        return _entry(step.h(), i)

    @cached_property
    def C(self) -> float:
        """The normalisation constant of the whole series, which (4.1) uses for every L."""
        return float(np.exp(sums.log_constant(self.model)))

    def p(self, m: ArrayLike, n: ArrayLike, L: int | None = None) -> Floats:
        """p_L(m, n) of (4.1), by default with all the steps. The last axis is r.

        This is a partial sum. Near the origin it may be far from the probability, or negative.
        """
        steps = self._steps[: 1 + (self.L if L is None else integer(L, "L", 0, self.L))]
        m, n, shape = flat_states(m, n)
        relative = sum(sums.added(step, steps[0], m, n) for step in steps)
        values = relative * np.exp(np.log(self.C) + sums.log_scale(steps[0], m, n))
        return np.reshape(values, (*shape, speed(self.model)))

    def columns(self) -> dict[str, Array]:
        """All the terms, a row each, for `pandas.DataFrame`. `r` is -1 for all symbols but h."""
        blocks = [self._rows("alpha", 0)]
        for done in range(self.L + 1):
            symbols = ("alpha", "nu") if done % 2 else ("beta", "eta", "h")
            blocks += [self._rows(symbol, (done + 1) // 2) for symbol in symbols]
        names = ("symbol", "l", "i", "r", "real", "imag")
        return dict(zip(names, map(np.concatenate, zip(*blocks, strict=True)), strict=True))

    def __repr__(self) -> str:
        return f"<Terms of {self.model} up to L = {self.L}>"

    def _rows(self, symbol: str, l: int) -> list[Array]:
        values = getattr(self, symbol)(l)
        index = np.indices(values.shape)
        r = index[1] if symbol == "h" else -1
        fields = np.broadcast_arrays(symbol, l, index[0] + 1, r, values.real, values.imag)
        return [field.ravel() for field in fields]

    def _step(self, symbol: str, l: int, offset: int = 0) -> Step:
        """The step that makes the symbol's level l: 2l for a horizontal one, else 2l - 1."""
        number = 2 * integer(l, f"the level l of {symbol}", int(symbol == "nu")) + offset
        if number > self.L:
            raise ParameterError(
                f"{symbol} at level {l} needs L >= {number}, but these terms stop at L = {self.L}: "
                "ask for more steps"
            )
        return self._steps[number]


def _entry(values: Complexes, i: ArrayLike | None) -> Any:
    return values.copy() if i is None else values[integers(i, "i", 1, len(values)) - 1].copy()


def _exp(logs: Complexes, l: int) -> Complexes:
    if (least := logs.real.min()) < np.log(_TINY):
        raise MethodLimitError(
            f"level {l} has a term near 1e{least / np.log(10):.0f}, too small for a double: "
            "take a lower level, a smaller s or a higher rho"
        )
    return np.exp(logs)
