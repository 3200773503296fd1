"""Exact results for shortest-expected-delay routing to two servers of different speeds."""

from sed.errors import AccuracyWarning, MethodLimitError, ParameterError
from sed.methods import solve
from sed.model import Model
from sed.solution import Solution

__all__ = ["AccuracyWarning", "MethodLimitError", "Model", "ParameterError", "Solution", "solve"]
