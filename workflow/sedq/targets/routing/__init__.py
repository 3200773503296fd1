"""The comparison of routing rules: the policies, the best weights, baselines and the optimum."""
