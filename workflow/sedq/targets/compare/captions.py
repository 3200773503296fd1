"""The figures of the comparison, by the stem of their files, and what each shows."""

CAPTIONS = {
    "mean-delay": (
        "Mean delay against load by each method, in mean service times of server 1. Below, how "
        "far each simulation is from the exact value, with its 95% interval. A large study shows "
        "six of its curves."
    ),
    "marginals": (
        "The distribution of each queue's length, by each method, with the simulations' 95% "
        "intervals. Lengths that a simulation never saw are left out."
    ),
    "series-vs-chain": (
        "The relative difference of the series from the chain, state by state. In the grey states "
        "the chain's own estimate of its error exceeds 1e-9, or its truncation has ended."
    ),
    "agreement": (
        "For each case and pair of methods, the check that came closest to its limit. A check "
        "above the line disagrees, and the worst of those are named. A large study shows its "
        "worst checks and a sample of the rest."
    ),
}
