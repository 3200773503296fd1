"""Two yardsticks in closed form: routing blind, and having no need to route."""

import math
from dataclasses import dataclass
from fractions import Fraction

from sed.model import System
from sed.model.system import as_model
from sed.questions import levels

__all__ = ["Baseline", "pooled_server", "random_split"]


@dataclass(frozen=True)
class Baseline:
    """M/M/1 queues side by side. The sojourn time in each is exponential, at its spare rate.

    `random_split` and `pooled_server` make one.

    >>> Baseline(shares=(0.5, 0.5), spare_rates=(1.0, 2.0)).mean_sojourn
    0.75
    """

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

        levels(p)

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


def random_split(model: System) -> Baseline:
    """The best split by a coin toss: spare capacity goes by the square roots of the rates.

    Parameters
    ----------
    model : Model
        Two exponential servers. Its policy plays no part.

    Returns
    -------
    Baseline
        With the mean and the quantiles of the sojourn time.

    Raises
    ------
    MethodLimitError
        For any other system.

    Examples
    --------
    >>> import sed
    >>> round(random_split(sed.Model(s=3, rho=0.7)).mean_sojourn, 4)
    1.5072
    """
    lam, (mu1, mu2) = _rates(model)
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


def pooled_server(model: System) -> Baseline:
    """One server as fast as both together: a mean that no routing rule can reach.

    Parameters
    ----------
    model : Model
        Two exponential servers. Its policy plays no part.

    Returns
    -------
    Baseline
        With the mean and the quantiles of the sojourn time.

    Raises
    ------
    MethodLimitError
        For any other system.

    Examples
    --------
    >>> import sed
    >>> pooled_server(sed.Model(s=3, rho=0.5)).mean_sojourn
    0.5
    """
    lam, rates = _rates(model)
    return Baseline((1.0,), (float(sum(rates) - lam),))


def _rates(system: System) -> tuple[Fraction, tuple[Fraction, ...]]:
    model = as_model(system, "a baseline")
    return model.arrival_rate, model.service_rates
