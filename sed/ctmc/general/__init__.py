"""Any system, written out move by move, and the three solvers for that."""
