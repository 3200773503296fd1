"""The stationary distribution on a region, and how far each probability may be from the truth.

An arrival that would leave the region is dropped. Such a departure is taken from the other queue
instead, since dropping it would overload the narrow tip of a kite.

One likely state, the anchor, has its weight fixed and its balance equation left out. What remains
is an M-matrix, whose LU factors need no pivoting and keep even the tiniest weights positive.

The true distribution solves the same equations but for the flow across the edge. Putting that
flow through the same factors therefore bounds the error, state by state.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from sed.ctmc.region import Decay, Region
from sed.errors import MethodLimitError
from sed.model import Model
from sed.model.system import Transition
from sed.solution import Counts, Floats

SMALLEST = 1e-290
"""Below this a probability has lost digits to underflow."""

_EPSILON = float(np.finfo(float).eps)
_SAFETY = 4  # on the probabilities beyond the edge, which are extrapolated


@dataclass(frozen=True)
class Table:
    """The states of a region, then states beyond it, which stand for all that was cut off.

    `cut` and `rounding` bound the absolute error of `p` from those two causes.
    """

    region: Region
    q1: Counts
    q2: Counts
    p: Floats
    cut: Floats
    rounding: Floats

    @property
    def doubt(self) -> Floats:
        return self.cut + self.rounding


@dataclass(frozen=True)
class Step:
    """One kind of transition out of every state, and whether the edge changed its target."""

    target: Counts
    rate: Floats
    diverted: NDArray[np.bool_]

    def landing(self, outflow: Floats) -> Floats:
        """The inflow to each state from this outflow."""
        return np.asarray(np.bincount(self.target, outflow, len(outflow)), float)


def tabulate(model: Model, region: Region) -> Table:
    """Solve the chain on the region."""
    steps = steps_on(region, _transitions(model, *region.states))
    anchor, factors, weights = anchored(steps)
    weights, unsettled = _refined(weights, steps, anchor, factors)
    p = weights / weights.sum()

    fringe = region.fringe()
    beyond = _extrapolated(Decay.of(model), region, p, fringe)
    crossing = _entering(model, region, fringe, beyond)
    crossing += sum(step.landing(p * step.rate * step.diverted) for step in steps)
    cut = np.append(np.abs(factors.solve(crossing)), beyond / float(1 - model.rho))

    q1, q2 = np.concatenate([region.states, fringe], axis=1)
    p = np.pad(p, (0, len(beyond)))
    # The rates were rounded, and a probability is a product of as many as it takes to get there.
    path = 8 + q1 + q2 + np.log(np.maximum(p, SMALLEST)) / np.log(float(model.rho))
    rounding = p * (2 * _EPSILON * path + unsettled)
    # An error anywhere also spreads to every state, through the normalisation.
    return Table(region, q1, q2, p, cut + p * cut.sum(), rounding + p * rounding.sum())


def _transitions(model: Model, q1: Counts, q2: Counts) -> list[Transition]:
    """With server 1 at rate 1, so that the unit of time cannot make a flow underflow."""
    return [one._replace(rate=one.rate / float(model.rate)) for one in model.transitions(q1, q2)]


def steps_on(region: Region, transitions: Iterable[Transition]) -> list[Step]:
    q1, q2 = region.states
    steps = []
    for dq1, dq2, rate in transitions:
        target = region.index(q1 + dq1, q2 + dq2)
        diverted = target < 0
        if dq1 + dq2 < 0:
            target = np.where(diverted, region.index(q1 + dq2, q2 + dq1), target)
        target = np.where(target < 0, np.arange(region.size), target)
        steps.append(Step(target, rate, diverted))
    return steps


def anchored(steps: list[Step]) -> tuple[int, "SuperLU[np.float64]", Floats]:
    """The anchor, the LU factors and the weights. If the origin proves rare, the anchor moves."""
    anchor = 0
    while True:
        factors = splu(
            _balance(steps, anchor),
            "MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            panel_size=4,
            options={"SymmetricMode": True},
        )
        source = np.zeros(len(steps[0].rate))
        source[anchor] = sum(step.rate[anchor] for step in steps)
        weights = factors.solve(source)
        if anchor or np.abs(weights).max() < 1e3 * weights[anchor]:
            return anchor, factors, weights
        anchor = int(np.abs(weights).argmax())


def _balance(steps: list[Step], anchor: int) -> "sparse.csc_array[np.float64]":
    """Outflow minus inflow, a row for each state, but with no inflow to the anchor."""
    states = np.arange(len(steps[0].rate))
    rates = [step.rate * (step.target != states) for step in steps]
    inflows = [rate * (step.target != anchor) for step, rate in zip(steps, rates, strict=True)]
    # The slight excess keeps every pivot positive despite rounding; refinement takes it out again.
    outflow = sum(rates) * (1 + 4 * _EPSILON)
    rows = np.concatenate([states, *(step.target for step in steps)])
    columns = np.tile(states, len(steps) + 1)
    values = np.concatenate([outflow, *(-inflow for inflow in inflows)])
    kept = values != 0
    return sparse.csc_array((values[kept], (rows[kept], columns[kept])), shape=(len(states),) * 2)


def _refined(
    weights: Floats, steps: list[Step], anchor: int, factors: "SuperLU[np.float64]"
) -> tuple[Floats, float]:
    """Win back the digits that the factors lost. Also returns the last relative correction."""
    for _ in range(8):
        imbalance = _imbalance(weights, steps)
        imbalance[anchor] = 0
        correction = factors.solve(imbalance)
        weights = weights + correction
        change = float(np.max(np.abs(correction) / np.maximum(weights, SMALLEST)))
        if change < 1e-14:
            break
    if not change < 1e-11:
        raise MethodLimitError("its rates are too far apart for doubles: bring the speeds closer")
    return np.maximum(weights, 0), change


def _imbalance(weights: Floats, steps: list[Step]) -> Floats:
    """Inflow minus outflow in each state.

    The sum is compensated (Knuth's two-sum), so rounding neither makes nor destroys probability.
    """
    total, lost = np.zeros_like(weights), np.zeros_like(weights)
    for step in steps:
        outflow = weights * step.rate
        # Apart, each part brings a state a single flow, so that its landing rounds nothing.
        parts = (outflow * step.diverted, outflow * ~step.diverted)
        for flow in (-outflow, *map(step.landing, parts)):
            before, total = total, total + flow
            taken = total - before
            lost += (before - (total - taken)) + (flow - taken)
    return total + lost


def _extrapolated(decay: Decay, region: Region, p: Floats, fringe: tuple[Counts, Counts]) -> Floats:
    """Upper estimates of the probabilities on the fringe: the decay, scaled to lie above `p`."""
    known = p > SMALLEST
    scale = np.max(np.log(p[known]) - decay.log_shape(*region.states)[known])
    return np.asarray(_SAFETY * np.exp(np.minimum(scale + decay.log_shape(*fringe), 0)))


def _entering(model: Model, region: Region, fringe: tuple[Counts, Counts], p: Floats) -> Floats:
    """The flow into each state from the fringe, whose probabilities are `p`."""
    flow = np.zeros(region.size)
    for dq1, dq2, rate in _transitions(model, *fringe):
        entry = region.index(fringe[0] + dq1, fringe[1] + dq2)
        flow[entry[entry >= 0]] += (p * rate)[entry >= 0]
    return flow
