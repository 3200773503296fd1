"""The comparison of routing rules: SED, JSQ, never-queue, two baselines and the optimum."""
