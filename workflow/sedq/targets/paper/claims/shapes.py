"""Section 3 on the shapes of the trees under JSQ, checked on the tables of figures 4 to 6.

The kernel is written out here from the transition rates, apart from the solver's. Arrivals have r
phases of rate nu, the shorter queue's server has the rate `short` and the other the rate `long`.
With x = alpha/beta and c = nu + short + long, a term alpha**m * beta**|n| balances its quadrant if

    x * (c - short * x - long * beta)**r = nu**r

A step may use the roots that are smaller in modulus than the parameter that it starts from.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.polynomial import Polynomial

from sed import System
from sed.series.shape import phases_of


class _Kernel(NamedTuple):
    r: int
    nu: float
    short: float
    long: float

    @property
    def c(self) -> float:
        return self.nu + self.short + self.long

    def residual(self, alpha: complex, beta: complex) -> float:
        x = alpha / beta
        return abs(x * ((self.c - self.short * x - self.long * beta) / self.nu) ** self.r - 1)

    def count_betas(self, alpha: complex) -> int:
        x = Polynomial([0, 1])
        kernel = (self.c * x - self.short * x**2 - self.long * alpha) ** self.r
        return int(np.sum(np.abs((kernel - self.nu**self.r * x ** (self.r - 1)).roots()) > 1))

    def count_alphas(self, beta: complex) -> int:
        x = Polynomial([0, 1])
        kernel = x * (self.c - self.short * x - self.long * beta) ** self.r - self.nu**self.r
        return int(np.sum(np.abs(kernel.roots()) < 1))


class _Step(NamedTuple):
    """The terms that one parameter leads to in one quadrant."""

    kernel: _Kernel
    horizontal: bool
    start: complex
    made: list[complex]


def miscounted_steps(system: System, tree: pd.DataFrame) -> float:
    """The steps whose number of distinct, smaller terms is not the paper's, or not the kernel's."""
    wrong = 0
    for kernel, horizontal, start, made in _steps(system, tree):
        distinct = {np.round(value / start, 9) for value in made if abs(value) < abs(start)}
        roots = kernel.count_betas(start) if horizontal else kernel.count_alphas(start)
        wrong += not len(made) == len(distinct) == roots == (kernel.r if horizontal else 1)
    return wrong


def kernel_residual(system: System, tree: pd.DataFrame) -> float:
    residuals = [
        kernel.residual(start, value) if horizontal else kernel.residual(value, start)
        for kernel, horizontal, start, made in _steps(system, tree)
        for value in made
    ]
    return float(np.max(residuals))


def _steps(system: System, tree: pd.DataFrame) -> Iterator[_Step]:
    """With equal servers, the positive quadrant stands for both."""
    r, (mu1, mu2) = phases_of(system), map(float, system.service_rates)
    nu = r * float(system.arrival_rate)
    kernels = {False: _Kernel(r, nu, mu1, mu2), True: _Kernel(r, nu, mu2, mu1)}
    values = tree["real"] + 1j * tree["imag"]
    for row in tree["parent"].unique()[1:]:
        horizontal = tree["symbol"][row] == "alpha"
        both = [False] if mu1 == mu2 else [False, True]
        for negative in both if horizontal else [tree["negative"][row]]:
            made = values[(tree["parent"] == row) & (tree["negative"] == negative)]
            yield _Step(kernels[negative], horizontal, values[row], list(made))
