"""A routing rule and a number of arrival phases, as the whole numbers that the series needs.

Away from the origin every rule is SED by some weights a and b, on lengths shifted by `lift`.
Systems of one shape differ in their rates alone, so they can be solved together.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np

from sed.model import System
from sed.model.distributions import Erlang
from sed.model.rules import IndexRule


@dataclass(frozen=True, eq=False)
class Shape:
    a: int
    b: int
    """The weights of servers 1 and 2, in lowest terms."""
    phases: int
    lift: int
    """The shifted length of an empty queue: 0 for the index (n + 1)/w, and -1 for n/w."""
    core: tuple[tuple[int, ...], ...]
    """The rule next to the origin, by q1 and q2: 1 for queue 1, -1 for queue 2, 0 for a tie.

    The core holds every state where the rule departs from the line, and arrivals leave it from
    its far corner only.
    """

    @property
    def width(self) -> int:
        """The number of terms that a horizontal step makes."""
        return self.phases * (self.a + self.b)

    def box(self, short: int) -> tuple[int, int]:
        """The sides of a box with its corner on the line, so that each edge is on one side of it.

        `short` is the shorter side, in shifted lengths.
        """
        unit = min(self.a, self.b)
        return -(-short * self.a // unit) - self.lift, -(-short * self.b // unit) - self.lift

    @property
    def least_short(self) -> int:
        """That of the smallest box, which holds the core."""
        unit = min(self.a, self.b)
        sides = zip((len(self.core), len(self.core[0])), (self.a, self.b), strict=True)
        return max(2, *((side - 1 + self.lift) * unit // weight + 1 for side, weight in sides))


def weights_of(system: System) -> tuple[int, int]:
    """a and b."""
    first, second = system.proportions
    a, b = first.numerator * second.denominator, second.numerator * first.denominator
    common = math.gcd(a, b)
    return a // common, b // common


def phases_of(system: System) -> int:
    return system.arrival.phases if isinstance(system.arrival, Erlang) else 1


@lru_cache(maxsize=1024)
def shape_of(rule: IndexRule, a: int, b: int, phases: int) -> Shape:
    weights = Fraction(a), Fraction(b)
    steps, idle = rule.whole_numbers(weights)
    on_line = [rule.offset * step for step in steps]
    sides = [1, 1]
    if idle != on_line:
        # Against an index above all of these, an idle server wins as it does on the line.
        highest = max(*idle, *on_line)
        sides = [highest // step - rule.offset + 2 for step in steps]
    to_1, to_2 = rule.router(weights, Fraction(1, 2))(np.indices(sides))
    core = tuple(map(tuple, np.sign(to_1 - to_2).astype(int).tolist()))
    return Shape(a, b, phases, rule.offset - 1, core)
