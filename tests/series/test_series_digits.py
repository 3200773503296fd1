"""Many digits, checked by identities that the solver does not impose, and as a judge of doubles."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest

import sed


@pytest.fixture(autouse=True)
def _many_digits():
    with mpmath.workdps(130):
        yield


def test_a_hundred_digits_give_the_known_constants_of_two_equal_servers():
    exact = sed.solve(sed.Model(1, "1/3"), digits=100)
    assert exact.error < 1e-100
    assert abs(sum(exact.utilisation()) - mpmath.mpf(2) / 3) < 1e-100
    # Far out, a step away from the diagonal costs the factor rho**2 / (2 + rho).
    assert abs(exact.pmf(500, 504) / exact.pmf(500, 503) - mpmath.mpf(1) / 21) < 1e-100


def test_every_question_is_answered_to_the_digits_asked():
    model = sed.Model("1/2", "0.4", Fraction(1, 3))
    coarse, fine = sed.solve(model, digits=20), sed.solve(model, digits=30)
    for question in (
        lambda exact: exact.metrics()["std_q2"],
        lambda exact: exact.pmf(2, 60),
        lambda exact: exact.logpmf(10**6, 3),
        lambda exact: exact.marginal_sf(1, 100),
        lambda exact: exact.total_sf(5000),
        lambda exact: exact.arrival_rate_given(2, 4),
        lambda exact: exact.covariance(),
        lambda exact: exact.waiting_sf(0.1),
        lambda exact: exact.sojourn_quantile(0.99),
    ):
        assert isinstance(question(coarse), mpmath.mpf)
        assert abs(question(coarse) / question(fine) - 1) < 1e-20
    assert abs(fine.sojourn_sf(0) - 1) < 1e-30


def test_times_and_shares_keep_all_their_digits():
    exact = sed.solve(sed.Model(2, 0.3), digits=30)
    t = exact.sojourn_quantile(Fraction(2, 3))
    assert abs(3 * exact.sojourn_sf(t) - 1) < 1e-30
    assert abs(3 * exact.sojourn_quantile(1 - exact.sojourn_sf(Fraction(1, 3))) - 1) < 1e-29
    with pytest.raises(sed.MethodLimitError, match=r"t = 1e\+300 .* allowed is t <="):
        exact.sojourn_sf(1e300)


def test_a_decimal_load_is_taken_exactly():
    exact = sed.solve(sed.Model(2, 0.1), digits=30)
    assert abs(exact.total_pmf(1001) / exact.total_pmf(1000) - mpmath.mpf("0.1")) < 1e-30


@pytest.mark.parametrize(
    "model",
    [sed.Model(4, 0.001, 0), sed.Model("1/22", 0.999999, 1), sed.Model("19/7", 0.3)],
    ids=str,
)
def test_the_stated_errors_of_double_precision_hold(model):
    double, truth = sed.solve(model), sed.solve(model, digits=16)
    for name, value in truth.metrics().items():
        assert abs(double.metrics()[name] / value - 1) < double.error
    q1, q2 = np.meshgrid(*[[0, 1, 2, 5, 9, 23, 24, 25, 70, 200, 10**6]] * 2)
    errors = abs(double.pmf(q1, q2) / truth.pmf(q1, q2) - 1)
    assert (errors <= double.pmf_error(q1, q2)).all()
    assert (double.pmf_error(q1, q2)[truth.pmf(q1, q2) > 1e-300] < 1e-9).all()


@pytest.mark.parametrize(("s", "options"), [(3, {"digits": 2000}), (250, {"depth": 1})])
def test_hopeless_work_is_refused(s, options):
    with pytest.raises(sed.MethodLimitError, match="fewer digits, or leave the depth"):
        sed.solve(sed.Model(s, 0.3), **options)
