"""Measurements of the methods themselves: error against cost, and the coverage of intervals."""
