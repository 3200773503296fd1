"""The function sigma = f(z) of the paper's appendix A, where z = beta / alpha."""

import math
from typing import Any

from sed import Model
from sed.paper import limits
from sed.paper.notation import speed


def f(model: Model, z: Any) -> Any:
    """(A.2), for a number or an array."""
    s, limit = speed(model), limits(model)
    return (
        (1 + s) * float(model.rho) / s * (limit.v_plus - z) * (z - limit.v_minus) / z ** (1 + 1 / s)
    )


def z_max(model: Model) -> float:
    """Where f has its maximum, by (A.10)."""
    s, rho = speed(model), float(model.rho)
    return 2 / (1 + rho + math.sqrt((1 + rho) ** 2 + 4 * rho * (s - 1)))
