"""The tables of figures 8 and 9, which set the paper's p_L against the exact distribution."""

from pathlib import Path

import numpy as np
import pandas as pd

from sed import Model, solve
from sed.arrays import Counts, Floats
from sed.paper import Terms, sums
from sed.paper.notation import speed, triangle, unfold
from sed.paper.steps import grow
from sedq.output.tables import write_csv
from sedq.targets.paper.columns import parameters, whole_or_blank
from sedq.targets.paper.config import Figure8, Figure9

_SETTLED = 3  # successive p_L within the tolerance, after which later ones are taken to stay there


def write_heat(table: Path, settings: Figure8) -> None:
    panels = [heat_table(model, settings.L, settings.size) for model in settings.models]
    write_csv(table, pd.concat(panels))


def write_needed(table: Path, settings: Figure9) -> None:
    needed = needed_table(settings.model, settings.tolerance, settings.size)
    write_csv(table, needed.assign(M=settings.M))


def heat_table(model: Model, L: int, size: int) -> pd.DataFrame:
    """p_L and its true error for q1 <= size and as many groups in queue 2."""
    s, (m, n) = speed(model), triangle(size)
    q1, q2 = (x.ravel() for x in unfold(s, m[:, None], n[:, None], np.arange(s)))
    p_L, exact = Terms(model, L).p(m, n).ravel(), solve(model, "series").pmf(q1, q2)
    error = abs(p_L - exact) / np.where(exact > 1e-290, exact, np.nan)
    columns = {"q1": q1, "q2": q2, "p_L": p_L, "exact": exact, "relative_error": error}
    return pd.DataFrame(parameters(model) | {"L": L} | columns).sort_values(["q1", "q2"])


def needed_table(model: Model, tolerance: float, size: int) -> pd.DataFrame:
    """For each state, where the rule (4.2) stops and from which L on p_L is truly accurate.

    A blank stands for more steps than the unpruned tree can hold.
    """
    m, n = (x.ravel() for x in np.mgrid[: size + 1, -size : size + 1])
    exact = _exact_in_scale(model, m, n)
    by_rule, values = sums.stop(grow(model), m, n, tolerance, printed_rule=True)
    needed = _needed(model, m, n, exact, tolerance)
    return pd.DataFrame(
        parameters(model)
        | {
            "tolerance": tolerance,
            "m": m,
            "n": n,
            "L_by_rule": whole_or_blank(by_rule),
            "error_by_rule": np.where(by_rule < 0, np.nan, abs(values / exact - 1).max(axis=1)),
            "L_needed": whole_or_blank(needed),
        }
    )


def _exact_in_scale(model: Model, m: Counts, n: Counts) -> Floats:
    s = speed(model)
    log_p = solve(model, "series").logpmf(*unfold(s, m[:, None], n[:, None], np.arange(s)))
    log_scale = sums.log_constant(model) + sums.log_scale(next(grow(model)), m, n)
    return np.asarray(np.exp(log_p - log_scale))


def _needed(model: Model, m: Counts, n: Counts, exact: Floats, tolerance: float) -> Counts:
    initial = next(grow(model))
    values, needed = np.zeros_like(exact), np.zeros_like(m)
    for L, step in enumerate(grow(model)):
        going = np.flatnonzero(needed + _SETTLED > L)
        values[going] += sums.added(step, initial, m[going], n[going])
        needed[going[abs(values[going] / exact[going] - 1).max(axis=1) >= tolerance]] = L + 1
        if needed.max() + _SETTLED <= L + 1:
            break
    return np.where(needed > L, -1, needed)
