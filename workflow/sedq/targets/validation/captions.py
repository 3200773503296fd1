"""The figures in results/validation, by the stem of their files, and what each shows."""

CAPTIONS = {
    "convergence": (
        "The largest relative error of the seven metrics against processor time, as the series "
        "goes deeper, the chain's truncation grows and the simulations run longer. Markers are "
        "true errors, and dotted lines the errors that the methods state; for a simulation that "
        "is the half-width of its 95% interval. Stars are the exact methods left to choose for "
        "themselves. Hollow markers are runs flagged as too short."
    )
}
