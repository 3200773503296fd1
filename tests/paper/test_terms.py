import numpy as np
import pandas as pd
import pytest

import sed
from references import REFERENCES, model_of, name_of
from sed import MethodLimitError, Model, ParameterError, paper
from sed.paper import steps
from sedq.targets.paper.claims.equations import i_minus, i_plus

MODEL = Model(3, 0.75, 0.4)
WHOLE = [case for case in REFERENCES["sed"] if case["s"] in ("1", "2", "3", "4", "5")]


def printed_sum(terms, m, n, L):
    """(4.1) term by term, with the eigenvectors (5.14) and (5.17)."""
    model, s = terms.model, int(terms.model.s)
    if n == 0:
        return terms.C * sum(terms.alpha(l) ** m @ terms.h(l) for l in range(L // 2 + 1))
    total, vector = 0, i_plus if n > 0 else i_minus
    for l in range(L // 2 + 1):
        for i in range(1, (s + 1) ** l + 1):
            for j in range(1, s + 1) if n > 0 else [s + 1]:
                child = (i - 1) * (s + 1) + j
                beta = terms.beta(l, child)
                forms = [(terms.eta(l, child), terms.alpha(l, i))]
                if l <= (L - 1) // 2:
                    forms.append((terms.nu(l + 1, child), terms.alpha(l + 1, child)))
                total += sum(k * a**m * beta ** abs(n) * vector(model, a, beta) for k, a in forms)
    return terms.C * total


@pytest.mark.parametrize("L", range(5))
@pytest.mark.parametrize(("m", "n"), [(0, 0), (2, 0), (0, 1), (1, 3), (0, -1), (2, -2)])
def test_p_L_is_the_papers_sum_under_its_indices(m, n, L):
    terms = paper.Terms(MODEL, 4)
    np.testing.assert_allclose(terms.p(m, n, L), printed_sum(terms, m, n, L), rtol=1e-11)


@pytest.mark.parametrize("case", WHOLE, ids=name_of)
def test_p_L_reaches_the_reference_values_away_from_the_origin(case):
    q1, q2, p = np.transpose(case["pmf"])
    m, n, r = paper.from_queues(case["s"], q1, q2)
    far = m + abs(n) >= 4
    ours = paper.Terms(model_of(case), 9).p(m, n)[np.arange(len(r)), r]
    np.testing.assert_allclose(ours[far], p[far], rtol=1e-10)


@pytest.mark.parametrize("q", [0, 1])
def test_p_L_matches_the_chain_when_ties_go_one_way(q):
    model, (m, n) = Model(2, 0.7, q), np.mgrid[3:5, -2:3]
    states = paper.to_queues(2, m[..., None], n[..., None], [0, 1])
    expected = sed.solve(model, "ctmc").pmf(*states)
    np.testing.assert_allclose(paper.Terms(model, 12).p(m, n), expected, rtol=1e-9)


def test_identical_servers_have_the_known_first_parameters():
    rho, terms = 0.6, paper.Terms(Model(1, 0.6), 0)
    np.testing.assert_allclose(terms.alpha(0, 1), rho**2, rtol=1e-14)
    np.testing.assert_allclose(terms.beta(0), [rho**2 / (2 + rho)] * 2, rtol=1e-14)


def test_batching_changes_no_term(monkeypatch):
    whole = paper.Terms(MODEL, 6)
    monkeypatch.setattr(steps, "_BATCH_ENTRIES", 100)
    batched = paper.Terms(MODEL, 6)
    np.testing.assert_allclose(batched.eta(3), whole.eta(3), rtol=1e-11)
    np.testing.assert_allclose(batched.h(3), whole.h(3), rtol=1e-11)


def test_the_columns_list_every_term_once():
    terms = paper.Terms(MODEL, 3)
    table = pd.DataFrame(terms.columns()).set_index(["symbol", "l", "i", "r"])
    counts = {"alpha": 1 + 4 + 16, "beta": 4 + 16, "eta": 4 + 16, "nu": 4 + 16, "h": 3 * (1 + 4)}
    assert table.index.is_unique
    assert table.groupby("symbol").size().to_dict() == counts
    assert complex(*table.loc["nu", 2, 7, -1]) == terms.nu(2, 7)
    assert complex(*table.loc["h", 1, 2, 2]) == terms.h(1, 2)[2]


def test_a_returned_level_is_the_callers_own():
    terms = paper.Terms(MODEL, 0)
    terms.eta(0)[:] = 0
    assert terms.eta(0, 4) == pytest.approx(1)


def test_a_tree_too_large_to_hold_is_refused_with_the_largest_L():
    with pytest.raises(MethodLimitError, match=r"L = 16 at s = 5 .* take L <= 15"):
        paper.Terms(Model(5, 0.5), 16)


def test_a_term_that_underflows_is_refused():
    with pytest.raises(MethodLimitError, match="too small for a double"):
        paper.Terms(Model(200, 0.001), 0).alpha(0)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda terms: terms.beta(2), "needs L >= 4"),
        (lambda terms: terms.nu(0), "level l of nu = 0"),
        (lambda terms: terms.alpha(1, 0), "i = 0 .* from 1 to 4"),
        (lambda terms: terms.p(0, 0, L=4), "L = 4 .* from 0 to 3"),
        (lambda terms: terms.p(-1, 0), "m = -1"),
    ],
)
def test_an_index_outside_the_tree_is_named(ask, message):
    with pytest.raises(ParameterError, match=message):
        ask(paper.Terms(MODEL, 3))


def test_a_model_beyond_the_series_is_refused():
    with pytest.raises(MethodLimitError, match="the series needs"):
        paper.Terms(Model(3, 1e-30), 2)
