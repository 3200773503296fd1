"""Distributions of the time between arrivals and of the time that a service takes.

rate  one over the mean time, kept as an exact fraction so that routing ties are exact
cv    coefficient of variation: the standard deviation over the mean
tick  of a discrete distribution: a time of which each of its values is a whole multiple
shape what is left of a distribution when its times are divided by their mean
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sed.arrays import Floats
from sed.errors import ParameterError
from sed.model import scipy_times
from sed.model.checks import positive, whole
from sed.model.measured import (
    checked_times,
    common_tick,
    digest_of,
    is_correlated,
    rate_of,
    simplest_near,
)
from sed.rational import Number, written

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

    @property
    def tick(self) -> Fraction | None:
        """None if the time is continuous, and 0 if its values have no tick that a double holds."""
        return None

    @property
    def shape(self) -> tuple[object, ...]:
        """Equal for distributions that differ in their unit of time alone."""
        return self.family, *(str(getattr(self, key.name)) for key in fields(self)[1:])

    def outlasts(self, x: float) -> float:
        """The chance that the time outlasts an exponential one with x times its rate.

        That is one minus its Laplace transform. It is NaN where it is not known.
        """
        times, chances = self._points
        return float(chances @ -np.expm1(-x * times))

    @property
    def _points(self) -> tuple[Floats, Floats]:
        """Times over the mean, with chances, that stand for the distribution in an integral."""
        return np.array([math.nan]), np.ones(1)

    @abstractmethod
    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        """Independent times."""

    def stream(self, rng: np.random.Generator, part: int, parts: int) -> Callable[[int], Floats]:
        """Gives the next so many times of one of a run's `parts`."""
        return partial(self.draw, rng)

    def at_rate(self, rate: Fraction) -> "Distribution":
        """The same shape."""
        return replace(self, rate=rate) if type(self) in FAMILIES.values() else Scaled(self, rate)

    @abstractmethod
    def moment(self, k: int) -> float:
        """The kth moment of the time over its mean."""

    def __repr__(self) -> str:
        shown = (f"{key.name}={written(getattr(self, key.name))}" for key in fields(self))
        return f"{type(self).__name__}({', '.join(shown)})"


class Exponential(Distribution):
    """An exponential time. In a `System`, a plain number stands for one with that rate.

    Parameters
    ----------
    rate, mean : number
        Give one of the two: the mean time, or one over it.

    Examples
    --------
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

    def outlasts(self, x: float) -> float:
        return x / (1 + x)

    def __repr__(self) -> str:
        return written(self.rate)  # as it is given to a System


class Deterministic(Distribution):
    """A constant time. It serves as a `System`'s `arrival`, or in its `service`.

    Parameters
    ----------
    rate, mean : number
        Give one of the two: the mean time, or one over it.

    Examples
    --------
    >>> import sed
    >>> sed.Deterministic(rate=4).mean
    0.25
    """

    @property
    def tick(self) -> Fraction:
        return 1 / self.rate

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return np.full(size, self.mean)

    def moment(self, k: int) -> float:
        return 1.0

    def outlasts(self, x: float) -> float:
        return -math.expm1(-x)


@dataclass(frozen=True, init=False, repr=False)
class Erlang(Distribution):
    """A sum of equal exponential phases. It serves as a `System`'s `arrival`, or in its `service`.

    Parameters
    ----------
    rate, mean : number
        Give one of the two: the mean time, or one over it.
    phases : int
        Their number. The standard deviation over the mean is 1/√phases.

    Examples
    --------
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

    def outlasts(self, x: float) -> float:
        return -math.expm1(-self.phases * math.log1p(x / self.phases))


@dataclass(frozen=True, init=False, repr=False)
class _Variable(Distribution):
    """A time with a given standard deviation over its mean."""

    cv: Fraction
    _LEAST_CV = 0

    def __init__(
        self, *, rate: Number | None = None, mean: Number | None = None, cv: Number
    ) -> None:
        super().__init__(rate=rate, mean=mean)
        vars(self)["cv"], least = positive(cv, "cv"), self._LEAST_CV
        if not least <= self.cv <= _LARGEST_CV:
            raise ParameterError(
                f"cv = {cv} is out of range for a {self.family} time: allowed is "
                f"{least} {'<=' if least else '<'} cv <= {_LARGEST_CV}"
            )


