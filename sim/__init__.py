"""Simulation of the routing model and of more general systems, with confidence intervals."""

from sed.model import System
from sed.model.distributions import Deterministic, Erlang, Hyperexponential, Lognormal
from sim.advice.capacity import max_arrival_rate
from sim.advice.weights import best_weights
from sim.estimate import Estimate
from sim.planning.plan import ENGINES
from sim.run import Run
from sim.runner import simulate

__all__ = [
    "ENGINES",
    "Deterministic",
    "Erlang",
    "Estimate",
    "Hyperexponential",
    "Lognormal",
    "Run",
    "System",
    "best_weights",
    "max_arrival_rate",
    "simulate",
]
