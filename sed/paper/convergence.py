"""The limits deep in the tree, the spectral radii and the index N (section 5.7).

lam          the arrival rate (1 + s) rho
v-, v+       limits of beta / alpha in the positive quadrant, after a horizontal and after a
             vertical step; w-, w+ are the same in the negative quadrant
psi-, psi+   the paper's psi(0), with w- = psi+ ** -s and w+ = psi- ** -s
gamma, theta limits of the ratio of a new coefficient to its parent's, for a parent in the
             positive and in the negative quadrant
"""

import itertools
import math
import sys
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sed.errors import MethodLimitError
from sed.model import Model
from sed.paper.notation import integer, speed

_ROUNDING = 1e-13


@dataclass(frozen=True)
class Limits:
    """The limits of Lemmas 5.15 and 5.16. The ending `_s1` is the paper's subscript s + 1.

    `gamma_eta` and `theta_eta` are bounds on a modulus; the others are limits, with their signs.

    >>> import sed
    >>> model = sed.Model(s=3, rho=0.75, q=0.4)
    >>> found = sed.paper.limits(model)
    >>> 0 < found.v_minus < 1 < found.v_plus
    True
    """

    s: int
    v_minus: float
    v_plus: float
    psi_minus: float
    psi_plus: float
    gamma_nu: float
    theta_nu_s1: float
    gamma_eta: float
    gamma_eta_s1: float
    theta_eta: float
    theta_eta_s1: float

    @property
    def w_minus(self) -> float:
        return self._w(self.psi_plus)

    @property
    def w_plus(self) -> float:
        return self._w(self.psi_minus)

    def _w(self, psi: float) -> float:
        if abs(self.s * math.log(psi)) > -math.log(sys.float_info.min):
            raise MethodLimitError(
                f"w = {psi:.6g} ** -{self.s} is beyond a double: "
                "work with its logarithm, from psi_minus or psi_plus"
            )
        return psi**-self.s


class Radii(NamedTuple):
    """The spectral radii of R1(m, n), R2(m, n) and R3(m) in Theorem 5.17.

    >>> import sed
    >>> model = sed.Model(s=3, rho=0.75, q=0.4)
    >>> radii = sed.paper.spectral_radii(model, m=2)
    >>> radii.R1 == radii.R2 < 1
    True
    """

    R1: float
    R2: float
    R3: float


def limits(model: Model) -> Limits:
    """What the ratios of parameters and of coefficients tend to as the level grows.

    The model must be under SED, with a whole s.

    >>> import sed
    >>> model = sed.Model(s=3, rho=0.75, q=0.4)
    >>> round(limits(model).v_minus, 4)
    0.1529
    """
    s, q = speed(model), float(model.q)
    lam = (1 + s) * float(model.rho)
    v_minus, v_plus = _roots(lam, lam + 1 + s, 1)
    psi_minus, psi_plus = _roots(s, lam + 1 + s, lam)

    # (5.74) and (5.81) multiplied through by q, with w- psi+ ** (s - 1) = 1 / psi+ and likewise w+.
    tie = v_minus * s * (1 - q)
    denominator = tie + q / psi_plus

    # Eliminating b_j from (5.76) and (5.77) leaves W a_j, and W is a Fourier matrix with scaled
    # rows. Another j only rotates a_j. In (5.83) and (5.84), W c is zero but for its first entry.
    spectrum = -((v_plus / v_minus) ** (np.arange(s) / s))
    spectrum[0] += s * (1 - q) * (v_minus - v_plus) / denominator

    return Limits(
        s=s,
        v_minus=v_minus,
        v_plus=v_plus,
        psi_minus=psi_minus,
        psi_plus=psi_plus,
        gamma_nu=-(1 - v_minus * lam) / (1 - v_plus * lam),
        theta_nu_s1=-(1 - psi_minus) / (1 - psi_plus),
        gamma_eta=float(np.abs(np.fft.fft(spectrum)).max()) / s,
        gamma_eta_s1=q * (v_minus - v_plus) / denominator,
        theta_eta=(1 - q) * (1 / psi_minus - 1 / psi_plus) / denominator,
        theta_eta_s1=-(tie + q / psi_minus) / denominator,
    )


def spectral_radii(model: Model, m: int, n: int = 0) -> Radii:
    """The bounds on the factor by which a level of the series shrinks in the state (m, n).

    R1 and R2 are products of the same diagonal and full matrices in another order, so they have
    one radius, which depends on m + |n| alone. R3(m) is R2(m, 0).

    The model must be under SED, with a whole s.

    >>> import sed
    >>> model = sed.Model(s=3, rho=0.75, q=0.4)
    >>> spectral_radii(model, m=2, n=0).R3 < 1
    True
    """
    m, n = integer(m, "m", 0), integer(n, "n")
    limit = limits(model)
    radius = _radius(limit, m + abs(n))
    return Radii(radius, radius, _radius(limit, m))


def index_N(model: Model) -> int:
    """The paper's N: the series is proved to converge for m + |n| > N, and in (N, 0).

    The model must be under SED, with a whole s.

    >>> import sed
    >>> model = sed.Model(s=3, rho=0.75, q=0.4)
    >>> index_N(model)
    1
    """
    limit = limits(model)
    # The radius falls with the distance, so the condition on R3 implies those on R1 and R2.
    index = next(d for d in itertools.count() if _radius(limit, d) < 1 + _ROUNDING)
    if _radius(limit, index) > 1 - _ROUNDING:
        raise MethodLimitError(
            f"rho = {float(model.rho):g} puts the radius of R3({index}) within rounding of 1, so "
            f"N is {index} or {index + 1}: take the larger, or change rho a little"
        )
    return index


def _radius(limit: Limits, distance: int) -> float:
    """The Perron root of (5.93), with its s equal rows and columns lumped into one."""
    s = limit.s
    positive = abs(limit.gamma_nu) * (limit.v_minus / limit.v_plus) ** distance
    negative = abs(limit.theta_nu_s1) * (limit.psi_minus / limit.psi_plus) ** (s * distance)
    a, b = s * limit.gamma_eta * positive, abs(limit.gamma_eta_s1) * negative
    c, d = s * limit.theta_eta * positive, abs(limit.theta_eta_s1) * negative
    return (a + d + math.hypot(a - d, 2 * math.sqrt(b) * math.sqrt(c))) / 2


def _roots(a: float, b: float, c: float) -> tuple[float, float]:
    """The roots of a z² - b z + c; the smaller comes from their product, without cancellation."""
    larger = (b + math.sqrt(b * b - 4 * a * c)) / (2 * a)
    return c / (a * larger), larger
