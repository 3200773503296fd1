"""The paper's 13 figures. Each is drawn from the table of the same name, and from nothing else."""
