"""The routers of the reference engine. Each is asked only while some server is not full.

When a customer has joined a server, or is `leaving` it, the router hears that it has `changed`.
"""

import heapq
import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from sim.engines.routing import FULL
from sim.engines.simpy_servers import Customer
from sim.planning.plan import Plan


class Vacancies:
    """The servers that are not full, in a list that none has to be searched for."""

    def __init__(self, servers: int) -> None:
        self.servers, self.places = list(range(servers)), list(range(servers))
        self.is_full = [False] * servers

    def add(self, k: int) -> None:
        self.places[k], self.is_full[k] = len(self.servers), False
        self.servers.append(k)

    def remove(self, k: int) -> None:
        last, self.is_full[k] = self.servers.pop(), True
        if last != k:
            self.servers[self.places[k]], self.places[last] = last, self.places[k]


class TwoQueues:
    """A router that looks up its rule's chance of queue 1."""

    changed = None

    def __init__(self, plan: Plan, lengths: list[int]) -> None:
        self.lengths, self.chance_to_1 = lengths, lru_cache(2**13)(plan.chances.chance_to_1)

    def choose(self, customer: Customer) -> int:
        return 0 if customer.coin < self.chance_to_1(*self.lengths) else 1


class ByIndex:
    """A router that joins the least index: of all the servers, or of some drawn at random.

    The servers are the leaves of a binary tree, in which node i has the children 2i and 2i + 1.
    Each node holds the least rank below it, and the tickets of the servers that tie at that rank.
    """

    def __init__(
        self, plan: Plan, lengths: list[int], vacancies: Vacancies, coins: Iterator[float]
    ) -> None:
        self.table, self.lengths, self.coins = plan.ranks, lengths, coins
        self.vacant, self.is_full = vacancies.servers, vacancies.is_full
        self.first, self.of_two = plan.ties_go_first, plan.draws_two
        self.choices, self.leaves = plan.choices, 1 << (plan.servers - 1).bit_length()
        self.least: list[float] = [math.inf] * (2 * self.leaves)
        self.tied = [1] * (2 * self.leaves)
        self.tied[self.leaves : self.leaves + plan.servers] = self.table.tickets.tolist()
        self._read_table()

    def _read_table(self) -> None:
        self.ranks = [row.tolist() for row in np.split(self.table.ranks, self.table.starts[1:-1])]
        for k in range(len(self.lengths)):
            self.changed(k)

    def changed(self, k: int, leaving: Customer | None = None) -> None:
        least, tied, node = self.least, self.tied, self.leaves + k
        if self.lengths[k] == len(self.ranks[k]):
            self.table.extend(np.array(self.lengths))
            self._read_table()
        rank, ties = FULL if self.is_full[k] else self.ranks[k][self.lengths[k]], tied[node]
        least[node] = rank
        while node > 1:
            if (other := least[node ^ 1]) < rank:
                rank, ties = other, tied[node ^ 1]
            elif other == rank:
                ties += tied[node ^ 1]
            node >>= 1
            least[node], tied[node] = rank, ties

    def choose(self, customer: Customer) -> int:
        vacant, coin = self.vacant, customer.coin
        if self.choices:
            drawn = [vacant[int(next(self.coins) * len(vacant))] for _ in range(self.choices)]
            if not len(self.lengths) == 2 == len(set(drawn)):  # else the tickets decide a tie
                return self._best_of(drawn)
        elif self.of_two and (others := len(vacant) - 1):
            one, other = divmod(int(coin * others * (others + 1)), others)
            return self._best_of([vacant[one], vacant[other + (other >= one)]])
        least, tied, node = self.least, self.tied, 1
        place = 0 if self.first else int(coin * tied[1])  # among those that tie
        while node < self.leaves:
            node *= 2
            on_the_left = tied[node] if least[node] == least[1] else 0
            if place >= on_the_left:
                node, place = node + 1, place - on_the_left
        return node - self.leaves

    def _best_of(self, drawn: list[int]) -> int:
        return min(
            sorted(drawn) if self.first else drawn, key=lambda k: self.least[self.leaves + k]
        )


class InTurn:
    """A router that keeps the servers' next turns in a heap.

    A server that is full when its turn comes leaves the heap, until it has room again.
    """

    def __init__(self, plan: Plan, vacancies: Vacancies) -> None:
        self.turns, self.is_full = plan.turns.tolist(), vacancies.is_full
        self.heap = sorted(self._turn(k, 0) for k in range(plan.servers))
        self.last = 0.0, 0, 0
        self.missing: set[int] = set()

    def _turn(self, k: int, m: int) -> tuple[float, int, int]:
        a, b, c = self.turns[k]
        return (a + b * m) / c, k, m

    def choose(self, customer: Customer) -> int:
        while self.is_full[self.heap[0][1]]:
            self.missing.add(heapq.heappop(self.heap)[1])
        _, k, m = self.last = self.heap[0]
        heapq.heapreplace(self.heap, self._turn(k, m + 1))
        return k

    def changed(self, k: int, leaving: Customer | None = None) -> None:
        if k in self.missing and not self.is_full[k]:
            self.missing.remove(k)
            a, b, c = self.turns[k]
            m = max(int((self.last[0] * c - a) / b) - 1, 0)
            while self._turn(k, m) <= self.last:
                m += 1
            heapq.heappush(self.heap, self._turn(k, m))


class SeveralRouters:
    """Each counts only the customers that it sent, but all see which servers are full."""

    def __init__(self, plan: Plan, vacancies: Vacancies, coins: Iterator[float]) -> None:
        self.sent = [[0] * plan.servers for _ in range(plan.system.routers)]
        self.routers = [_one_router(plan, own, vacancies, coins) for own in self.sent]
        self.coins, self.is_full, self.was_full = coins, vacancies.is_full, [False] * plan.servers
        self.sender = 0

    def choose(self, customer: Customer) -> int:
        self.sender = customer.router = int(next(self.coins) * len(self.routers))
        k = self.routers[self.sender].choose(customer)
        self.sent[self.sender][k] += 1
        return k

    def changed(self, k: int, leaving: Customer | None = None) -> None:
        if leaving:
            self.sent[leaving.router][k] -= 1
        own = self.routers[leaving.router if leaving else self.sender]
        for router in [own] if self.is_full[k] == self.was_full[k] else self.routers:
            router.changed(k)
        self.was_full[k] = self.is_full[k]


def router_for(
    plan: Plan, lengths: list[int], vacancies: Vacancies, coins: Iterator[float]
) -> TwoQueues | ByIndex | InTurn | SeveralRouters:
    """`coins` gives the uniform numbers that a choice needs beyond the customer's own."""
    if plan.by_table:
        return TwoQueues(plan, lengths)
    if plan.system.routers > 1:
        return SeveralRouters(plan, vacancies, coins)
    return _one_router(plan, lengths, vacancies, coins)


def _one_router(
    plan: Plan, lengths: list[int], vacancies: Vacancies, coins: Iterator[float]
) -> ByIndex | InTurn:
    return InTurn(plan, vacancies) if plan.takes_turns else ByIndex(plan, lengths, vacancies, coins)
