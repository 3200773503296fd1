import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

import sed
from references import REFERENCES, model_of, name_of

every_case = pytest.mark.parametrize("case", REFERENCES["sed"], ids=name_of)


@every_case
def test_metrics_match_within_the_stated_error(case):
    exact = sed.solve(model_of(case), "series")
    assert exact.error < 1e-11
    assert exact.metrics() == pytest.approx(case["metrics"], rel=max(exact.error, 1e-12), abs=0)


@every_case
def test_states_match(case):
    q1, q2, p = np.transpose(case["pmf"])
    assert_allclose(sed.solve(model_of(case), "series").pmf(q1, q2), p, rtol=1e-11)


@every_case
def test_sojourn_times_match(case):
    exact = sed.solve(model_of(case), "series")
    t, sf = np.transpose(case["sojourn_sf"])
    assert_allclose(exact.sojourn_sf(t), sf, rtol=1e-11)
    assert_allclose(exact.sojourn_quantile(1 - sf), t, rtol=1e-9)


@every_case
@pytest.mark.parametrize("tolerance", [1e-3, 1e-7, 1e-10])
def test_a_loose_tolerance_is_met_and_reported_honestly(case, tolerance):
    exact = sed.solve(model_of(case), "series", tolerance=tolerance)
    assert exact.error <= tolerance
    assert exact.metrics() == pytest.approx(case["metrics"], rel=max(exact.error, 1e-12), abs=0)


def test_each_level_of_the_tree_gains_accuracy():
    case = next(case for case in REFERENCES["sed"] if (case["s"], case["rho"]) == ("3", 0.9))
    errors = []
    for depth in range(6):
        exact = sed.solve(model_of(case), depth=depth)
        errors.append(max(abs(exact.metrics()[k] / v - 1) for k, v in case["metrics"].items()))
        assert errors[-1] < exact.error
    assert (np.diff(np.log10(errors)) < -1).all()
    assert errors[0] > 1e-4
    assert errors[-1] < 1e-10


@pytest.mark.parametrize("case", REFERENCES["digits40"], ids=name_of)
def test_forty_digits_match(case):
    metrics = sed.solve(model_of(case), digits=40).metrics()
    assert mpmath.mp.dps == 15
    with mpmath.workdps(60):
        for name, value in case["metrics"].items():
            assert isinstance(metrics[name], mpmath.mpf)
            assert abs(metrics[name] / mpmath.mpf(value) - 1) < 1e-37
