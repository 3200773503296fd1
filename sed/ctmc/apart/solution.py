"""Queues that are independent: every answer is a product, a convolution or a mixture."""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from sed.arrays import Counts, Floats
from sed.ctmc.answers.sums import ROUNDING, SMALLEST
from sed.ctmc.apart.mixture import Mixture
from sed.errors import MethodLimitError
from sed.model import System
from sed.model.metrics import metrics_of
from sed.solution import Solution, check_rows

_MOST_WORK = 1e10  # products, in the convolutions of one question


class Independent(Solution):
    """The chain of each queue, solved alone. `states` is their size together."""

    method = "ctmc"

    def __init__(self, model: System, solve: Callable[[System], Solution]) -> None:
        self.model, self._mixture = model, Mixture(model, solve)
        self._parts = self._mixture.parts
        self.states = sum(getattr(part, "states", 0) for part in self._parts)
        notes = [part.note for part in self._parts]
        if self.metrics()["p_empty"] < SMALLEST:
            notes.append(f"below {SMALLEST:g} a figure loses digits, down to 0: p_empty")
        self.note = "; ".join(filter(None, dict.fromkeys(notes)))

    @property
    def error(self) -> float:
        errors = [part.error + ROUNDING for part in self._parts]
        return max(sum(errors), 3 * max(errors))

    def metrics(self) -> dict[str, float]:
        mixture, each = self._mixture, [part.metrics() for part in self._parts]
        values = {
            "p_empty": math.prod(own["p_empty"] for own in each),
            "mean_sojourn": mixture.mean_sojourn,
            "p_abandoned": mixture.abandoned,
        }
        for k, (own, share) in enumerate(zip(each, mixture.shares.tolist(), strict=True), start=1):
            values |= {
                f"mean_q{k}": own["mean_q1"],
                f"std_q{k}": own["std_q1"],
                f"share_to_{k}": share,
            }
        return {name: values[name] for name in metrics_of(self.model)}

    def utilisation(self) -> tuple[float, ...]:
        return tuple(part.utilisation()[0] for part in self._parts)

    def p_wait(self) -> float:
        if not (self.model._has_waits or self.model._is_plain):
            return 0.0
        return float(self._mixture.served @ [part.p_wait() for part in self._parts])

    def _covariance(self, queue: int, other: int) -> float:
        return 0.0

    def _pmf(self, *lengths: Counts) -> Floats:
        return np.asarray(np.exp(self._logpmf(*lengths)))

    def _logpmf(self, *lengths: Counts) -> Floats:
        with np.errstate(divide="ignore"):
            logs = [
                np.log(part._marginal_pmf(1, n))
                for part, n in zip(self._parts, lengths, strict=True)
            ]
        return np.asarray(np.sum(logs, axis=0))

    def _pmf_error(self, *lengths: Counts) -> Floats:
        errors = [part._pmf_error(n) for part, n in zip(self._parts, lengths, strict=True)]
        return np.where(self._pmf(*lengths) < SMALLEST, 1.0, np.sum(errors, axis=0) + self.error)

    def _marginal_pmf(self, queue: int, k: Counts) -> Floats:
        return self._parts[queue - 1]._marginal_pmf(1, k)

    def _marginal_sf(self, queue: int, k: Counts) -> Floats:
        return self._parts[queue - 1]._marginal_sf(1, k)

    def _arrival_rate_given(self, queue: int, k: Counts) -> Floats:
        return np.full(len(k), float(self._parts[queue - 1].model.arrival_rate))

    def _total_pmf(self, k: Counts) -> Floats:
        return self._totals(int(k.max()))[0][k]

    def _total_sf(self, k: Counts) -> Floats:
        return self._totals(int(k.max()))[1][k]

    def _totals(self, longest: int) -> tuple[Floats, Floats]:
        """The total's pmf and tail up to this length, by adding one queue at a time."""
        if longest**2 * len(self._parts) > _MOST_WORK:
            raise MethodLimitError(
                f"a total of {longest:,} takes the chain too long to add up: ask for a smaller one"
            )
        lengths = np.arange(longest + 1)
        pmf, sf = (lengths == 0).astype(float), np.zeros(longest + 1)
        for part in self._parts:
            sf = sf + np.convolve(pmf, part._marginal_sf(1, lengths))[: longest + 1]
            pmf = np.convolve(pmf, part._marginal_pmf(1, lengths))[: longest + 1]
        return pmf, sf

    def _delay_sf(self, t: list[Fraction], with_service: bool) -> Floats:
        return self._mixture.sf(t, with_service)

    def _delay_quantile(self, p: Fraction, with_service: bool) -> float:
        return self._mixture.quantile(p, with_service)

    def _likely_states(self, spare: float) -> tuple[Counts, Floats, float]:
        """Add one queue at a time, and drop the rarest states each time."""
        lengths, p, each = np.zeros((0, 1), np.int64), np.ones(1), spare / (8 * len(self._parts))
        for part in self._parts:
            (own,), chances, _ = part._likely_states(each)
            check_rows(len(p) * len(own), spare)
            products = np.outer(p, chances).ravel()
            order = np.argsort(products)
            kept = order[np.searchsorted(products[order].cumsum(), each) :]
            before, added = np.divmod(kept, len(own))
            lengths, p = np.vstack([lengths[:, before], own[added]]), products[kept]
        return lengths, p, spare / 4
