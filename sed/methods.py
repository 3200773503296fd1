"""The choice between the exact methods."""

from sed.errors import ParameterError
from sed.model import Model
from sed.solution import Solution


def solve(
    model: Model,
    method: str = "auto",
    *,
    digits: int | None = None,
    tolerance: float | None = None,
    truncation: int | tuple[int, int] | None = None,
    depth: int | None = None,
) -> Solution:
    """Solve a model exactly."""
    if method not in ("auto", "ctmc"):
        raise ParameterError(f"method = {method!r} is unknown: choose from auto, ctmc")
    from sed import ctmc

    return ctmc.solve(model, tolerance=tolerance, truncation=truncation)
