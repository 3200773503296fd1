"""Simulation of the routing model and of more general systems, with confidence intervals."""

from sed.model import System
from sed.model.distributions import Deterministic, Erlang, Hyperexponential, Lognormal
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
    "simulate",
]
