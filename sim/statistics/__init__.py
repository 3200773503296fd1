"""From an engine's trace to sums, and whether a run's intervals can be trusted."""
