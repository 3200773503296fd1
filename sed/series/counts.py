"""The distributions of one queue's length and of the total. The symbols are those of `rates`."""

from functools import lru_cache
from typing import Any

import numpy as np

from sed.arrays import Array
from sed.series.box import Box, Edge
from sed.series.expansion import Expansion, Side
from sed.series.sequence import Sequence
from sed.series.tree import Terms


def marginal(expansion: Expansion, box: Box, edge: Edge, queue: int) -> Sequence:
    """The chance that one queue holds n customers, on the scale of the box.

    Beyond the box, the states with this length run from the axis through the far side, across the
    line, and on for ever through the near side. Each side's geometric sum leaves a part at the
    line, which repeats with the line's period. At the axis it leaves nothing.
    """
    near, width, _ = expansion.frame(queue)
    arithmetic, period, start = near.arithmetic, near.own, width + near.lift
    log_above = arithmetic.log(edge.values[..., -1]) + edge.log_scale + box.log_unit[:, None]
    log_head = arithmetic.log_add(box.log_sums[queue - 1], log_above)

    crossings, on_line = _crossings(near.own, near.other, start % period)

    def at_line(terms: Terms, sides: Array) -> Array:
        far = sides ^ (queue - 1)
        # A sum outwards is 1/(1 - y) times its first term, one inwards 1/(x - 1) times the next.
        gap = arithmetic.expm1(np.where(far, terms.log_x, terms.log_y))
        steps = crossings.take(far, axis=1)
        logs = (terms.log_t / period)[..., None] * steps[0] + terms.log_w[..., None] * steps[1]
        parts: Array = ((terms.k / gap)[:, :, None] @ (arithmetic.exp(logs) * steps[2]))[:, :, 0]
        return parts

    # A partner without a node is below the tolerance all along the line.
    pattern = at_line(expansion.roots, expansion.rates.branches.side)
    pattern[..., on_line] += expansion.h
    log_ratio = expansion.roots.log_t[..., 0] * (near.own + near.other) / period
    if expansion.parents:
        pattern[:, 1:] += at_line(*expansion.parents)
        pattern *= arithmetic.exp((log_ratio - log_ratio[:, :1]) * start)[..., None]
    log_scale = arithmetic.real(log_ratio[:, 0]) * start + box.log_unit
    return Sequence(arithmetic, log_head, log_scale, pattern, log_ratio)


@lru_cache(maxsize=256)
def _crossings(own: int, other: int, start: int) -> tuple[Array, int]:
    """Where the near side starts and the far side has ended, for one period of lengths.

    Returns, for both, how far past the line that is, the distance d and the sign of their sums;
    and the length that has a state on the line.
    """
    overshoot = -np.arange(start, start + own) * other % own
    ones = np.ones(own)
    first = np.where(overshoot == 0, own, overshoot)
    return np.array([[first, overshoot], [first, -overshoot], [-ones, ones]], complex), -start % own


def total(expansion: Expansion, box: Box) -> Sequence:
    """P(q1 + q2 = n) on the scale of the box, for a batch of one.

    The total moves as the count at one pooled server does, except where a server is idle. So once
    both axes have left the box, it is a multiple of the first t**n, and what the axes add to that.
    """
    arithmetic, length = expansion.rates.arithmetic, max(expansion.box)
    [log_states], [log_unit] = box.log_states, box.log_unit
    log_t = expansion.roots.log_t[0, 0, 0]
    trend = (np.arange(length + 1) + 2 * expansion.rates.shape.lift) * arithmetic.real(log_t)
    rows = log_states if len(log_states) < length else log_states.T
    logs = np.full((length + 1, len(rows) + 2), -np.inf, arithmetic.dtype)
    for m, row in enumerate(rows):
        logs[m : m + length, m] = row[: length + 1 - m]
    at_axes = []
    for queue in (1, 2):
        side, _, height = expansion.frame(queue)
        n = np.arange(height, length + 1)
        # Along q1 + q2 = n a term is geometric, from the axis to the box.
        at_box = -1 / arithmetic.expm1(side.terms.log_w[0] * (side.own + side.other))
        at_axis = _detrended(side, log_t, 0 * n, n) * (side.on_axis()[0] - at_box)
        sums = (at_axis + _detrended(side, log_t, n - height, height) * at_box).sum(axis=1)
        logs[height:, -queue] = arithmetic.log(abs(arithmetic.real(sums))) + trend[n] + log_unit
        at_axes.append(at_axis[-1])
    log_totals, log_scale = arithmetic.log_sum(logs), trend[-1] + log_unit
    from_axes = np.concatenate(at_axes)
    pooled = arithmetic.exp(log_totals[-1] - log_scale) - from_axes.sum()
    log_y = [side.terms.log_y[0] for side in expansion.sides]
    return Sequence(
        arithmetic,
        log_totals[None, :-1],
        np.array([log_scale]),
        np.append(pooled, from_axes)[None, :, None],
        np.concatenate([[log_t], *log_y])[None],
    )


def _detrended(side: Side, log_t: Any, near: Array, far: Array | int) -> Array:
    """The first case's terms over the first t**(i+j), by state and term."""
    terms = side.terms
    logs = side.powers(near, far) @ np.concatenate([terms.log_t - log_t, terms.log_w])
    values: Array = side.arithmetic.exp(logs) * terms.k
    return values


def product(expansion: Expansion, box: Box) -> Any:
    """The sum of q1 * q2 * p(q1, q2) on the scale of the box, for a batch of one.

    Outside the box a side falls into columns of fixed i that run on for ever in j. Those above the
    box stand alone; each of the next `own` columns repeats with every period along the line.
    """
    arithmetic, shape = expansion.rates.arithmetic, expansion.rates.shape
    result = (arithmetic.exp(box.log_states[0]) * np.multiply(*np.indices(expansion.box))).sum()
    for queue in (1, 2):
        side, width, height = expansion.frame(queue)
        near = np.arange(1, width + side.own)
        far = np.maximum(height, side.other * (near + side.lift) // side.own + 1 - side.lift)
        steps = arithmetic.exp(side.terms.log_y) / -arithmetic.expm1(side.terms.log_y)
        result += _columns(side, box, near, far, near >= width, steps)
    periods = np.array([-(-(expansion.box[0] + shape.lift) // shape.a)])
    near, far = periods * shape.a - shape.lift, periods * shape.b - shape.lift
    return result + _columns(expansion.line(), box, near, far, periods > 0, 0)


def _columns(side: Side, box: Box, near: Array, far: Array, repeats: Array, steps: Any) -> Any:
    """The sum of q1 * q2 * p over columns with these feet. `steps` is y + y**2 + ..."""
    arithmetic, terms = side.arithmetic, side.terms
    logs = side.powers(near, far) @ np.concatenate([terms.log_t, terms.log_w])
    feet = arithmetic.exp(logs + box.log_unit) * terms.k
    # The steps up a column and the periods along the line are independent geometric variables.
    log_alpha = terms.log_t * (side.own + side.other)
    periods = repeats[:, None] * arithmetic.exp(log_alpha) / -arithmetic.expm1(log_alpha)
    means = (near[:, None] + side.own * periods) * (far[:, None] + steps + side.other * periods)
    means += side.own * side.other * periods * (periods + 1)
    return arithmetic.real((feet * (steps + 1) * (periods + 1) * means).sum())
