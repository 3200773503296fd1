"""The choice between the exact methods. Each is imported only when it is needed."""

from contextlib import suppress
from numbers import Real

from sed.errors import ImbalanceError, MethodLimitError, ParameterError
from sed.model import System
from sed.model.checks import one_of, whole
from sed.model.system import as_system
from sed.solution import Solution

METHODS = ("auto", "series", "ctmc")


def solve(
    model: System,
    method: str = "auto",
    *,
    digits: int | None = None,
    tolerance: float | None = None,
    truncation: int | tuple[int, ...] | None = None,
    depth: int | None = None,
) -> Solution:
    """Solve a system exactly, by the series where it applies and else by the chain.

    The series covers two exponential servers under every named rule, with Poisson or Erlang
    arrivals.

    Parameters
    ----------
    model : Model or System
        What to solve.
    method : {"auto", "series", "ctmc"}
        A named method never falls back to the other.
    digits : int, optional
        Sum the series to so many digits. The answers are then mpmath numbers.
    tolerance : float, optional
        The relative error to aim for. The result's `error` says what was reached.
    truncation : int or tuple of int, optional
        The chain's largest length of each queue, or of all. It is for the study of convergence.
    depth : int, optional
        Likewise the series' number of horizontal steps.

    Returns
    -------
    Solution
        The metrics, and the distributions of the lengths and the delays.

    Raises
    ------
    ParameterError
        If an argument is not allowed. The message gives the range.
    MethodLimitError
        If the system is beyond the method, or its answer fails the check of its balance.

    Examples
    --------
    >>> import sed
    >>> solution = sed.solve(sed.System(arrival=120, service=[50, 100]))
    >>> solution.method, round(solution.metrics()["mean_sojourn"], 6)
    ('series', 0.039563)
    """
    wants_series, wants_chain, tolerance, digits, depth = read_options(
        method, digits, tolerance, truncation, depth
    )
    model = as_system(model)
    if wants_chain:
        try:
            return _by_chain(model, tolerance, truncation)
        except MethodLimitError as refusal:
            if not _series_solves(model):
                raise
            raise type(refusal)(f"{refusal}; or try the series") from None

    from sed import series

    try:
        return series.solve(model, digits, tolerance, depth, insist=wants_series)
    except MethodLimitError as refusal:
        if wants_series and isinstance(refusal, ImbalanceError):
            raise
        obstacle = str(refusal)
    if wants_series:
        raise MethodLimitError(f"{obstacle}: {_instead_of_series(model, digits, depth)}")
    try:
        solution = _by_chain(model, tolerance, None)
    except MethodLimitError as refusal:
        with suppress(MethodLimitError):
            return series.solve(model, digits, tolerance, depth, insist=True)
        raise type(refusal)(f"{obstacle}; and {refusal}") from None
    solution.note = "; ".join(filter(None, [f"solved by the chain: {obstacle}", solution.note]))
    return solution


def _series_solves(system: System) -> bool:
    from sed import series

    with suppress(MethodLimitError):
        series.solve(system, None, None, None, insist=False)
        return True
    return False


def _instead_of_series(system: System, digits: int | None, depth: int | None) -> str:
    from sed.ctmc.cut.plan import is_in_reach

    if (digits is not None or depth is not None) and _series_solves(system):
        return "ask for fewer digits, or leave the depth to the solver"
    if is_in_reach(system):
        return "use the method ctmc, which works in double precision"
    return "simulate it, as it is beyond the chain too"


def read_options(
    method: str,
    digits: int | None = None,
    tolerance: float | None = None,
    truncation: int | tuple[int, ...] | None = None,
    depth: int | None = None,
) -> tuple[bool, bool, float | None, int | None, int | None]:
    """Whether `solve` must take the series, or the chain; and its tolerance, digits and depth."""
    one_of(method, "method", METHODS)
    digits = None if digits is None else whole(digits, "digits", 1, 10_000)
    depth = None if depth is None else whole(depth, "depth", 0, 1000)
    tolerance = _tolerance(tolerance, digits)
    wants_series = method == "series" or digits is not None or depth is not None
    wants_chain = method == "ctmc" or truncation is not None
    if wants_series and wants_chain:
        raise ParameterError(
            f"method = {method!r} and the options ask for both methods: digits and depth belong "
            "to the series, truncation to the chain (ctmc), so leave one of them out"
        )
    return wants_series, wants_chain, tolerance, digits, depth


def _by_chain(
    model: System, tolerance: float | None, truncation: int | tuple[int, ...] | None
) -> Solution:
    from sed import ctmc

    return ctmc.solve(model, tolerance=tolerance, truncation=truncation)


def _tolerance(value: float | None, digits: int | None) -> float | None:
    if value is None:
        return None
    if digits is not None:
        raise ParameterError(f"digits = {digits} already sets the tolerance: give one of the two")
    if not (isinstance(value, Real) and 0 < float(value) < 1):
        raise ParameterError(
            f"tolerance = {value!r} is not a relative error: give a number with 0 < tolerance < 1"
        )
    return float(value)
