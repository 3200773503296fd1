"""The tables behind the figures of the paper, its own two tables, and the check of its claims."""
