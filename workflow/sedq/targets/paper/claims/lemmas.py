"""Measurements for the paper's lemmas on roots, on limits and on the modified model."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from sed import Model, solve
from sed.arrays import Array, Counts
from sed.paper import limits
from sed.paper.notation import speed, unfold
from sed.paper.steps import Step, grow
from sed.paper.sums import added, initial_reach, log_scale
from sedq.targets.paper.claims import modified
from sedq.targets.paper.claims.equations import largest, psi
from sedq.targets.paper.data import appendix

_DEEP = np.log(1e-11)  # of |beta|**(1/s), which is the order of the distance to the limits
_BRANCHES = 12
# Near z = 1 a root comes close to the unit circle in heavy traffic, so the points crowd there.
_CIRCLE = np.exp(1j * np.pi * np.linspace(-1, 1, 801) ** 3)


def miscounted_roots(model: Model, steps: Sequence[Step]) -> float:
    """How far the number of roots of (5.24) and (5.35) in the circle is from s and from 1.

    They are counted by the argument principle, for the first parameters of the tree and for
    points all over the unit disc, each as alpha and as beta.
    """
    s, rho = speed(model), float(model.rho)
    lam, c = (1 + s) * rho, (1 + s) * (rho + 1)
    disc = np.outer([0.1, 0.5, 0.99], np.exp(2j * np.pi * np.arange(5) / 5))
    ours = [np.exp(logs) for step in steps[:2] for logs in (step.log_alpha, step.log_beta)]
    fixed = np.concatenate([values.ravel() for values in (disc, *ours)])[:, None]
    errors = []
    # Both equations are divided by a power of the fixed parameter, which leaves ratios a and b.
    for a, b in ((1, _CIRCLE), (_CIRCLE, 1)):
        beta = fixed * b
        minus, plus = psi(model, beta)
        positive = (a * b * c - b**2 * lam - a**2) ** s - beta * (a * b * s) ** s
        negative = a**2 * s**s + b**2 * lam**s - a * b * s**s * (plus**s + minus**s)
        errors += [_turns(positive) - s, _turns(negative) - 1]
    return largest(errors)


def largest_root(_: Model, steps: Sequence[Step]) -> float:
    """The largest |beta / alpha| of a horizontal step or |alpha / beta| of a vertical one."""
    logs = ((step.log_beta - step.log_alpha) * (-1) ** done for done, step in enumerate(steps))
    return largest(map(np.exp, logs))


def largest_rise(_: Model, steps: Sequence[Step]) -> float:
    """The largest ratio of neighbours in the chain of moduli of Corollary 5.14."""
    chain = [steps[0].log_alpha]
    chain += [step.log_alpha if done % 2 else step.log_beta for done, step in enumerate(steps)]
    return float(np.exp(np.diff([logs.real.max() for logs in chain]).max()))


def deep_branches(model: Model) -> list[Step]:
    """A spread of branches of the tree, each followed until it has all but reached the limits."""

    def follow(step: Step) -> Counts:
        going = np.flatnonzero(~_is_deep(step))
        return going.take(np.linspace(0, len(going) - 1, _BRANCHES).round().astype(np.int64))

    steps = []
    for step in grow(model, follow):
        steps.append(step)
        if step.g is None and _is_deep(step).all():
            break
    return steps


def parameter_limits(model: Model, branches: Sequence[Step]) -> float:
    """The largest distance of beta / alpha and of the eigenvectors from Lemma 5.15's limits."""
    s, limit = speed(model), limits(model)
    after = [
        (limit.v_minus, limit.w_minus, limit.psi_plus),
        (limit.v_plus, limit.w_plus, limit.psi_minus),
    ]
    errors = []
    for (v, w, y), step in zip(itertools.cycle(after), branches):
        ratio = np.exp(step.log_beta - step.log_alpha) / np.append([v] * s, w) - 1
        vectors = np.exp(step.log_y[..., None] * np.arange(s))
        vectors -= np.append([0] * s, y)[:, None] ** np.arange(s)
        errors += [ratio[_is_deep(step)], vectors[_is_deep(step)].ravel()]
    return largest([np.concatenate(errors)])