class Lognormal(_Variable):
    """A lognormal time. It serves as a `System`'s `arrival`, or in its `service`.

    Parameters
    ----------
    rate, mean : number
        Give one of the two: the mean time, or one over it.
    cv : number
        The standard deviation over the mean; 0 < cv <= 100.

    Examples
    --------
    >>> import sed
    >>> sed.Lognormal(rate=2, cv=0.5).moment(2)  # 1 + cv²
    1.25
    """

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        variance = math.log1p(self.cv**2)
        return rng.lognormal(math.log(self.mean) - variance / 2, math.sqrt(variance), size)

    def moment(self, k: int) -> float:
        return float((1 + self.cv**2) ** math.comb(k, 2))

    @cached_property
    def _points(self) -> tuple[Floats, Floats]:
        variance, z = math.log1p(self.cv**2), np.linspace(-12, 12, 481)
        chances = np.exp(-(z**2) / 2)
        return np.exp(math.sqrt(variance) * z - variance / 2), chances / chances.sum()


class Hyperexponential(_Variable):
    """A mix of two exponentials that each give half of the mean.

    It serves as a `System`'s `arrival`, or in its `service`.

    Parameters
    ----------
    rate, mean : number
        Give one of the two: the mean time, or one over it.
    cv : number
        The standard deviation over the mean; 1 <= cv <= 100.

    Examples
    --------
    >>> import sed
    >>> sed.Hyperexponential(rate=2, cv=3).mean
    0.5
    """

    _LEAST_CV = 1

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

    def outlasts(self, x: float) -> float:
        long = self._chance_of_long
        return sum(p * x / (2 * p + x) for p in (long, 1 - long))


@dataclass(frozen=True, init=False, repr=False)
class Empirical(Distribution):
    """Measured times, drawn independently and with replacement.

    It serves as a `System`'s `arrival`, or in its `service`. For arrivals, `Replay` keeps the
    bursts that independent draws destroy.

    Parameters
    ----------
    times : array_like
        Finite, not negative, and not all 0. Their order plays no part, and the attribute `times`
        holds them sorted.

    Raises
    ------
    ParameterError
        For any other times. The message names the first that is wrong.

    Examples
    --------
    >>> import sed
    >>> measured = sed.Empirical([0.2, 0.35, 2.6])
    >>> measured.mean, measured == sed.Empirical([2.6, 0.2, 0.35])
    (1.05, True)
    """

    digest: str
    """A hash of the times, by which two lists of them are told apart."""

    def __init__(self, times: ArrayLike) -> None:
        measured = checked_times(times)
        measured.flags.writeable = False
        vars(self).update(_times=measured, digest=digest_of(measured))
        vars(self)["_in_bursts"] = is_correlated(np.asarray(times, float), measured)
        super().__init__(rate=rate_of(measured))

    @property
    def times(self) -> Floats:
        return np.asarray(vars(self)["_times"])

    @cached_property
    def tick(self) -> Fraction:
        return common_tick(np.unique(self.times))

    @cached_property
    def shape(self) -> tuple[object, ...]:
        return self.family, digest_of(np.round(self.times / self.mean, 11))

    @cached_property
    def _points(self) -> tuple[Floats, Floats]:
        times, counts = np.unique(self.times, return_counts=True)
        return times / self.mean, counts / self.times.size

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return self.times[rng.integers(self.times.size, size=size)]

    def moment(self, k: int) -> float:
        known = vars(self).setdefault("_moments", {})  # many servers may share a long list
        if k not in known:
            known[k] = np.mean((self.times / self.mean) ** k)
        return float(known[k])

    def __reduce__(self) -> tuple[type, tuple[Floats]]:
        return Empirical, (self.times,)  # a copy of an array can be written to

    def __repr__(self) -> str:
        if self.times.size <= 5:
            return f"Empirical({self.times.tolist()})"
        return f"Empirical({self.times.size:,} times of mean {self.mean:.6g})"


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Frozen(Distribution):
    """A distribution of scipy.stats: a frozen one, or one of its newer objects."""

    frozen: Any

    def __init__(self, frozen: Any) -> None:
        object.__setattr__(self, "frozen", frozen)
        least = frozen.support()[0]
        if np.ndim(least) or not least >= 0 or np.ndim(frozen.median()):
            raise ParameterError(
                f"{self} is no distribution of a time: give one with valid, scalar parameters "
                "that is never negative"
            )
        mean, vars(self)["_moments"] = scipy_times.moments(frozen)
        if not (0 < mean < math.inf and math.isfinite(self.moment(2))):
            raise ParameterError(
                f"{self} needs a positive mean and a finite variance, or no mean delay can be "
                "estimated: take a lighter tail, or truncate it"
            )
        super().__init__(rate=simplest_near(1 / mean))

    @property
    def family(self) -> str:
        if scipy_times.is_newer(self.frozen):
            return type(self.frozen).__name__.lower().removesuffix("distribution")
        return str(self.frozen.dist.name)

    @cached_property
    def tick(self) -> Fraction | None:
        if not scipy_times.is_discrete(self.frozen):
            return None
        return common_tick(scipy_times.spanning_values(self.frozen))

    @cached_property
    def shape(self) -> tuple[object, ...]:
        marks = scipy_times.quantiles(self.frozen, np.linspace(0, 0.99, 10)) / self.mean
        return self.family, *(f"{x:.10g}" for x in (*marks, *map(self.moment, (2, 3, 4))))

    @cached_property
    def _points(self) -> tuple[Floats, Floats]:
        times, chances = scipy_times.points(self.frozen)
        times = times / self.mean
        # Points that miss the first two moments, as they do at a gap or a kink, are of no use.
        misses = abs(chances @ times - 1), abs(chances @ times**2 / self.moment(2) - 1)
        return (times, chances) if misses[0] < 1e-9 and misses[1] < 1e-6 else super()._points

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return scipy_times.sample(self.frozen, rng, size)

    def moment(self, k: int) -> float:
        return float(vars(self)["_moments"][k])

    def __eq__(self, other: object) -> bool:
        """scipy's own objects are equal to themselves alone."""
        return isinstance(other, Frozen) and (self.rate, self.shape) == (other.rate, other.shape)

    def __hash__(self) -> int:
        return hash(self.rate)

    def __repr__(self) -> str:
        return scipy_times.described(self.frozen)


