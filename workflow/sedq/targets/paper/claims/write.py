"""claims.csv: the paper's checkable statements, each with a measured number and a verdict.

statements.csv lists them in the paper's order, with what would show each to be true. An identity
leaves only rounding. A limit is checked where its error is of the order 1e-11, times a factor that
grows as the load falls.
"""

import itertools
import operator
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from sed import Model, System
from sed.paper.notation import speed
from sed.paper.steps import Step, grow
from sed.rational import written
from sedq.output.tables import read_csv, write_csv
from sedq.targets.paper.claims import equations, lemmas, shapes
from sedq.targets.paper.config import Claims, Figure4, Figure5, Figure6, Figure13
from sedq.targets.paper.data import appendix

_LISTED = Path(__file__).with_name("statements.csv")
STATEMENTS = {row[0]: row[1:] for row in read_csv(_LISTED).itertuples(index=False)}

_STEPS = 7
_RELATIONS: dict[str, Callable[[float, float], bool]] = {
    "<": operator.lt,
    "≤": operator.le,
    ">": operator.gt,
}

Measurement = tuple[str, str, float]
"""The name of a claim, the case, and the number measured."""


class Evidence(NamedTuple):
    """What the lemmas are checked against, for one model."""

    model: Model
    steps: Sequence[Step]
    branches: Sequence[Step]
    chain: lemmas.Modified
    printed_chain: lemmas.Modified

    @classmethod
    def of(cls, model: Model) -> "Evidence":
        return cls(
            model,
            steps=list(itertools.islice(grow(model), _STEPS + 1)),
            branches=lemmas.deep_branches(model),
            chain=lemmas.Modified.solved(model),
            printed_chain=lemmas.Modified.solved(model, exit_rate=speed(model)),
        )


def write(
    heat: Path,
    needed: Path,
    index: Path,
    trees: list[Path],
    claims: Path,
    cases: Claims,
    curve: Figure13,
    figure_4: Figure4,
    figure_5: Figure5,
    figure_6: Figure6,
) -> None:
    by_case = [lemma_measurements(Evidence.of(model)) for model in cases.models]
    measurements = [
        *(worst(same_claim) for same_claim in zip(*by_case, strict=True)),
        *shape_measurements(
            [figure_4.model, figure_5.model, figure_6.system], [*map(read_csv, trees)]
        ),
        *heat_measurements(read_csv(heat)),
        *rule_measurements(read_csv(needed)),
        index_measurement(read_csv(index)),
        *appendix_measurements(Model(curve.s, curve.rho)),
    ]
    write_csv(claims, judged(measurements))


def judged(measurements: Sequence[Measurement]) -> pd.DataFrame:
    """A row for each measurement, in the order of the paper. NaN meets no criterion."""
    rows = []
    for name, case, measured in sorted(measurements, key=lambda m: list(STATEMENTS).index(m[0])):
        where, statement, quantity, relation, bound = STATEMENTS[name]
        verdict = "holds" if _RELATIONS[relation](measured, bound) else "fails"
        criterion = f"{relation} {bound:g}"
        rows.append((name, where, statement, case, quantity, measured, criterion, verdict))
    columns = "claim where statement case quantity measured criterion verdict"
    return pd.DataFrame(rows, columns=columns.split())


def worst(measurements: Sequence[Measurement]) -> Measurement:
    """Of one claim's measurements, the one that is hardest on it."""
    name, case, measured = measurements[int(np.argmax([m[2] for m in measurements]))]
    count = len(measurements)
    return name, f"{case} (the worst of {count})" if count > 1 else case, measured


def lemma_measurements(evidence: Evidence) -> list[Measurement]:
    model, steps, branches, chain, printed_chain = evidence
    measured = {
        "matrices": equations.transition_matrices(model),
        "equilibrium-equations": equations.equilibrium(model),
        "eigenvector-index": equations.printed_index(model, steps),
        "modified-rate": lemmas.product_form(printed_chain),
        "modified-product-form": lemmas.product_form(chain),
        "first-alpha": lemmas.first_alpha(model, steps, chain),
        "initial-is-modified": lemmas.initial_is_modified(steps, chain),
        "inner-equations": equations.inner(model, steps),
        "eigenvectors": equations.eigenvectors(model, steps),
        "root-count": lemmas.miscounted_roots(model, steps),
        "root-place": lemmas.largest_root(model, steps),
        "root-branches": equations.branches(model, steps),
        "initial-step": equations.initial(model, steps),
        "vertical-step": equations.vertical(model, steps),
        "horizontal-step": equations.horizontal(model, steps),
        "falling-moduli": lemmas.largest_rise(model, steps),
        "parameter-limits": lemmas.parameter_limits(model, branches),
        "coefficient-limits": lemmas.coefficient_limits(model, branches),
        "coefficient-bounds": lemmas.coefficient_bounds(model, branches),
    }
    return [(name, _named(model), value) for name, value in measured.items()]


def shape_measurements(systems: list[System], trees: list[pd.DataFrame]) -> Iterator[Measurement]:
    """From the tables of figures 4, 5 and 6."""
    names, residuals = ("one-term", "binary-tree", "s-fold-tree"), []
    for name, system, tree in zip(names, systems, trees, strict=True):
        yield name, repr(system), shapes.miscounted_steps(system, tree)
        residuals.append(("jsq-kernels", repr(system), shapes.kernel_residual(system, tree)))
    yield worst(residuals)


def heat_measurements(table: pd.DataFrame) -> Iterator[Measurement]:
    """From the table of figure 8."""
    errors = []
    for _, panel in table.groupby("rho", sort=False):
        model = _model(panel)
        yield "mass-between-lines", _named(model), lemmas.mass_between_lines(model)
        case = f"{_named(model)}, L = {panel.L.iloc[0]}"
        errors.append(("heat-plot", case, float(panel.relative_error.max())))
    yield worst(errors)


def rule_measurements(table: pd.DataFrame) -> Iterator[Measurement]:
    """From the table of figure 9, in which a blank means more steps than the tree can hold."""
    M, tolerance = table.M.iloc[0], table.tolerance.iloc[0]
    case = f"{_named(_model(table))}, tolerance {tolerance:g}"
    outside = table[table.m + table.n.abs() > M].fillna(np.inf)
    yield "one-step-by-rule", f"{case}, M = {M}", float(outside.L_by_rule.max())
    yield "one-step-in-truth", f"{case}, M = {M}", float(outside.L_needed.max())
    yield "stopping-rule", case, float(table.error_by_rule.max() / tolerance)


def index_measurement(table: pd.DataFrame) -> Measurement:
    """From table 2."""
    return "table-2", f"the {len(table)} cells of table-2.csv", float((table.N != 1).sum())


def appendix_measurements(model: Model) -> Iterator[Measurement]:
    case = f"s = {written(model.s)}, ρ = {written(model.rho)}"
    place, value = lemmas.searched_maximum(model)
    yield "sigma-max", case, value
    yield "place-of-maximum", case, abs(appendix.z_max(model) / place - 1)


def _model(table: pd.DataFrame) -> Model:
    return Model(*(str(table[name].iloc[0]) for name in ("s", "rho", "q")))


def _named(model: Model) -> str:
    return f"s = {written(model.s)}, ρ = {written(model.rho)}, q = {written(model.q)}"
