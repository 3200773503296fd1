"""The figures of the comparison, by the stem of their files, and what each shows."""

import re

BETWEEN = "curve"
"""The `status` of a row of the mean-delay table that is no case, but a point on an exact curve."""
AXES = {
    "rho": r"load $\rho$",
    "s": "speed ratio $s$",
    "q": "tie chance $q$",
    "policy": "policy",
    "variant": "system",
}
"""The parameters that a sweep may vary, and how an axis is labelled with each."""

CAPTIONS = {
    "mean-delay": (
        "Mean delay against load by each method, in each case's own unit of time. The marks are "
        "the cases, and the lines are solved exactly between them. Below, how far each simulation "
        "is from the exact value, with its 95% interval. A large study shows twelve of its curves. "
        "Where customers are lost, the delay is that of those who are served."
    ),
    "heat-maps": (
        "The mean and the 99th percentile of the delay, in the cases' own unit of time, over "
        "the two parameters that vary most. The title gives the others. Each cell or point is one "
        "case, by its most accurate method."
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


def shortened(name: str, longest: int = 38) -> str:
    """A case's name, as a figure has room for it."""
    name = re.sub(r"(?<=\d) rho=", " ρ=", name)
    half = longest // 2
    return name if len(name) <= longest else f"{name[:half]}…{name[-half:]}"
