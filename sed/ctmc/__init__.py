"""The Markov chain on (q1, q2), cut to finitely many states and solved by sparse LU."""

from numbers import Integral

from sed.ctmc.region import rectangle
from sed.ctmc.solution import ChainSolution
from sed.ctmc.stationary import tabulate
from sed.ctmc.truncation import DEFAULT_TOLERANCE, to_tolerance
from sed.errors import MethodLimitError, ParameterError
from sed.model import System
from sed.model.rules import SED
from sed.model.system import as_model

__all__ = ["solve"]

_SERIES = "use the series, with s a fraction with small terms"


def solve(
    model: System,
    tolerance: float | None = None,
    truncation: int | tuple[int, int] | None = None,
) -> ChainSolution:
    """Solve the chain, cut so that the metrics lose at most the relative `tolerance`.

    `truncation` fixes the largest q1 and q2 instead, or with one number both.
    """
    model = as_model(model, "the chain")
    if tolerance is not None and truncation is not None:
        raise ParameterError(
            f"tolerance = {tolerance} cannot be promised on the fixed truncation = {truncation}: "
            "give one of the two"
        )
    try:
        if float(model.rho) == 1:
            raise MethodLimitError("double precision cannot tell its load from 1: lower the load")
        if truncation is None:
            return ChainSolution(model, to_tolerance(model, tolerance or DEFAULT_TOLERANCE))
        return ChainSolution(model, tabulate(model, rectangle(*_corner(truncation))))
    except MethodLimitError as limit:
        other = _SERIES if model.rule == SED else "simulate it"
        raise MethodLimitError(f"the chain cannot solve {model}, as {limit}, or {other}") from None


def _corner(truncation: object) -> tuple[int, int]:
    pair = truncation if isinstance(truncation, tuple | list) else (truncation, truncation)
    lengths = [int(n) for n in pair if isinstance(n, Integral) and not isinstance(n, bool)]
    if not len(pair) == len(lengths) == 2 or min(lengths) < 1:
        raise ParameterError(
            f"truncation = {truncation!r} is not a largest queue length: give a whole number of "
            "at least 1, or one for each queue, such as (40, 120)"
        )
    return lengths[0], lengths[1]
