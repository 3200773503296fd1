"""Distributions of the time between arrivals and of the time that a service takes.

rate  one over the mean time, kept as an exact fraction so that routing ties are exact
cv    coefficient of variation: the standard deviation over the mean
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sed.errors import ParameterError
from sed.model.checks import positive, whole
from sed.rational import Number, written

Floats = NDArray[np.float64]

_LARGEST_CV = 100


@dataclass(frozen=True, init=False, repr=False)
class Distribution(ABC):
    rate: Fraction

    def __init__(self, *, rate: Number | None = None, mean: Number | None = None) -> None:
        if (rate is None) == (mean is None):
            raise ParameterError(
                f"rate = {rate} and mean = {mean}: give one of the two, as in mean=0.03"
            )
        vars(self)["rate"] = positive(rate, "rate") if mean is None else 1 / positive(mean, "mean")

    @property
    def family(self) -> str:
        return type(self).__name__.lower()

    @cached_property
    def mean(self) -> float:
        return float(1 / self.rate)

    @abstractmethod
    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        """Independent times."""

    @abstractmethod
    def moment(self, k: int) -> float:
        """The kth moment of the time over its mean."""

    def __repr__(self) -> str:
        shown = (f"{key.name}={written(getattr(self, key.name))}" for key in fields(self))
        return f"{type(self).__name__}({', '.join(shown)})"


class Exponential(Distribution):
    """An exponential time with mean 1/rate. In a `System`, a plain number stands for one.

    >>> import sed
    >>> sed.System(sed.Exponential(rate=1), [2]) == sed.System(1, [2])
    True
    """

    @classmethod
    def unchecked(cls, rate: Fraction) -> "Exponential":
        """For a rate that follows from checked numbers, and may be more extreme than they can."""
        made = object.__new__(cls)
        vars(made)["rate"] = rate
        return made

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.exponential(self.mean, size)

    def moment(self, k: int) -> float:
        return math.factorial(k)

    def __repr__(self) -> str:
        return written(self.rate)  # as it is given to a System


class Deterministic(Distribution):
    """A time of exactly 1/rate.

    Give its `rate` or its `mean`. It serves as a `System`'s `arrival`, or in its `service`.

    >>> import sed
    >>> sed.Deterministic(rate=4).mean
    0.25
    """

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return np.full(size, self.mean)

    def moment(self, k: int) -> float:
        return 1.0


@dataclass(frozen=True, init=False, repr=False)
class Erlang(Distribution):
    """A sum of equal exponential phases, with mean 1/rate in all and cv² = 1/phases.

    Give its `rate` or its `mean`. It serves as a `System`'s `arrival`, or in its `service`.
    cv is the standard deviation over the mean.

    >>> import sed
    >>> sed.Erlang(rate=2, phases=4).moment(2)  # 1 + cv²
    1.25
    """

    phases: int

    def __init__(
        self, *, rate: Number | None = None, mean: Number | None = None, phases: int
    ) -> None:
        super().__init__(rate=rate, mean=mean)
        object.__setattr__(self, "phases", whole(phases, "phases", 1, 10**6))

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.gamma(self.phases, self.mean / self.phases, size)

    def moment(self, k: int) -> float:
        return math.prod(1 + j / self.phases for j in range(k))


@dataclass(frozen=True, init=False, repr=False)
class Lognormal(Distribution):
    """A lognormal time with mean 1/rate and the coefficient of variation `cv`.

    Give its `rate` or its `mean`. It serves as a `System`'s `arrival`, or in its `service`.
    cv is the standard deviation over the mean.

    >>> import sed
    >>> sed.Lognormal(rate=2, cv=0.5).moment(2)  # 1 + cv²
    1.25
    """

    cv: Fraction

    def __init__(
        self, *, rate: Number | None = None, mean: Number | None = None, cv: Number
    ) -> None:
        super().__init__(rate=rate, mean=mean)
        object.__setattr__(self, "cv", _variation(cv, "lognormal", least=0))

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        variance = math.log1p(self.cv**2)
        return rng.lognormal(math.log(self.mean) - variance / 2, math.sqrt(variance), size)

    def moment(self, k: int) -> float:
        return float((1 + self.cv**2) ** math.comb(k, 2))


@dataclass(frozen=True, init=False, repr=False)
class Hyperexponential(Distribution):
    """A mix of two exponentials that each give half of the mean 1/rate, with `cv` >= 1.

    Give its `rate` or its `mean`. It serves as a `System`'s `arrival`, or in its `service`.
    cv is the standard deviation over the mean.

    >>> import sed
    >>> sed.Hyperexponential(rate=2, cv=3).mean
    0.5
    """

    cv: Fraction

    def __init__(
        self, *, rate: Number | None = None, mean: Number | None = None, cv: Number
    ) -> None:
        super().__init__(rate=rate, mean=mean)
        object.__setattr__(self, "cv", _variation(cv, "hyperexponential", least=1))

    @property
    def _chance_of_long(self) -> float:
        return (1 - math.sqrt((self.cv**2 - 1) / (self.cv**2 + 1))) / 2

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        long = self._chance_of_long
        chance = np.where(rng.random(size) < long, long, 1 - long)
        return rng.exponential(self.mean / (2 * chance), size)

    def moment(self, k: int) -> float:
        long = self._chance_of_long
        return math.factorial(k) * sum(p / (2 * p) ** k for p in (long, 1 - long))


@dataclass(frozen=True, init=False, repr=False)
class Frozen(Distribution):
    """A frozen distribution of scipy.stats."""

    frozen: Any

    def __init__(self, frozen: Any) -> None:
        object.__setattr__(self, "frozen", frozen)
        least, mean = frozen.support()[0], frozen.mean()
        if np.ndim(mean) or not least >= 0:
            raise ParameterError(
                f"{self} is no distribution of a time: give one with valid, scalar parameters "
                "that is never negative"
            )
        if not (mean > 0 and np.isfinite(frozen.var())):
            raise ParameterError(
                f"{self} needs a positive mean and a finite variance, or no mean delay can be "
                "estimated: take a lighter tail, or truncate it"
            )
        super().__init__(rate=_simplest_near(1 / float(mean)))

    @property
    def family(self) -> str:
        return str(self.frozen.dist.name)

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return np.asarray(self.frozen.rvs(size=size, random_state=rng), dtype=float)

    def moment(self, k: int) -> float:
        mean, variance, skew, kurtosis = (float(x) for x in self.frozen.stats("mvsk"))
        cv = math.sqrt(variance) / mean
        central = [1, 0, cv**2, skew * cv**3, (kurtosis + 3) * cv**4] if cv else [1, 0, 0, 0, 0]
        moment = sum(math.comb(k, j) * central[j] for j in range(k + 1))
        return math.inf if math.isnan(moment) else moment

    def __repr__(self) -> str:
        given = [f"{value}" for value in self.frozen.args]
        given += [f"{key}={value}" for key, value in sorted(self.frozen.kwds.items())]
        return f"{self.frozen.dist.name}({', '.join(given)})"


FAMILIES = {
    family.__name__.lower(): family
    for family in (Exponential, Deterministic, Erlang, Lognormal, Hyperexponential)
}
"""The distributions that a config can name. Their fields are their keys there."""


def as_distribution(given: Any, name: str) -> Distribution:
    """Read a distribution of ours, a frozen one of scipy.stats, or the rate of an exponential."""
    if isinstance(given, Distribution):
        return given
    if not hasattr(given, "rvs"):
        return Exponential(rate=positive(given, f"{name} rate"))
    if getattr(given, "numargs", None) == 0:  # such as an rv_histogram, which has no parameters
        given = given.freeze()
    if not hasattr(given, "dist"):
        raise ParameterError(
            f"{name} = {getattr(given, 'name', type(given).__name__)} is not a frozen distribution "
            "of one variable: call it with its parameters, as in scipy.stats.gamma(2, scale=3)"
        )
    return Frozen(given)


def _variation(value: Number, kind: str, least: int) -> Fraction:
    cv = positive(value, "cv")
    if not least <= cv <= _LARGEST_CV:
        raise ParameterError(
            f"cv = {value} is out of range for a {kind} time: allowed is "
            f"{least} {'<=' if least else '<'} cv <= {_LARGEST_CV}"
        )
    return cv


def _simplest_near(number: float) -> Fraction:
    """Undo rounding: a mean of 1/3 must give the rate 3, or ties between servers would be lost."""
    exactly = Fraction(number)
    simple = exactly.limit_denominator(10**6)
    return simple if math.isclose(simple, number, rel_tol=1e-14) else exactly
