"""The series in the notation of the paper that derives it, for whole s.

Selen, Adan, Kapodistria and van Leeuwaarden, "Steady-state analysis of shortest expected delay
routing". Numbers of equations and lemmas are the paper's. All terms come from `sed.series`.
"""

from sed.paper.convergence import Limits, Radii, index_N, limits, spectral_radii
from sed.paper.notation import Matrices, from_queues, matrices, to_queues
from sed.paper.scheme import Scheme
from sed.paper.tree import Terms

__all__ = [
    "Limits",
    "Matrices",
    "Radii",
    "Scheme",
    "Terms",
    "from_queues",
    "index_N",
    "limits",
    "matrices",
    "spectral_radii",
    "to_queues",
]
