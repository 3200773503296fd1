"""Two yardsticks in closed form: routing blind, and having no need to route."""

import math
from dataclasses import dataclass

from sed.errors import ParameterError
from sed.model import Model

__all__ = ["Baseline", "pooled_server", "random_split"]


@dataclass(frozen=True)
class Baseline:
    """M/M/1 queues side by side. The sojourn time in each is exponential, at its spare rate."""

    shares: tuple[float, ...]
    """The share of the arrivals that each queue gets."""
    spare_rates: tuple[float, ...]
    """Each queue's service rate less its arrival rate."""

    @property
    def mean_sojourn(self) -> float:
        return sum(share / spare for share, spare in self._queues)

    def sojourn_quantile(self, p: float) -> float:
        """The time within which a share p of the customers has left."""
        from scipy.optimize import brentq

        if not 0 < p < 1:
            raise ParameterError(
                f"p = {p} is not a percentile's share: allowed is 0 < p < 1 (the 99th is p = 0.99)"
            )

        def excess(t: float) -> float:
            if p < 0.5:
                return -sum(share * math.expm1(-spare * t) for share, spare in self._queues) - p
            return 1 - p - sum(share * math.exp(-spare * t) for share, spare in self._queues)

        # The mixture's quantile lies between those of its queues.
        alone = [-math.log1p(-p) / spare for spare in self.spare_rates]
        return float(brentq(excess, min(alone) / 2, max(alone) * 2, xtol=1e-300, maxiter=2000))

    @property
    def _queues(self) -> list[tuple[float, float]]:
        return list(zip(self.shares, self.spare_rates, strict=True))


def random_split(model: Model) -> Baseline:
    """The best split by a coin toss: spare capacity goes by the square roots of the rates."""
    lam, (mu1, mu2) = model.arrival_rate, model.service_rates
    slow, fast = sorted((mu1, mu2))
    if lam < fast and (fast - lam) ** 2 >= slow * fast:
        # So light a load is best kept from the slower server altogether.
        to_1 = int(mu1 > mu2)
        spare = (float(mu1 - to_1 * lam), float(mu2 - (1 - to_1) * lam))
        return Baseline((float(to_1), 1.0 - to_1), spare)
    root1, root2 = math.sqrt(mu1), math.sqrt(mu2)
    unit = float(mu1 + mu2 - lam) / (root1 + root2)
    # This is (mu1 - unit * root1) / lam, without its cancellation in light traffic.
    lead = root2 * float((mu1 - mu2) / lam) / (root1 + root2)
    share = root1 * (1 + lead) / (root1 + root2)
    return Baseline((share, 1 - share), (unit * root1, unit * root2))


def pooled_server(model: Model) -> Baseline:
    """One server as fast as both together: a mean that no routing rule can reach."""
    return Baseline((1.0,), (float(sum(model.service_rates) - model.arrival_rate),))
