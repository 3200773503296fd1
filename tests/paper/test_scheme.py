import numpy as np
import pytest

import sed
from references import REFERENCES, model_of, name_of
from sed import MethodLimitError, Model, ParameterError, paper

MODEL = Model(4, 0.8, 0.4)
WHOLE = [case for case in REFERENCES["sed"] if case["s"].isdigit() and case["rho"] <= 0.9]


@pytest.mark.parametrize("case", WHOLE, ids=name_of)
def test_the_scheme_reaches_the_reference_values(case):
    model = model_of(case)
    K = 12 + int(np.log(1e-14) / np.log(case["rho"]) / (1 + model.s))
    scheme = paper.Scheme(model, 8, K, tolerance=1e-11)
    q1, q2, p = np.transpose(case["pmf"])
    m, n, r = paper.from_queues(model.s, q1, q2)
    held = m + abs(n) <= K
    ours = scheme.p(m[held], n[held])[np.arange(held.sum()), r[held]]
    np.testing.assert_allclose(ours, p[held], rtol=1e-9)


def test_the_stated_error_is_the_error_against_the_chain():
    scheme = paper.Scheme(MODEL, 3, 5)
    q1, q2 = np.mgrid[:6, :24].reshape(2, -1)
    m, n, r = paper.from_queues(4, q1, q2)
    ours = scheme.p(m, n)[np.arange(len(r)), r]
    true_error = abs(ours / sed.solve(MODEL, "ctmc").pmf(q1, q2) - 1).max()
    assert ours.sum() == pytest.approx(1)
    assert scheme.error == pytest.approx(true_error, rel=1e-6)


def test_the_printed_rule_stops_at_once_on_the_axis_whatever_the_tolerance():
    printed = paper.Scheme(MODEL, 2, 40, tolerance=1e-10, printed_rule=True)
    assert set(printed.L(np.arange(3, 41), 0)) == {1}
    assert printed.error > 1e-5
    assert paper.Scheme(MODEL, 2, 40, tolerance=1e-10).error < 1e-10


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"M": 1, "K": 5}, ParameterError, "N < M < K, and N = 1"),
        ({"M": 5, "K": 5}, ParameterError, "N < M < K"),
        ({"M": 2.5, "K": 5}, ParameterError, "M = 2.5"),
        ({"M": 3, "K": 10**6}, MethodLimitError, "take K <= 706"),
        ({"M": 3, "K": 5, "tolerance": 0}, ParameterError, "tolerance = 0"),
    ],
)
def test_bad_settings_are_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        paper.Scheme(MODEL, **arguments)


def test_a_state_beyond_K_is_refused():
    with pytest.raises(ParameterError, match="outside T_K"):
        paper.Scheme(MODEL, 3, 5).p(3, -3)
