"""Simulation of the routing model, with confidence intervals."""
