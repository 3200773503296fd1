"""The states near the origin, from their balance equations and the series' values on the rim.

The rim is the row above the box and the column beside it. The symbols are those of `rates`.
"""

import decimal
import math
from collections.abc import Callable
from decimal import Decimal
from functools import lru_cache
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from sed.arrays import Array
from sed.series.arithmetic import Arithmetic
from sed.series.audit import flows
from sed.series.expansion import Expansion, powers
from sed.series.layers import layout_of, solve_layers
from sed.series.rates import BatchRates, of_cases

# An operation on a short array costs as much as this many on floats.
_FEWEST_IN_ARRAYS = 14
_LOG_SMALLEST = math.log(1e-290)
_UNBOUNDED = decimal.Context(19, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX, traps=[])


class Edge(NamedTuple):
    """The series along the rim or one edge of it, by case and state."""

    log_scale: Array
    values: Array
    """Relative to the scale: each phase; then the sums of all states from the edge outwards, in
    the last phase and in all."""
    sizes: Array
    """The same sums with the terms' moduli. They are larger where the terms cancel."""


class Box(NamedTuple):
    """Logs of probabilities, by case, on a scale on which the likeliest state has 1."""

    log_states: Array
    """By q1 and q2."""
    log_sums: tuple[Array, Array]
    """Their sums for each q1, and for each q2."""
    log_unit: Array
    """What 1 in the series is on this scale."""
    log_rises: tuple[Array, Array]
    """For each queue, the flow of arrivals from each of its lengths, in the box and beyond it."""
    miss: Array
    """The largest relative difference between the flows into a state and out of it."""


def edge(expansion: Expansion, queue: int) -> Edge:
    side, width, height = expansion.frame(queue)
    arithmetic = side.arithmetic
    log_scale, exponents = side.exponents(_on_edge(*side[1:4], width, height))
    table = arithmetic.exp(exponents)
    table[:, 0] *= side.on_axis()
    by_phase, gap = expansion.by_phase[queue - 1], -arithmetic.expm1(side.terms.log_y)[..., None]
    k = np.concatenate([by_phase, by_phase[..., -1:] / gap, side.terms.k[..., None] / gap], axis=2)
    # A tree that is cut short by `depth` can give a negative value; its error then says so.
    sums = abs(arithmetic.real(table @ k))
    return Edge(log_scale, sums, abs(table) @ abs(k))


def cancellation(arithmetic: Arithmetic, rim: Edge) -> Array:
    """How many times larger than their sum the terms outside the box are, for each case."""
    weights = arithmetic.exp(rim.log_scale - rim.log_scale.max(axis=1, keepdims=True))[:, None]
    ratios: Array = (weights @ rim.sizes / (weights @ rim.values))[:, 0, -1]
    return ratios.astype(float)


@lru_cache(maxsize=256)
def _on_edge(own: int, other: int, lift: int, width: int, height: int) -> Array:
    return powers(own, other, np.arange(width) + lift, height + lift) + 0j


def solve_box(rates: BatchRates, edges: tuple[Edge, Edge]) -> Box:
    arithmetic = rates.arithmetic
    rim = [each.values[..., :-1] * arithmetic.exp(each.log_scale)[..., None] for each in edges]
    box = _box(rates, rim, arithmetic.log)
    if arithmetic.dtype is float:
        log_least = box.log_states.min(axis=(1, 2)) - np.maximum(box.log_unit, 0)
        for case in (~(log_least > _LOG_SMALLEST)).nonzero()[0]:
            mended = _beyond_doubles(*of_cases((rates, edges), np.array([case])))
            for whole, part in zip(_arrays(box), _arrays(mended), strict=True):
                whole[case] = part[0]
    return box


def _arrays(box: Box) -> tuple[Array, ...]:
    return box.log_states, *box.log_sums, box.log_unit, *box.log_rises, box.miss


def _box(rates: BatchRates, rim: list[Array], log: Callable[[Array], Array]) -> Box:
    """From any kind of numbers. `rim` is an edge's values without the last."""
    by_phase = _states(rates, [each[..., :-1] for each in rim])
    rises, miss = flows(rates, by_phase, rim)
    states = by_phase.sum(axis=3) if rates.shape.phases > 1 else by_phase[..., 0]
    largest = states.max(axis=(1, 2))
    relative = states / largest[:, None, None]
    sums = log(relative.sum(axis=2)), log(relative.sum(axis=1))
    log_rises = log(rises[0] / largest[:, None]), log(rises[1] / largest[:, None])
    return Box(log(relative), sums, -log(largest), log_rises, miss)


def _states(rates: BatchRates, rim: list[Array]) -> Array:
    """The box by case, q1, q2 and phase, in the rim's kind of numbers."""
    shape, cases = rates.shape, len(rates.nu)
    layout = layout_of(shape, rim[0].shape[1], rim[1].shape[1])
    falling = [rim[n].reshape(cases, -1) * rates.mu[:, 1 - n, None] for n in (0, 1)]
    given = rates.mu, rates.tie, *falling

    def solved(nu: Any, mu: Any, tie: Any, *flows: Any) -> list[Any]:
        return solve_layers(shape, layout, nu, mu, tie, list(flows))

    if cases < _FEWEST_IN_ARRAYS:
        lists = (each.tolist() for each in (rates.nu, *given))
        listed = chain.from_iterable(map(solved, *lists))
        values = np.fromiter(listed, rates.nu.dtype).reshape(cases, -1)
    else:
        columns = (list(np.ascontiguousarray(each.T)) for each in given)
        values = np.ascontiguousarray(np.array(solved(rates.nu, *columns)).T)
    leaks = values.reshape(cases, -1, shape.phases).take(layout.places, axis=1)
    states: Array = leaks / rates.mu.take(layout.servers, axis=1)[..., None]
    return states


def _beyond_doubles(rates: BatchRates, edges: tuple[Edge, Edge]) -> Box:
    """One case's box, by way of decimals, whose exponent has no bound."""
    exactly: Any = np.frompyfunc(Decimal, 1, 1)
    log_10 = math.log(10)
    with decimal.localcontext(_UNBOUNDED):
        rim: list[Any] = []
        for each in edges:
            tens = np.rint(each.log_scale / log_10)[..., None]
            mantissas = each.values[..., :-1] * np.exp(each.log_scale[..., None] - tens * log_10)
            rim.append(np.frompyfunc(Decimal.scaleb, 2, 1)(exactly(mantissas), exactly(tens)))
        wide = rates._replace(mu=exactly(rates.mu), tie=exactly(rates.tie), nu=exactly(rates.nu))
        return _box(wide, rim, np.frompyfunc(_log, 1, 1))


def _log(value: Decimal) -> float:
    tens = value.adjusted()
    return math.log(value.scaleb(-tens) or math.nan) + tens * math.log(10)
