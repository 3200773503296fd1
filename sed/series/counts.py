"""The distributions of one queue's length and of the total. The symbols are those of `rates`."""

import numpy as np

from sed.series.arithmetic import Array
from sed.series.expansion import Expansion, Side
from sed.series.sequence import Sequence


def marginal(expansion: Expansion, log_box: Array, mass: Array, queue: int) -> Sequence:
    """P(length = n) for one queue. `log_box` holds the box's log probabilities, [q1, q2].

    Beyond the box, the states with this length run from the axis through the far side, across the
    line, and on for ever through the near side. Each side's geometric sum leaves a part at the
    line, which repeats with the line's period, and the far side's also leaves one at the axis.
    """
    arithmetic = expansion.rates.arithmetic
    near, far, width, height = expansion.frame(queue)
    n = np.arange(width)
    above = arithmetic.real(near.relative(n, height) @ _geometric_sum(near))
    log_above = arithmetic.log(above / mass) + near.log_leading(n, height)
    log_head = arithmetic.log_sum(
        np.column_stack([log_box if queue == 1 else log_box.T, log_above])
    )

    period = near.own
    residue = np.arange(period)
    pattern = _pattern_at_line(expansion, near, far)
    circle = arithmetic.exp(arithmetic.angle(-residue, period))
    harmonics = pattern @ circle[np.outer(residue, residue) % period] / period
    log_ratio = expansion.line.terms.log_t * (period + near.other) / period
    at_axis = -far.terms.k / arithmetic.expm1(far.terms.log_x)
    return Sequence(
        arithmetic,
        log_head,
        c=np.concatenate([harmonics.ravel(), at_axis]) / mass,
        log_ratio=np.concatenate([log_ratio.repeat(period), far.terms.log_y]),
        turn=np.concatenate([np.tile(residue, len(pattern)), np.zeros(len(at_axis), int)]),
        period=period,
    )


def total(expansion: Expansion, log_axes: Array, mass: Array) -> Sequence:
    """P(q1 + q2 = n). `log_axes` holds log p(n, 0) and log p(0, n) until both have left the box.

    The total rises at rate lam and falls at rate a + b unless a server is idle. The flows between
    two totals balance, so P(n) = rho * P(n - 1) + (b * p(n, 0) + a * p(0, n)) / (a + b), and on
    the axes the series is geometric in n.
    """
    rates, arithmetic = expansion.rates, expansion.rates.arithmetic
    a, b, log_rho = rates.a, rates.b, rates.log_rho
    length = log_axes.shape[1]
    trend = np.arange(length) * log_rho
    # At n = 0 both axes are the origin, whose weights add up to 1: the recursion's start.
    levels = (np.array([b, a]) @ arithmetic.exp(log_axes - trend)).cumsum() / (a + b)

    lower, upper = expansion.lower.terms, expansion.upper.terms
    weight = np.concatenate([lower.k * b, upper.k * a]) / (mass * (a + b))
    log_y = np.concatenate([lower.log_y, upper.log_y])
    lag = log_y - log_rho
    gap = arithmetic.expm1(lag)
    limit = levels[-1] - (weight * arithmetic.exp(lag * length) / gap).sum()
    return Sequence(
        arithmetic,
        arithmetic.log(levels) + trend,
        c=np.append(limit, weight * arithmetic.exp(lag) / gap),
        log_ratio=np.append(log_rho, log_y),
        turn=np.zeros(1, int),
        period=1,
    )


def _geometric_sum(side: Side) -> Array:
    """1 + y + y**2 + ... for each term."""
    sums: Array = -1 / side.arithmetic.expm1(side.terms.log_y)
    return sums


def _pattern_at_line(expansion: Expansion, near: Side, far: Side) -> Array:
    """The part at the line for one period of lengths, by node, less the node's geometric trend."""
    arithmetic, line = near.arithmetic, expansion.line.terms
    period = near.own
    # For each length, the distance d at which the near side starts and the far side has ended.
    overshoot = -np.arange(period) * near.other % period
    start = np.where(overshoot == 0, period, overshoot)
    pattern = np.zeros((len(line.k), period), line.k.dtype)
    pattern[:, 0] = line.k
    for side, weight, distance, ahead in (
        (near, _geometric_sum(near), start, start),
        (far, 1 / arithmetic.expm1(far.terms.log_x), -overshoot, overshoot),
    ):
        # A partner without a node is below the tolerance all along the line.
        kept = side.node >= 0
        k, log_t, log_w = (values[kept, None] for values in side.terms[:3])
        values = arithmetic.exp(log_t * ahead / period + log_w * distance) * k * weight[kept, None]
        np.add.at(pattern, side.node[kept], values)
    return pattern