@dataclass(frozen=True, init=False, repr=False)
class Scaled(Distribution):
    """A distribution that has no parameter for its rate, at another rate."""

    original: Distribution

    def __init__(self, original: Distribution, rate: Fraction) -> None:
        vars(self).update(original=original, rate=rate)

    @property
    def family(self) -> str:
        return self.original.family

    @property
    def tick(self) -> Fraction | None:
        return (own := self.original.tick) and own * self.original.rate / self.rate

    @property
    def shape(self) -> tuple[object, ...]:
        return self.original.shape

    @property
    def _points(self) -> tuple[Floats, Floats]:
        return self.original._points

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        return self.original.draw(rng, size) * float(self.original.rate / self.rate)

    def moment(self, k: int) -> float:
        return self.original.moment(k)

    def __repr__(self) -> str:
        return f"{self.original} at rate {float(self.rate):.6g}"


FAMILIES = {
    family.__name__.lower(): family
    for family in (Exponential, Deterministic, Erlang, Lognormal, Hyperexponential)
}
"""The distributions that a config can name. Their fields are their keys there."""


def as_distribution(given: Any, name: str) -> Distribution:
    """Read a distribution of ours, one of scipy.stats, or the rate of an exponential."""
    if isinstance(given, Distribution):
        if given.family == "replay" and name != "arrival":
            raise ParameterError(
                f"{name} = {given} holds times of arrival: give durations as sed.Empirical"
            )
        return given
    if scipy_times.is_newer(given):
        if isinstance(given, type):
            raise ParameterError(
                f"{name} = {given.__name__} is a family of distributions: call it with its "
                "parameters, as in scipy.stats.Uniform(a=0, b=2)"
            )
        return Frozen(given)
    if not hasattr(given, "rvs"):
        return Exponential(rate=positive(given, f"{name} rate"))
    if getattr(given, "numargs", None) == 0:  # such as an rv_histogram, which has no parameters
        given = given.freeze()
    if not hasattr(given, "dist"):
        raise ParameterError(
            f"{name} = {getattr(given, 'name', type(given).__name__)} is not a frozen distribution "
            "of one variable: call it with its parameters, as in scipy.stats.gamma(2, scale=3)"
        )
    frozen = Frozen(given)
    is_exponential = frozen.family == "expon" and given.support()[0] == 0
    return Exponential(rate=frozen.rate) if is_exponential else frozen
