"""The delay of a customer who joins one of several queues, each of which was solved alone."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from sed.arrays import Floats
from sed.ctmc.apart.parts import parts_of, shares_of
from sed.errors import MethodLimitError
from sed.model import System
from sed.solution import Solution


class Mixture:
    def __init__(self, system: System, solve: Callable[[System], Solution]) -> None:
        parts = parts_of(system)
        solved = {part: solve(part) for part in dict.fromkeys(parts)}
        self.parts = [solved[part] for part in parts]
        self.shares = np.array([float(share) for share in shares_of(system)])
        metrics = [part.metrics() for part in self.parts]
        self.abandoned = float(self.shares @ [own.get("p_abandoned", 0) for own in metrics])
        throughputs = [
            part.utilisation()[0] * float(server.capacity)
            for part, server in zip(self.parts, system._servers, strict=True)
        ]
        self.served = np.divide(throughputs, sum(throughputs))
        """Each queue's share of the customers who are served."""
        self.mean_sojourn = float(self.served @ [own["mean_sojourn"] for own in metrics])

    def sf(self, t: list[Fraction], with_service: bool) -> Floats:
        tails = {part: part._delay_sf(t, with_service) for part in dict.fromkeys(self.parts)}
        return np.asarray(self.served @ np.array([tails[part] for part in self.parts]))

    def quantile(self, p: Fraction, with_service: bool) -> float:
        """It lies between those of the queues."""
        from scipy.optimize import brentq

        def excess(t: float) -> float:
            return float(self.sf([Fraction(t)], with_service)[0] - float(1 - p))

        if p < Fraction(1, 10**4):
            raise MethodLimitError(
                "the chain gives a quantile over several separate queues from p = 1e-4, not "
                f"{float(p):g}: ask for a larger p"
            )
        times = [part._delay_quantile(p, with_service) for part in dict.fromkeys(self.parts)]
        low, high = min(times), max(times)
        if excess(low) <= 0 or excess(high) >= 0:
            return float(low if excess(low) <= 0 else high)
        return float(brentq(excess, low, high, xtol=1e-300, rtol=1e-14))
