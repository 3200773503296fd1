"""The captions of the figures in results/routing/, by the stem of the file."""

CAPTIONS = {
    "excess": (
        "Each rule's sojourn time in excess of the optimal rule's: the mean, and beside it the "
        "99th percentile. The optimum minimises the mean alone, so a rule can have a lower "
        "percentile. No routing can reach the pooled server's mean."
    ),
    "weights": (
        "The share of SED's gap to the optimal mean that the best whole weights close. Each cell "
        "gives that share, and below it the weights of server 1 and server 2. In a grey cell SED "
        "has no gap, or the case is beyond the methods."
    ),
    "curves": (
        "The optimal switching curve over SED's line. An arrival joins the slower server once the "
        "faster one's queue has reached the curve. On SED's line the two expected delays tie."
    ),
    "ties": (
        "SED's mean sojourn time in excess of the optimum, against the chance q that a tie goes "
        "to queue 1."
    ),
    "variability": (
        "SED's simulated sojourn time over the exact answer (exponential service, first come, "
        "first served), with 95% intervals, as service times grow more variable at the same mean: "
        "deterministic at 0, gamma up to 1, hyperexponential beyond. A hollow marker is a run too "
        "short for its load."
    ),
}
