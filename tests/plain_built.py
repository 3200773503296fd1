"""Workers, limits, a backlog and patience by a plain chain, and a customer who may give up.

It shares the router alone with the product. A state is the lengths, the backlog and the arrivals'
phase. Every queue is cut at `longest`, where an arrival is dropped.
"""

from collections import defaultdict

import numpy as np
from scipy import sparse, stats
from scipy.sparse.linalg import spsolve

from plain import phase_type


def explored(starts, moves):
    """The states, and the rates between them. A move to None leaves the chain."""
    number = {state: n for n, state in enumerate(starts)}
    states, entries = list(number), []
    for state in states:
        for to, rate in moves(state):
            if rate and to != state:
                entries.append((number[state], number[state], -rate))
                if to is not None:
                    if to not in number:
                        number[to] = len(states)
                        states.append(to)
                    entries.append((number[state], number[to], rate))
    rows, columns, rates = zip(*entries, strict=True)
    return states, sparse.csr_array((rates, (rows, columns)), shape=(len(states),) * 2)


def stationary(generator):
    """Elimination without subtraction."""
    rates = generator.toarray()
    for n in range(len(rates) - 1, 0, -1):
        rates[:n, n] /= rates[n, :n].sum()
        (into,) = np.nonzero(rates[:n, n])
        rates[into, :n] += np.outer(rates[into, n], rates[n, :n])
    p = np.ones(len(rates))
    for n in range(1, len(rates)):
        p[n] = p[:n] @ rates[:n, n]
    return p / p.sum()


def changed(lengths, k, step):
    return (*lengths[:k], lengths[k] + step, *lengths[k + 1 :])


class PlainBuilt:
    def __init__(self, system, longest=10**9):
        self.system, self.longest, self.k = system, longest, system.servers
        self.mu = [float(rate) for rate in system.service_rates]
        self.c = np.broadcast_to(system.workers, self.k).tolist()
        self.places = np.inf if system.backlog == "unlimited" else system.backlog
        self.theta = float(system.patience.rate) if system.patience else 0.0
        self.ps, self.phases = system.discipline == "ps", phase_type(system.arrival)
        self.states, generator = explored([((0,) * self.k, 0, 0)], self.moves)
        self.p = stationary(generator)
        self.lengths = np.array([state[0] for state in self.states])
        self.backlog = np.array([state[1] for state in self.states])
        self._follow()

    def leaving(self, k, n):
        waiting = 0 if self.ps else max(n - self.c[k], 0)
        return self.mu[k] * min(n, self.c[k]) + self.theta * waiting

    def arrivals(self, state):
        """Each with its rate, and where the customer goes: a server, "backlog" or "nowhere"."""
        (lengths, backlog, phase), (chances, rates, following) = state, self.phases
        if following[phase] >= 0:
            yield (lengths, backlog, following[phase]), rates[phase], None
            return
        routing = self.system.chances(*lengths)
        for new, chance in enumerate(chances):
            rate = rates[phase] * chance
            for k, share in enumerate(routing):
                if share and lengths[k] < self.longest:
                    yield (changed(lengths, k, 1), backlog, new), rate * share, k
                elif share:
                    yield (lengths, backlog, new), rate * share, None
            if not any(routing) and backlog < min(self.places, self.longest):
                yield (lengths, backlog + 1, new), rate, "backlog"
            elif not any(routing):
                yield (lengths, backlog, new), rate, "nowhere"

    def freed(self, state, k):
        lengths, backlog, phase = state
        return (lengths, backlog - 1, phase) if backlog else (changed(lengths, k, -1), 0, phase)

    def moves(self, state):
        yield from ((to, rate) for to, rate, _ in self.arrivals(state))
        yield from ((self.freed(state, k), self.leaving(k, n)) for k, n in enumerate(state[0]))
        yield self.freed(state, 0), self.theta * state[1]

    def tagged(self, own):
        """`own` is the system's state if it matters, the customer's place, and those ahead."""
        state, place, ahead = own
        if place == "served":
            yield None, 1.0
            return
        if self.ps:
            yield from (((to, place, ahead), rate) for to, rate, _ in self.arrivals(state))
        if place == "backlog":
            after = self.ps and self.freed(state, 0)
            yield None, self.theta
            yield (after, place, ahead - 1), self.theta * ahead
            yield (after, place, ahead), self.ps and self.theta * (state[1] - 1 - ahead)
            for k, n in enumerate(self.system.limits):
                to = (after, place, ahead - 1) if ahead else (after, k, 0 if self.ps else n - 1)
                yield to, self.leaving(k, n)
        elif self.ps:
            for k, n in enumerate(state[0]):
                share = (n - 1) / n if k == place else 1
                yield (self.freed(state, k), place, 0), self.leaving(k, n) * share
            yield (self.freed(state, 0), place, 0), self.theta * state[1]
            yield (False, "served", 0), self.leaving(place, state[0][place]) / state[0][place]
        elif ahead >= self.c[place]:
            yield None, self.theta
            yield (False, place, ahead - 1), self.leaving(place, ahead)
        else:
            yield (False, "served", 0), self.mu[place]

    def _follow(self):
        starts, self.rejected = defaultdict(float), 0.0
        starts[False, "served", 0] = 0.0
        for state, p in zip(self.states, self.p / float(self.system.arrival_rate), strict=True):
            for to, rate, place in self.arrivals(state):
                if place == "nowhere":
                    self.rejected += p * rate
                elif place is not None and rate:
                    ahead = state[1] if place == "backlog" else 0 if self.ps else state[0][place]
                    starts[self.ps and to, place, ahead] += p * rate
        own, generator = explored(starts, self.tagged)
        self.start = np.append(list(starts.values()), np.zeros(len(own) - len(starts)))[1:]
        self.generator = generator[1:, 1:].tocsc()
        self.lasts = spsolve(-self.generator, generator[1:, [0]].toarray().ravel())
        self.waits = np.array(
            [place == "backlog" or ahead >= self.c[place] for _, place, ahead in own[1:]]
        )

    def sf(self, t, with_service=True):
        clock = -self.generator.diagonal().min()
        tick = (sparse.eye_array(len(self.start)) + self.generator.T / clock).tocsr()
        left, now = 0, self.start
        for chance in stats.poisson.pmf(np.arange(1.5 * clock * t + 60), clock * t):
            left, now = left + chance * now, tick @ now
        return left @ (self.lasts * (with_service | self.waits)) / (self.start @ self.lasts)

    def metrics(self):
        p, lengths, rate = self.p, self.lengths, float(self.system.arrival_rate)
        waiting = (0 if self.ps else (lengths - self.c).clip(0).sum(axis=1)) + self.backlog
        time = self.start @ spsolve(-self.generator, self.lasts)
        found = {
            "p_empty": p[lengths.sum(axis=1) == 0].sum(),
            "mean_sojourn": time / (self.start @ self.lasts),
            "p_rejected": self.rejected,
            "p_abandoned": self.theta * (p @ waiting) / rate,
            "mean_backlog": p @ self.backlog,
        }
        for k, n in enumerate(lengths.T):
            found[f"mean_q{k + 1}"], found[f"std_q{k + 1}"] = p @ n, (p @ (n - p @ n) ** 2) ** 0.5
            found[f"share_to_{k + 1}"] = p @ [self.leaving(k, own) for own in n] / rate
        return found
