"""The ways in which the workbench refuses. Each message names the value, the cause and a remedy."""

import sys
import warnings
from itertools import takewhile
from traceback import walk_stack


class ParameterError(ValueError):
    """A value that no method could accept, such as a load of 1 or more.

    >>> import sed
    >>> sed.Model(s=3, rho=1.2)
    Traceback (most recent call last):
    sed.errors.ParameterError: rho = 1.2 makes the queues grow without end: allowed is 0 < rho < 1
    """


class MethodLimitError(ValueError):
    """A valid question that this method cannot answer to its stated error; another one may.

    >>> import sed
    >>> sed.solve(sed.System(arrival=5, service=[1, 2, 3]), "series")
    Traceback (most recent call last):
    sed.errors.MethodLimitError: the series covers two ... not 3 servers...
    """


class ImbalanceError(MethodLimitError):
    """An exact answer that failed its own check. That is a fault, so a comparison fails on it."""


class AccuracyWarning(UserWarning):
    """An answer may not be what was meant.

    Either some of the states asked for lie where a truncated method has lost its accuracy, or two
    speeds miss a simple ratio by a rounding error, which takes away their ties.

    >>> import warnings, sed
    >>> with warnings.catch_warnings(action="error"):
    ...     sed.solve(sed.Model(s=3, rho=0.5), truncation=5).pmf(50, 50)
    Traceback (most recent call last):
    sed.errors.AccuracyWarning: the truncated chain is not accurate to ...
    """


def warn(message: str) -> None:
    """Give an `AccuracyWarning` that points at the first caller outside the workbench."""
    modules = (frame.f_globals.get("__name__", "") for frame, _ in walk_stack(sys._getframe()))
    ours = takewhile(lambda module: module.startswith(("sed.", "sim.")), modules)
    warnings.warn(message, AccuracyWarning, stacklevel=1 + len(list(ours)))
