"""Exact results for shortest-expected-delay routing to two servers of different speeds."""

from sed import baselines
from sed.errors import AccuracyWarning, MethodLimitError, ParameterError
from sed.methods import solve
from sed.model import Model
from sed.optimal import OptimalRouting, optimal_routing
from sed.solution import Solution

__all__ = [
    "AccuracyWarning",
    "MethodLimitError",
    "Model",
    "OptimalRouting",
    "ParameterError",
    "Solution",
    "baselines",
    "optimal_routing",
    "solve",
]
