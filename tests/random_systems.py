"""Random systems for the chain, and how far its answers are off in units of their stated error."""

import random
import warnings
from fractions import Fraction
from typing import NamedTuple

import numpy as np

import sed
import sim
from plain import plain
from references import BY_LENGTHS
from sed.ctmc.apart.parts import is_independent
from sed.ctmc.cut.plan import first_cut
from sed.ctmc.rates import ChainRates

NOISE = 3.5
"""Half-widths of a 95% interval that a simulation may miss by: about seven standard errors."""


class Trial(NamedTuple):
    system: sed.System
    tolerance: float | None
    solver: str
    reference: str = ""
    """"elimination" or "simulation"; nothing if the chain refused."""
    metrics: float = 0.0
    """The worst ratio of a metric's true error to that stated by the chain and its reference."""
    states: float = 0.0
    """Likewise for the probability of a state."""
    refusal: Exception | None = None


def draw(seed, seconds):
    """A system and a tolerance that the chain expects to solve within so many seconds."""
    rng = random.Random(seed)
    while True:
        try:
            system, tolerance = _system(rng), rng.choice([None, None, 1e-9, 1e-6, 1e-4])
            cost = first_cut(ChainRates.of(system), tolerance)[0].cost
        except (sed.ParameterError, sed.MethodLimitError):  # unstable, or plainly too large
            continue
        if cost.fits and cost.seconds < seconds:
            return system, tolerance, "apart" if is_independent(system) else cost.solver.value


def _system(rng):
    def time(rate, chance):
        if rng.random() > chance:
            return rate
        if rng.random() < 0.4:
            return sed.Erlang(rate=rate, phases=rng.choice([2, 2, 3, 5]))
        return sed.Hyperexponential(rate=rate, cv=rng.choice([1, 1.2, 2, 2, 3, 5, 10]))

    servers, spread = rng.choice([1, 2, 2, 2, 3, 3, 3, 3, 4, 5]), rng.choice([1, 3, 10, 50])
    speeds = [
        Fraction(f"{spread ** rng.random():.{rng.choice([0, 0, 1])}f}") for _ in range(servers)
    ]
    in_phases = rng.choice([0, 0, 0.5, 1])
    weights = [rng.choice([1, 1, 2, 3, 5, 7, 10, 30]) for _ in speeds]
    return sed.System(
        time(sum(speeds) * Fraction(rng.randint(2, 92), 100), 0.35),
        [time(speed, in_phases) for speed in speeds],
        policy=rng.choice(BY_LENGTHS),
        weights=rng.choice([None, weights]),
        ties=rng.choice(["even", "even", "first"]),
    )


def trial(seed, seconds=2.0, most=30_000, customers=2_000_000):
    """`most` bounds the states of the elimination, beyond which a simulation stands in."""
    system, tolerance, solver = draw(seed, seconds)
    try:
        chain = sed.solve(system, "ctmc", tolerance=tolerance)
    except sed.MethodLimitError as refusal:
        return Trial(system, tolerance, solver, refusal=refusal)
    with warnings.catch_warnings(action="ignore", category=sed.AccuracyWarning):
        ratios = against_elimination(chain, most)
    if ratios:
        return Trial(system, tolerance, solver, "elimination", *ratios)
    return Trial(system, tolerance, solver, "simulation", against_simulation(chain, customers))


def against_elimination(chain, most):
    """None unless the elimination is as accurate as the chain says it is, or good to 1e-12.

    A far deeper solve only proposes the states. The elimination measures what leaves them.
    """
    system, rarest = chain.model, max(min(*chain.utilisation(), chain.metrics()["p_empty"]), 1e-250)
    try:
        guide = (
            chain if chain.error < 1e-11 else sed.solve(system, "ctmc", tolerance=chain.error / 1e4)
        )
    except sed.MethodLimitError:
        guide = chain
    for margin in (1e-7, 1e-11):
        least = chain.error * rarest * margin
        truth = plain(system, lambda rows: guide.pmf(*rows.T) > least, most)  # noqa: B023
        if truth is None:
            return None
        if truth.error < max(chain.error, 1e-12):
            break
    else:
        return None
    off = max(
        abs(value / truth.metrics[name] - 1)
        for name, value in chain.metrics().items()
        if value > 1e-290
    )
    sure = truth.error * rarest / np.maximum(truth.pmf, 1e-300) + truth.error
    states, known = truth.lengths.T, sure < 1e-3
    apart = abs(chain.pmf(*states)[known] / truth.pmf[known] - 1)
    stated = (chain.pmf_error(*states) + sure)[known]
    return off / (chain.error + truth.error), float((apart / stated).max())


def against_simulation(chain, customers):
    run = sim.simulate(chain.model, customers, engine="numba")
    if run.too_short and (needed := 4 * run._plan.least_customers) < 10**8:
        run = sim.simulate(chain.model, max(needed, 4 * customers), engine="numba")
    if run.too_short:
        return np.nan
    exact, worst = chain.metrics(), 0.0
    for name, found in run.metrics().items():
        if found.relative_half_width < 0.1:  # a rarer quantity has no honest interval so far out
            stated = NOISE * found.relative_half_width + chain.error
            worst = max(worst, abs(exact[name] / found.value - 1) / stated)
    return worst
