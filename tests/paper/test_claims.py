from functools import cache

import numpy as np
import pytest

import sed
from sed import Model
from sed.paper import limits, matrices
from sedq.targets.paper import tables
from sedq.targets.paper.claims import equations, lemmas
from sedq.targets.paper.claims import write as claims
from sedq.targets.paper.claims.write import Evidence
from sedq.targets.paper.config import Paper
from sedq.targets.paper.data import appendix, computed, trees

MODEL = Model(3, 0.75, 0.4)
MISPRINTS = {"eigenvector-index", "modified-rate"}

evidence = cache(Evidence.of)


def failing(measurements):
    table = claims.judged(list(measurements))
    return set(table.claim[table.verdict == "fails"])


@cache
def needed():
    return computed.needed_table(Model(4, 0.8, 0.4), 1e-4, size=5).assign(M=3)


@pytest.mark.parametrize("model", [MODEL, Model(2, 0.01, 1), Model(6, 0.99, 0.9)], ids=str)
def test_the_lemmas_hold_but_for_two_misprints(model):
    assert failing(claims.lemma_measurements(evidence(model))) == MISPRINTS


def test_the_misprints_do_no_harm_with_one_layer_and_no_ties_to_queue_1():
    assert failing(claims.lemma_measurements(evidence(Model(1, 0.5, 0)))) == set()


@pytest.mark.parametrize(
    ("source", "number", "field", "factor", "broken"),
    [
        ("steps", 0, "log_alpha", 1 + 1e-6, {"first-alpha", "inner-equations", "root-branches"}),
        ("steps", 0, "g", 1 + 1e-6, {"initial-step", "initial-is-modified"}),
        ("steps", 3, "k", 1 + 1e-6, {"vertical-step"}),
        ("steps", 4, "g", 1 + 1e-6, {"horizontal-step"}),
        ("steps", 2, "log_y", 1 + 1e-6, {"eigenvectors"}),
        ("steps", 1, "log_beta", -1, {"root-count"}),
        ("steps", 2, "log_beta", 0.5, {"root-place", "falling-moduli"}),
        ("branches", -1, "log_alpha", 1 + 1e-4, {"parameter-limits"}),
        ("branches", -2, "k", 1 + 1e-4, {"coefficient-limits", "coefficient-bounds"}),
    ],
)
def test_a_perturbed_term_fails_its_claim(source, number, field, factor, broken):
    steps = list(getattr(evidence(MODEL), source))
    steps[number] = steps[number]._replace(**{field: getattr(steps[number], field) * factor})
    perturbed = evidence(MODEL)._replace(**{source: steps})
    assert failing(claims.lemma_measurements(perturbed)) >= broken


def test_another_chain_fails_the_product_form():
    chain = lemmas.Modified.solved(MODEL, exit_rate=1.001 * 3 * 0.6)
    perturbed = evidence(MODEL)._replace(chain=chain)
    assert "modified-product-form" in failing(claims.lemma_measurements(perturbed))


def test_a_swapped_tie_fails_the_matrices_and_the_equilibrium_equations(monkeypatch):
    monkeypatch.setattr(equations, "printed_matrices", lambda _: matrices(Model(3, 0.75, 0.6)))
    broken = failing(claims.lemma_measurements(evidence(MODEL)))
    assert broken >= {"matrices", "equilibrium-equations"}


def test_a_number_that_is_not_one_fails_and_counts_as_the_worst():
    measurements = [("root-place", "good", 0.5), ("root-place", "bad", np.nan)]
    assert failing([claims.worst(measurements)]) == {"root-place"}


@pytest.mark.parametrize(("rho", "mass"), [(0.6, 0.737), (0.75, 0.643), (0.9, 0.564)])
def test_the_mass_between_the_lines(rho, mass):
    model, (q1, q2) = Model(3, rho, 0.4), np.mgrid[:45, :135]
    between = (3 * q1 <= q2) & (q2 + 1 <= 3 * (q1 + 1))
    by_chain = sed.solve(model, "ctmc", truncation=(80, 240)).pmf(q1[between], q2[between]).sum()
    assert lemmas.mass_between_lines(model) == pytest.approx(by_chain, rel=1e-8)
    assert round(by_chain, 3) == mass


@pytest.mark.parametrize(
    ("model", "L", "broken"),
    [(MODEL, 12, set()), (MODEL, 2, {"heat-plot"}), (Model(1, 0.9), 20, {"mass-between-lines"})],
)
def test_the_claims_on_figure_8_depend_on_its_table(model, L, broken):
    assert failing(claims.heat_measurements(computed.heat_table(model, L, 3))) == broken


def test_the_printed_rule_misfires_on_the_axis():
    on_axis = needed().query("n == 0").set_index("m")
    assert set(on_axis.L_by_rule) == {1}
    assert on_axis.L_needed[[0, 1]].tolist() == [10, 4]
    assert failing(claims.rule_measurements(needed())) == {"stopping-rule", "one-step-by-rule"}


def test_the_claims_on_figure_9_depend_on_its_table():
    assert "one-step-in-truth" in failing(claims.rule_measurements(needed().assign(M=2)))
    assert failing(claims.rule_measurements(needed().query("m >= 4"))) == set()


def test_another_N_fails_table_2():
    table = tables.index_table([MODEL])
    assert failing([claims.index_measurement(table)]) == set()
    assert failing([claims.index_measurement(table.assign(N=2))]) == {"table-2"}


def test_f_vanishes_at_the_limits_and_is_1_at_1():
    limit = limits(MODEL)
    values = appendix.f(MODEL, np.array([limit.v_minus, limit.v_plus, 1]))
    np.testing.assert_allclose(values, [0, 0, 1], atol=1e-14)


def test_another_f_fails_the_claims_of_the_appendix(monkeypatch):
    assert failing(claims.appendix_measurements(MODEL)) == set()
    f = appendix.f
    monkeypatch.setattr(appendix, "f", lambda model, z: f(model, z) * z / 2)
    assert failing(claims.appendix_measurements(MODEL)) == {"sigma-max", "place-of-maximum"}


def jsq_trees(rho="0.75", phases=3):
    paper = Paper(figure_4={"rho": rho}, figure_5={"rho": rho}, figure_6={"rho": rho, "s": phases})
    systems = [paper.figure_4.model, paper.figure_5.model, paper.figure_6.system]
    drawn = trees.symmetric_chain, trees.asymmetric_jsq, trees.erlang_jsq
    return systems, [tree(system, 4) for tree, system in zip(drawn, systems, strict=True)]


@pytest.mark.parametrize(("rho", "phases"), [("0.75", 3), ("0.001", 5), ("0.999999", 1)])
def test_the_trees_of_jsq_have_the_shapes_of_section_3(rho, phases):
    assert failing(claims.shape_measurements(*jsq_trees(rho, phases))) == set()


@pytest.mark.parametrize(
    ("figure", "claim"), [(0, "one-term"), (1, "binary-tree"), (2, "s-fold-tree")]
)
def test_a_term_that_is_too_large_or_slightly_off_fails_its_tree(figure, claim):
    for factor, broken in (1e9, {claim, "jsq-kernels"}), (1 + 1e-6, {"jsq-kernels"}):
        systems, tables = jsq_trees()
        tables[figure].loc[len(tables[figure]) - 1, ["real", "imag"]] *= factor
        assert failing(claims.shape_measurements(systems, tables)) == broken