def coefficient_limits(model: Model, branches: Sequence[Step]) -> float:
    """The largest distance from the limits (5.71) to (5.74), (5.80) and (5.81)."""
    s, limit = speed(model), limits(model)
    errors = []
    for horizontal, vertical in zip(branches[::2], branches[1::2], strict=True):
        deep = _is_deep(vertical)
        expected = np.broadcast_to([limit.gamma_nu] * s + [limit.theta_nu_s1], deep.shape)
        errors.append(vertical.k[deep] / horizontal.k[deep] / expected[deep] - 1)
    for eta, h, negative in _deep_ratios(branches):
        expected = np.where(negative, limit.theta_eta_s1, limit.gamma_eta_s1)
        errors += [(eta[:, s] - expected) / np.maximum(abs(expected), 1), h.ravel()]
    return largest([np.concatenate(errors)])


def coefficient_bounds(model: Model, branches: Sequence[Step]) -> float:
    """The largest distance of max |eta_i / nu| from its bound, (5.75) or (5.82)."""
    limit = limits(model)
    errors = []
    for eta, _, negative in _deep_ratios(branches):
        bound = np.where(negative, limit.theta_eta, limit.gamma_eta)
        errors.append((abs(eta[:, :-1]).max(axis=1) - bound) / np.maximum(bound, 1))
    return largest([np.concatenate(errors)])


class Modified(NamedTuple):
    """The modified model's probabilities near its edge, by m + |n|, n and r."""

    m: Counts
    n: Counts
    p: Array

    @classmethod
    def solved(cls, model: Model, exit_rate: float | None = None) -> "Modified":
        s = speed(model)
        window = modified.Window(s, height=40, width=50)
        distance, n, r = np.mgrid[:4, -3:4, :s]
        m = distance - abs(n)
        p = modified.stationary(model, window, exit_rate)[window.index(m, n, r)]
        return cls(m[..., 0], n[..., 0], p)

    def decay(self) -> Array:
        return np.asarray(self.p[1:] / self.p[:-1])


def product_form(chain: Modified) -> float:
    """How much p(m + 1, n, r) / p(m, n, r) varies from state to state."""
    return float(np.ptp(chain.decay()) / chain.decay().mean())


def first_alpha(model: Model, steps: Sequence[Step], chain: Modified) -> float:
    """The distance from rho**(1 + s) of the tree's first alpha and of the chain's decay."""
    alpha = float(model.rho) ** (1 + speed(model))
    return largest(x / alpha - 1 for x in (np.exp(steps[0].log_alpha), chain.decay()))


def initial_is_modified(steps: Sequence[Step], chain: Modified) -> float:
    """How much the ratio of the initial solution to the chain's distribution varies."""
    m, n = chain.m.ravel(), chain.n.ravel()
    initial = added(steps[0], steps[0], m, n) * np.exp(log_scale(steps[0], m, n))
    ratio = initial.ravel() / chain.p.ravel()
    return float(np.ptp(ratio) / abs(ratio.mean()))


def mass_between_lines(model: Model) -> float:
    """P(q1 <= q2 / s and (q2 + 1) / s <= q1 + 1), which is the mass on n = 0."""
    s, far = speed(model), initial_reach(model)
    states = unfold(s, np.arange(far + 1)[:, None], 0, np.arange(s))
    by_m = solve(model, "series").pmf(*states).sum(axis=1)
    return float(by_m[:-1].sum() + by_m[-1] / float(1 - model.rho ** (1 + s)))


def searched_maximum(model: Model) -> tuple[float, float]:
    """The place and the value of the maximum of f, found without (A.10)."""
    limit = limits(model)
    bounds = np.log([limit.v_minus, limit.v_plus])
    found = minimize_scalar(
        lambda u: -appendix.f(model, np.exp(u)), bounds=tuple(bounds), options={"xatol": 1e-10}
    )
    return float(np.exp(found.x)), -float(found.fun)


def _turns(values: Array) -> Array:
    angle: Array = np.angle(values[:, 1:] / values[:, :-1]).sum(axis=1)
    return (angle / (2 * np.pi)).round()


def _is_deep(step: Step) -> Array:
    return np.asarray(step.log_beta.real < _DEEP * step.s)


def _deep_ratios(branches: Sequence[Step]) -> Iterator[tuple[Array, Array, Array]]:
    """eta / nu and h / nu of the deep horizontal steps, and whether the parent is negative."""
    for previous, step in zip(branches[1::2], branches[2::2], strict=False):
        assert step.parents is not None
        deep, width = _is_deep(step).any(axis=1), step.k.shape[1]
        nu = previous.k.ravel()[step.parents[deep], None]
        yield step.k[deep] / nu, step.h()[deep] / nu, step.parents[deep] % width == width - 1
