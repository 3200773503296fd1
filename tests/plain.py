"""A system's Markov chain, built plainly and solved by sparse LU. It shares the router alone.

A state is a row: the queue lengths, each server's phase (0 while it is idle) and the arrivals'.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sed import Erlang, Hyperexponential


class Plain(NamedTuple):
    lengths: np.ndarray
    """A row for each vector of queue lengths that was kept."""
    pmf: np.ndarray
    metrics: dict
    error: float
    """The relative error of the metrics: what leaves the kept states, and rounding."""


def phase_type(time):
    """The chance of starting in each phase, each one's rate, and the next phase or -1."""
    rate = float(time.rate)
    if isinstance(time, Erlang):
        r = time.phases
        return np.eye(r)[0], np.full(r, r * rate), np.append(np.arange(1, r), -1)
    if isinstance(time, Hyperexponential):
        square = float(time.cv**2)
        long = 1 / (square + 1 + math.sqrt(square**2 - 1))
        chances = np.array([long, 1 - long])
        return chances, 2 * rate * chances, np.array([-1, -1])
    return np.ones(1), np.array([rate]), np.array([-1])


def moves(system, states):
    """For each kind of move: the states that it leads to, its rates, and whom it joins or None."""
    k = system.servers
    times = [phase_type(time) for time in (*system.service, system.arrival)]

    def restarts(after, rate, clock, starting):
        for phase, chance in enumerate(times[clock][0]):
            if chance:
                restarted = after.copy()
                restarted[starting, k + clock] = phase
                yield restarted, rate * np.where(starting, chance, phase == 0)

    routing, everyone = system.router(states[:, :k].T), np.ones(len(states), bool)
    for clock, (_, rates, following) in enumerate(times):
        phase = states[:, k + clock]
        rate = rates[phase] * (everyone if clock == k else states[:, clock] > 0)
        ends, after = following[phase] < 0, states.copy()
        after[:, k + clock] = following[phase].clip(0)
        yield after, rate * ~ends, None
        if clock < k:
            after = after.copy()
            after[:, clock] = (after[:, clock] - 1).clip(0)
            for target, own in restarts(after, rate * ends, clock, after[:, clock] > 0):
                yield target, own, None
            continue
        for queue in range(k):
            joined = after.copy()
            joined[:, queue] += 1
            for one, part in restarts(joined, rate * ends * routing[queue], k, everyone):
                for target, own in restarts(one, part, queue, joined[:, queue] == 1):
                    yield target, own, queue


def keys(rows):
    """One number for each row. Two rows share one with a chance of 2^-64."""
    factors = np.random.default_rng(0).integers(2**63, size=rows.shape[1], dtype=np.uint64)
    return rows.astype(np.uint64) @ (2 * factors + 1)


def distinct(rows):
    return rows[np.sort(np.unique(keys(rows), return_index=True)[1])]


def reached(system, likely, most):
    """The states that are one move from those whose lengths are `likely`; None if too many."""
    k = system.servers
    states = front = np.zeros((1, 2 * k + 1), np.int64)
    known = set(keys(states).tolist())
    found = [states]
    while len(front):
        front = distinct(np.concatenate([to[rate > 0] for to, rate, _ in moves(system, front)]))
        front = front[[key not in known for key in keys(front).tolist()]]
        known.update(keys(front).tolist())
        found.append(front)
        if len(known) > most:
            return None
        front = front[likely(front[:, :k])]
    return np.concatenate(found)


def solved(system, states):
    """The probabilities, the flow that joins each queue, and that which leaves the kept states.

    A move to a state that is not kept goes to the first state instead.
    """
    size, own = len(states), keys(states)
    order = np.argsort(own)
    targets, rates = [], []
    joining, leaving = np.zeros((system.servers, size)), np.zeros(size)
    for to, rate, queue in moves(system, states):
        place = order[np.searchsorted(own[order], keys(to)).clip(0, size - 1)]
        kept = own[place] == keys(to)
        leaving += rate * ~kept
        if queue is not None:
            joining[queue] += rate
        targets.append(np.where(kept, place, 0))
        rates.append(rate)
    target, rate = np.concatenate(targets), np.concatenate(rates)
    source = np.tile(np.arange(size), len(rates))
    live = (rate > 0) & (target != source)
    target, rate, source = target[live], rate[live], source[live]
    inflow = sparse.csc_array((rate, (target, source)), shape=(size, size))
    outflow = np.bincount(source, rate, size)
    p, anchor = np.zeros(size, np.longdouble), 0
    for _ in range(2):  # the second time from the likeliest state, if the first one is rare
        free = np.arange(size) != anchor
        balance = (sparse.diags_array(outflow * (1 + 1e-15)) - inflow).tocsc()[free][:, free]
        options = {"SymmetricMode": True}
        factors = splu(balance, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
        p[:] = ~free
        for _ in range(6):
            flow, excess = p[source] * rate, np.zeros(size, np.longdouble)
            np.add.at(excess, target, flow)
            np.subtract.at(excess, source, flow)
            p[free] += factors.solve(excess[free].astype(float))
        if abs(p).max() < 1e4:
            break
        anchor = abs(p).argmax()
    p = (p / p.sum()).astype(float)
    return p, joining @ p, leaving * p


def plain(system, likely, most=30_000):
    """`likely` says which rows of lengths to go on from. None if that takes over `most` states."""
    if (states := reached(system, likely, most)) is None:
        return None
    p, joined, lost = solved(system, states)
    lengths, arrivals = states[:, : system.servers], float(system.arrival_rate)
    means = p @ lengths
    squares = p @ (lengths - means) ** 2
    metrics = {"p_empty": p[lengths.sum(axis=1) == 0].sum(), "mean_sojourn": means.sum() / arrivals}
    for k, (mean, square, flow) in enumerate(zip(means, squares, joined, strict=True), 1):
        metrics |= {f"mean_q{k}": mean, f"std_q{k}": square**0.5, f"share_to_{k}": flow / arrivals}

    # A move that is sent back to the start loses all that follows until the system has emptied.
    slowest = min(phase_type(time)[1].min() for time in (*system.service, system.arrival))
    total = lengths.sum(axis=1) + 1
    emptying = total / (slowest * float(1 - system.rho))
    with np.errstate(divide="ignore"):
        error = (lost @ (emptying * total**2)) / min(
            *means, *squares, metrics["p_empty"]
        ) + 2e-15 * (p @ total)
    _, first, cell = np.unique(keys(lengths), return_index=True, return_inverse=True)
    return Plain(lengths[first], np.bincount(cell, p), metrics, float(error))
