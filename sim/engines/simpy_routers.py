"""The routers of the reference engine. Each is asked only while some server is not full."""

import math
from functools import lru_cache

import numpy as np

from sim.planning.plan import Plan


class Vacancies:
    """The servers that are not full, in a list that none has to be searched for."""

    def __init__(self, servers: int) -> None:
        self.servers, self.places = list(range(servers)), list(range(servers))

    def add(self, k: int) -> None:
        self.places[k] = len(self.servers)
        self.servers.append(k)

    def remove(self, k: int) -> None:
        last = self.servers.pop()
        if last != k:
            self.servers[self.places[k]], self.places[last] = last, self.places[k]


class TwoQueues:
    """A router that looks up its rule's chance of queue 1."""

    changed = None

    def __init__(self, plan: Plan, lengths: list[int]) -> None:
        self.lengths, self.chance_to_1 = lengths, lru_cache(2**13)(plan.chances.chance_to_1)

    def choose(self, coin: float) -> int:
        return 0 if coin < self.chance_to_1(*self.lengths) else 1


class ByIndex:
    """A router that joins the least index: of all the servers, or of two drawn at random.

    The servers are the leaves of a binary tree, in which node i has the children 2i and 2i + 1.
    Each node holds the least rank below it, and the number of servers that tie at that rank.
    """

    def __init__(self, plan: Plan, lengths: list[int], vacancies: Vacancies) -> None:
        self.table, self.lengths, self.vacant = plan.ranks, lengths, vacancies.servers
        self.first, self.of_two = plan.system.ties_go_first, plan.draws_two
        self.leaves = 1 << (plan.servers - 1).bit_length()
        self.least: list[float] = [math.inf] * (2 * self.leaves)
        self.tied = [1] * (2 * self.leaves)
        self._read_table()

    def _read_table(self) -> None:
        self.ranks = [row.tolist() for row in np.split(self.table.ranks, self.table.starts[1:-1])]
        for k in range(len(self.lengths)):
            self.changed(k)

    def changed(self, k: int) -> None:
        least, tied, node = self.least, self.tied, self.leaves + k
        if self.lengths[k] == len(self.ranks[k]):
            self.table.extend(np.array(self.lengths))
            self._read_table()
        rank, ties = self.ranks[k][self.lengths[k]], 1
        least[node] = rank
        while node > 1:
            if (other := least[node ^ 1]) < rank:
                rank, ties = other, tied[node ^ 1]
            elif other == rank:
                ties += tied[node ^ 1]
            node >>= 1
            least[node], tied[node] = rank, ties

    def choose(self, coin: float) -> int:
        least, tied, node = self.least, self.tied, 1
        if self.of_two:
            vacant, others = self.vacant, len(self.vacant) - 1
            if not others:
                return vacant[0]
            one, other = divmod(int(coin * others * (others + 1)), others)
            pair = [vacant[one], vacant[other + (other >= one)]]
            return min(sorted(pair) if self.first else pair, key=lambda k: least[self.leaves + k])
        place = 0 if self.first else int(coin * tied[1])  # among those that tie
        while node < self.leaves:
            node *= 2
            on_the_left = tied[node] if least[node] == least[1] else 0
            if place >= on_the_left:
                node, place = node + 1, place - on_the_left
        return node - self.leaves
