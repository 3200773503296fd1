"""The ticks of a delay that later arrivals do not change: any wait, and service in turn.

Given that a customer is served, its wait is a row of exponential *stages*, one for each who must
leave first. With m to go, a stage has the rate a + m theta, in the terms of `served`.
"""

from collections.abc import Iterator

import numpy as np

from sed.arrays import Floats
from sed.balance import shown_error
from sed.compiled import compiled
from sed.ctmc.answers.audit import littles_law
from sed.ctmc.answers.delays import MOST_WORK, Delay, Ticks
from sed.ctmc.answers.served import Fates
from sed.ctmc.rates import Phases
from sed.errors import MethodLimitError

_NOBODY = np.zeros((2, 0))


def first_come(fates: Fates, with_service: bool, negligible: float) -> Delay:
    """Ticks that hold less than `negligible` may be left out."""
    rates = fates.rates
    if rates.plain:
        pairs = zip(rates.service, fates.direct, strict=True)
        parts = [
            Ticks(server.rates[-1], _in_phases(server, joining[:2], with_service, negligible))
            for server, joining in pairs
        ]
    else:
        found = _in_stages(fates, with_service, negligible)
        parts = [Ticks(clock, chances / fates.served[0]) for clock, chances in found]
    delay = Delay(parts)
    mean, doubt = delay.mean
    shown_error([littles_law(fates, with_service, mean, doubt + negligible * delay.span)])
    return delay


def _in_stages(fates: Fates, with_service: bool, negligible: float) -> Iterator[Ticks]:
    """For each server: those who join it at once, and those who come from the backlog."""
    rates = fates.rates

    def stages(least: float, count: int) -> Floats:
        return least + rates.impatience * np.arange(1.0, count + 1)

    def finished(queue: int, clock: float, waits: Floats) -> Ticks:
        if not with_service:
            return Ticks(clock, waits)
        worker = np.array([rates.speeds[queue] / rates.queues[queue].workers])
        return Ticks(clock, _through(worker, clock, _NOBODY, waits, negligible))

    for k, joining in enumerate(fates.direct):
        found = joining[:2].sum(axis=2)
        waiting = found[:, fates.turns(k, np.arange(found.shape[1])) > 0]
        own = stages(rates.speeds[k], waiting.shape[1])
        clock = float(own.max(initial=rates.speeds[k]))
        waits = _through(own, clock, waiting, _NOBODY, negligible)
        waits[:, 0] += found[:, : found.shape[1] - waiting.shape[1]].sum(axis=1)
        yield finished(k, clock, waits)
    if rates.backlog and fates.queued.size:
        line = stages(float(rates.freeing.sum()), fates.queued.shape[1])
        clock = float(line[-1])
        left = _through(line, clock, fates.queued[:2], _NOBODY, negligible)
        for k, queue in enumerate(rates.queues):
            own = stages(rates.speeds[k], int(fates.turns(k, np.array((queue.limit or 1) - 1))))
            waits = _through(own, clock, _NOBODY, left * fates.onward[k], negligible)
            yield finished(k, clock, waits)


def _through(
    stages: Floats, clock: float, starts: Floats, entering: Floats, negligible: float
) -> Floats:
    """The chance of each number of ticks until the last of these stages is over.

    `starts[:, j]` begin at once with the stages j, ..., 0 to go. `entering[:, m]` begin after m
    ticks, with all of them to go.
    """
    if not len(stages):
        return entering if entering.size else np.zeros((2, 1))
    if stages[0] == clock and not entering.size:  # each tick ends a stage
        return np.pad(starts, ((0, 0), (1, 0)))
    ticks = entering.shape[1] + clock * ((1 / stages).sum() - np.log(negligible) / stages[0])
    if ticks * (len(stages) + 20) > 10 * MOST_WORK:
        raise MethodLimitError(
            f"a delay of up to {len(stages):,} stages is too long for the chain to follow: "
            "simulate it"
        )
    left = np.zeros((len(stages), 2))
    left[: starts.shape[1]] = starts.T
    ends, stays = stages / clock, np.maximum(clock - stages, 0) / clock
    return _ticked(ends, stays, left, np.ascontiguousarray(entering), negligible)


@compiled
def _ticked(
    ends: Floats, stays: Floats, left: Floats, entering: Floats, negligible: float
) -> Floats:
    done, longest, tick = [0.0, 0.0], len(left), 0
    while longest:
        if tick < entering.shape[1]:
            left[-1, 0] += entering[0, tick]
            left[-1, 1] += entering[1, tick]
        value = doubt = 0.0
        for n in range(longest - 1, -1, -1):
            one, two = left[n, 0], left[n, 1]
            left[n, 0], left[n, 1] = stays[n] * one + value, stays[n] * two + doubt
            value, doubt = ends[n] * one, ends[n] * two
            for row in range(2):
                if left[n, row] < 1e-300:  # numbers next to underflow are very slow to multiply
                    left[n, row] = 0.0
        done.append(value)
        done.append(doubt)
        tick += 1
        while longest and tick >= entering.shape[1]:
            if left[longest - 1, 0] + left[longest - 1, 1] > negligible / len(left):
                break
            longest -= 1
    return np.array(done).reshape(-1, 2).T


def _in_phases(server: Phases, joining: Floats, with_service: bool, negligible: float) -> Floats:
    """The chance of each number of ticks, from that of each length and phase on arrival."""
    waiting = joining if with_service else joining[:, 1:]
    if len(server.rates) == 1:
        ticks = waiting[:, :, ::-1].reshape(2, -1)
    else:
        ticks = _branching(waiting.copy(), server.chances, server.rates, negligible)
    chances = np.zeros((2, 1 + ticks.shape[1]))
    chances[:, 1:] = ticks
    if not with_service:
        chances[:, 0] = joining[:, :1].sum(axis=(1, 2))
    return chances


@compiled
def _branching(
    left: Floats, chances: tuple[float, ...], rates: tuple[float, ...], negligible: float
) -> Floats:
    """Tick by tick. `left[:, n, branch]` has n services to come after the one under way."""
    ends, stays = rates[0] / rates[1], (rates[1] - rates[0]) / rates[1]
    done, longest = [], left.shape[1]
    while longest:
        for row in left:
            started = 0.0
            for n in range(longest - 1, -1, -1):
                ended = ends * row[n, 0] + row[n, 1]
                row[n, 0], row[n, 1] = (
                    stays * row[n, 0] + chances[0] * started,
                    chances[1] * started,
                )
                started = ended
            done.append(started)
        while longest and left[:, longest - 1].sum() <= negligible / left.shape[1]:
            longest -= 1
    return np.array(done).reshape(-1, 2).T
