"""The arrows of the transition diagrams (figures 1, 2, 3 and 10), from the model's own rates.

A row is a step (dx, dy) out of the point (x, y), with its label. Where the step has a matrix of
rates, `rate` is the sum of its entries. A step (0, 0) is a change of layer.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from sed import Model
from sed.paper.notation import fold, speed, steps_from, unfold
from sedq.targets.paper.claims import modified


class Arrow(NamedTuple):
    x: int
    y: int
    dx: int
    dy: int
    label: str
    rate: float


def queue_arrows(model: Model) -> pd.DataFrame:
    """Figure 1: the arrivals that reach or cross the line, and all steps of a state either side."""
    s = model.s
    width = min(max(math.ceil(8 / s), 4), 12)
    height = max(math.ceil(s * width), 4)
    shown_whole = [(1, height - 1), (width - 1, 1)]

    def side(q1: int, q2: int) -> int:
        return int(np.sign(model.chance_to_1(q1, q2) - 0.5)) if s * (q1 + 1) != q2 + 1 else 0

    arrows = []
    for q1, q2 in np.ndindex(width + 1, height + 1):
        for dq1, dq2, rate in model.transitions(q1, q2):
            inside = q1 + dq1 <= width and q2 + dq2 <= height
            crosses = dq1 + dq2 > 0 and side(q1, q2) != side(q1 + dq1, q2 + dq2)
            if rate > 0 and inside and (crosses or (q1, q2) in shown_whole):
                label = _symbol(model, dq1, dq2, float(rate))
                arrows.append(Arrow(q1, q2, dq1, dq2, label, float(rate)))
    return pd.DataFrame(arrows).assign(width=width, height=height)


def layered_arrows(model: Model) -> pd.DataFrame:
    """Figure 2: the matrices of the steps out of one state of each kind."""
    arrows = []
    for m, n in [(0, 3), (4, 3), (0, 0), (4, 0), (0, -3), (4, -3)]:
        for (dm, dn), rates in steps_from(model, m, n).items():
            rate = float(rates[rates > 0].sum())
            if rate > 0:
                arrows.append(Arrow(m, n, dm, dn, _matrix_name(n, dm, dn), rate))
    return pd.DataFrame(arrows)


def jsq_arrows(model: Model) -> pd.DataFrame:
    """Figure 3: JSQ with identical servers, with the model's servers, and with Erlang arrivals."""
    s = speed(model)
    identical = Model(1, model.rho, policy="jsq")
    unequal = Model(s, model.rho, model.q, policy="jsq")
    quadrant = [(0, 3), (4, 3), (0, 0), (3, 0)]

    # The two quadrants of identical servers are mirror images, so they are folded onto one.
    folded = pd.DataFrame(
        arrow._replace(dy=abs(arrow.y + arrow.dy) - arrow.y)
        for arrow in _jsq_steps(identical, quadrant)
    )
    folded = folded.groupby(["x", "y", "dx", "dy"], as_index=False).agg(rate=("rate", "sum"))
    arrival = (folded.dx == 1) | ((folded.dx == 0) & (folded.dy == 1))
    servers = folded.rate.map("{:.0f}".format)
    symmetric = folded.assign(label=servers.mask(arrival, r"2\rho"))

    # Erlang arrivals pass through s phases, s times as fast, and join a queue after the last.
    erlang = folded.assign(
        label=(servers.replace("1", "") + "I").mask(arrival, r"\Lambda"), rate=folded.rate * s
    )
    phases = Arrow(4, 3, 0, 0, r"2\rho s L", float(identical.arrival_rate) * s * (s - 1))
    panels = {
        "a": symmetric,
        "b": pd.DataFrame(_jsq_steps(unequal, [*quadrant, (0, -3), (4, -3)])),
        "c": pd.concat([erlang, pd.DataFrame([phases])]),
    }
    return pd.concat(table.assign(panel=name) for name, table in panels.items())


def modified_arrows(model: Model) -> pd.DataFrame:
    """Figure 10: the steps of the modified model. Those of its extra state wear a hat."""
    s, extra = speed(model), (-1, 0)
    rates: dict[tuple[int, int, int, int], float] = {}
    for m, n in [extra, (-3, 3), (-3, -3), (3, 3), (3, 0), (3, -3)]:
        layers = [s - 1] if (m, n) == extra else list(range(s))
        for to_1, to_2, rate in modified.moves(model, *unfold(s, m, n, layers)):
            to_m, to_n, _ = fold(s, to_1, to_2)
            for r in np.flatnonzero(rate):
                key = m, n, int(to_m[r]) - m, int(to_n[r]) - n
                rates[key] = rates.get(key, 0.0) + float(rate[r])

    def label(m: int, n: int, dm: int, dn: int) -> str:
        if (m + dm, n + dn) == extra:
            return _matrix_name(n, 0, -int(np.sign(n)), hat=True)
        return _matrix_name(n, dm, dn, hat=(m, n) == extra)

    return pd.DataFrame(Arrow(*key, label(*key), rate) for key, rate in rates.items())


def _jsq_steps(model: Model, points: Iterable[tuple[int, int]]) -> Iterator[Arrow]:
    """Steps in m = min(q1, q2) and n = q2 - q1, which are the paper's states for s = 1."""
    for m, n in points:
        q1, q2 = unfold(1, m, n, 0)
        for dq1, dq2, rate in model.transitions(q1, q2):
            if rate > 0:
                to_m, to_n, _ = fold(1, q1 + dq1, q2 + dq2)
                label = _symbol(model, dq1, dq2, float(rate))
                yield Arrow(m, n, int(to_m) - m, int(to_n) - n, label, float(rate))


def _symbol(model: Model, dq1: int, dq2: int, rate: float) -> str:
    if dq1 + dq2 < 0:
        return "1" if dq1 else "s"
    if rate == float(model.arrival_rate):
        return r"\lambda"
    return r"\lambda q" if dq1 else r"\lambda(1-q)"


def _matrix_name(n: int, dm: int, dn: int, hat: bool = False) -> str:
    letter = "A" if max(n, n + dn) > 0 else "B"
    return (rf"\hat{{{letter}}}" if hat else letter) + f"_{{{dm},{dn}}}"
