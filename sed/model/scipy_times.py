"""Distributions of scipy.stats behind one interface, with their moments checked.

scipy has two kinds: frozen ones, such as `gamma(2)`, and newer objects, such as `Uniform(a=0, b=1)`
and `Mixture`. Where a moment is infinite, either may still report a number, from a formula taken
beyond its range or from an integral that did not converge.
"""

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from sed.arrays import Floats


def is_newer(given: Any) -> bool:
    return hasattr(given, "icdf") and hasattr(given, "sample")


def is_discrete(given: Any) -> bool:
    if is_newer(given):
        return any(kind.__name__ == "DiscreteDistribution" for kind in type(given).__mro__)
    return hasattr(given.dist, "pmf")


def sample(given: Any, rng: np.random.Generator, size: int) -> Floats:
    drawn = given.sample(size, rng=rng) if is_newer(given) else given.rvs(size, random_state=rng)
    return np.asarray(drawn, dtype=float)


def spanning_values(given: Any) -> list[float]:
    """Of a discrete distribution: values of which all the others are sums."""
    least = float(given.support()[0])
    listed = getattr(getattr(given, "dist", None), "xk", None)
    return [least, 1.0] if listed is None else [*(listed + (least - listed[0])).tolist()]


def quantiles(given: Any, levels: Floats, upper: bool = False) -> Floats:
    names = ("icdf", "iccdf") if is_newer(given) else ("ppf", "isf")
    with _quietly():
        return np.asarray(getattr(given, names[upper])(levels), dtype=float)


def points(given: Any) -> tuple[Floats, Floats]:
    """Times and their chances, for integrals: the tanh-sinh rule over the quantiles."""
    steps = np.arange(1, 103, 2) / 32
    levels = 1 / (1 + np.exp(np.pi * np.sinh(steps)))
    chances = np.tile(levels * (1 - levels) * np.cosh(steps), 2)
    times = np.append(quantiles(given, levels), quantiles(given, levels, upper=True))
    kept = np.isfinite(times)
    return times[kept], chances[kept] / chances.sum()


def described(given: Any) -> str:
    if is_newer(given):
        return re.sub(r"(?<=[(\[]) |,? (?=[)\]])", "", " ".join(str(given).split()))
    shown = [f"{value}" for value in given.args]
    shown += [f"{key}={value}" for key, value in sorted(given.kwds.items())]
    return f"{given.dist.name}({', '.join(shown)})"


def moments(given: Any) -> tuple[float, list[float]]:
    """The mean, and the moments 0 to 4 of the time over it. One that cannot be right is inf."""
    with _quietly():
        if is_newer(given):
            reported = given.mean(), given.variance(), given.skewness(), given.kurtosis() - 3
        else:
            reported = given.stats("mvsk")
        mean, variance, skew, excess = (np.float64(x) for x in reported)
        cv = np.sqrt(variance) / mean
        central = [1, 0, cv**2, skew * cv**3, (excess + 3) * cv**4] if cv else [1, 0, 0, 0, 0]
        power = _tail_power(given)
        found = [1.0]
        for k in range(1, 5):
            moment = float(sum(math.comb(k, j) * central[j] for j in range(k + 1)))
            # The logarithm of the kth moment of any positive time is convex in k.
            least = found[-1] / found[-2] * found[-1] if k > 1 else 1
            found.append(moment if k < power and moment >= least * (1 - 1e-6) else math.inf)
    return float(mean), found


def _tail_power(given: Any) -> float:
    """The a of a tail that falls as t to the power -a. Moments are finite below that order.

    It is read from the density, which alone keeps its digits so far out.
    """
    least, most = given.support()
    if math.isfinite(most):
        return math.inf
    scale = float(given.median() - least)
    if is_discrete(given):
        heights = given.logpmf(least + max(scale, 1) * 10.0 ** np.arange(10))
    else:
        heights = given.logpdf(least + scale * 10.0 ** np.arange(60))
    # Near underflow a density has lost its digits.
    known = np.isfinite(heights) & ~((heights > -750) & (heights < -700))
    last = np.flatnonzero(known[1:] & known[:-1]).max(initial=0)
    if last < 6:  # it has vanished within a few decades
        return math.inf
    return float(heights[last] - heights[last + 1]) / math.log(10) - 1 - 1e-4


@contextmanager
def _quietly() -> Iterator[None]:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield
