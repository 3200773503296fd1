"""What a user describes: a system, its times, its routing rule, and the names of its metrics.

This is all that the series, the chain and the simulation have in common.
"""

from sed.model.system import Model, System

__all__ = ["Model", "System"]
