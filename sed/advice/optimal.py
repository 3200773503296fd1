"""The best rule that sees both queue lengths, and the least mean sojourn time.

The rule is a switching curve: an arrival joins the slower server once the faster one's queue has
reached a threshold, which rises with the slower one's queue.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sed.arrays import Floats
from sed.errors import MethodLimitError
from sed.methods import solve
from sed.model import Model, System
from sed.model.rules import GivenRule, RoutingRule
from sed.model.system import as_model
from sed.solution import Solution

__all__ = ["OptimalRouting", "optimal_routing"]

_TOLERANCE = 1e-10
_ROUNDING = 1e-12
_MOST_STATES = 300_000


@dataclass(frozen=True, eq=False)
class OptimalRouting:
    """The optimal rule for a model's rates. Its policy and tie chance play no part.

    `sed.optimal_routing` makes one. `mean_sojourn` is the least that any rule can reach, `solution`
    answers all else under this rule, and `sim.simulate` takes it as `routing`.

    >>> import sed
    >>> best = sed.optimal_routing(sed.Model(s=3, rho=0.7))
    >>> best.thresholds[:3], best.chance_to_1(1, [3, 4])
    ((1, 4, 6), array([0., 1.]))
    """

    model: Model
    mean_sojourn: float
    error: float
    """The estimated relative error of `mean_sojourn`."""
    by_truncation: dict[tuple[int, int], float] = field(repr=False)
    """The mean sojourn time found on each truncation (largest q1, largest q2), as it grew."""
    thresholds: tuple[int, ...] = field(repr=False)
    """The switching curve: with k at the slower server, join it if the faster has thresholds[k].

    Further out the choice moves the mean by less than `error`, and the rule follows SED's slope.
    With equal speeds, server 1 counts as the slower.
    """

    def chance_to_1(self, q1: ArrayLike, q2: ArrayLike) -> Floats:
        """The rule: 1 if an arrival who sees (q1, q2) joins queue 1, else 0."""
        s = self.model.s
        slow, fast = map(np.asarray, (q1, q2) if s >= 1 else (q2, q1))
        known = np.clip(slow, 0, len(self.thresholds) - 1).astype(np.int64)
        threshold = np.take(self.thresholds, known) + np.rint((slow - known) * float(max(s, 1 / s)))
        return np.asarray((fast >= threshold) == (s >= 1), float)

    def sojourn_quantile(self, p: ArrayLike) -> Any:
        """The time within which a share p of the customers has left under this rule."""
        return self.solution.sojourn_quantile(p)

    @cached_property
    def solution(self) -> Solution:
        """The stationary behaviour under this rule, by the chain."""
        try:
            return solve(self.model.under(GivenRule("optimal", self)), "ctmc")
        except MethodLimitError:
            raise MethodLimitError(
                f"the distribution under the optimal rule for {self.model} is beyond the chain: "
                "estimate it with sim.simulate(model, routing=rule)"
            ) from None


def optimal_routing(model: System) -> OptimalRouting:
    """The rule with the least mean sojourn time, for two exponential servers.

    Policy iteration finds it, on truncations that double until the mean settles.

    Parameters
    ----------
    model : Model
        Its own policy and tie chance play no part.

    Returns
    -------
    OptimalRouting
        The rule and its mean sojourn time. `sim.simulate` takes it as `routing`.

    Raises
    ------
    MethodLimitError
        For any other system, or a load at which the truncation would be too large.

    Examples
    --------
    >>> import sed
    >>> round(sed.optimal_routing(sed.Model(s=10, rho=0.7)).mean_sojourn, 4)
    0.3567
    """
    from sed.ctmc.policy import best_policy, mean_present

    model = as_model(model, "the optimal rule")
    ordered = Model(max(model.s, 1 / model.s), model.rho)
    means: dict[tuple[int, int], float] = {}
    previous = math.inf
    rule: RoutingRule = ordered
    for slow, fast in _corners(ordered):
        present, thresholds = best_policy(ordered, rule, (slow, fast))
        mean = present / float(model.arrival_rate)
        means[(slow, fast) if model.s >= 1 else (fast, slow)] = mean
        change, previous = abs(previous / mean - 1), mean
        rule = OptimalRouting(ordered, mean, change, means, thresholds)
        # The mean settles early in light traffic. While it is cheap, go on for a longer curve.
        if change < _TOLERANCE and (slow >= 16 or slow * fast > 5000):
            # The error also covers what the rule loses by following SED's slope further out.
            loss = abs(mean_present(ordered, rule, (slow, fast)) / present - 1)
            return replace(rule, model=model, error=change + 2 * loss + _ROUNDING)
    raise MethodLimitError(
        f"the optimum for {model} needs more than the limit of {_MOST_STATES:,} states: "
        "bring the speeds closer, or bound it by sed.baselines.pooled_server"
    )


def _corners(model: Model) -> Iterator[tuple[int, int]]:
    """The largest q1 and q2 of each truncation within the limit. They lie on SED's line."""
    q1 = 1
    while (q1 + 1) ** 2 * model.s <= _MOST_STATES:
        yield q1, math.ceil(model.s * (q1 + 1)) - 1
        q1 *= 2
