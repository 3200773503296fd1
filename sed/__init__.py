"""Exact results for shortest-expected-delay routing to two servers of different speeds."""

import importlib
from typing import TYPE_CHECKING

from sed import baselines
from sed.advice.capacity import max_arrival_rate
from sed.advice.optimal import OptimalRouting, optimal_routing
from sed.advice.weights import best_weights
from sed.errors import AccuracyWarning, MethodLimitError, ParameterError
from sed.many import solve_many
from sed.methods import solve
from sed.model import Model, System
from sed.model.distributions import (
    Deterministic,
    Empirical,
    Erlang,
    Exponential,
    Hyperexponential,
    Lognormal,
)
from sed.model.replay import Replay
from sed.solution import Solution

__all__ = [
    "AccuracyWarning",
    "Deterministic",
    "Empirical",
    "Erlang",
    "Exponential",
    "Hyperexponential",
    "Lognormal",
    "MethodLimitError",
    "Model",
    "OptimalRouting",
    "ParameterError",
    "Replay",
    "Solution",
    "System",
    "baselines",
    "best_weights",
    "max_arrival_rate",
    "optimal_routing",
    "paper",
    "solve",
    "solve_many",
]

if TYPE_CHECKING:
    from sed import paper
else:

    def __getattr__(name: str) -> object:
        # `sed.paper` needs scipy, so it is loaded on first use.
        if name == "paper":
            return importlib.import_module("sed.paper")
        raise AttributeError(f"module 'sed' has no attribute {name!r}")
