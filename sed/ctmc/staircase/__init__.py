"""The solver for two exponential servers with Poisson arrivals."""
