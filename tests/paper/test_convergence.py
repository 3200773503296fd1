import numpy as np
import pytest

from sed import MethodLimitError, Model, paper


def printed_ratios(limit, m, n):
    """The matrices (5.91) and (5.93), in full."""
    s = limit.s
    small = np.array([limit.v_minus] * s + [limit.w_minus])
    large = np.array([limit.v_plus] * s + [limit.w_plus])
    nu = np.abs([limit.gamma_nu] * s + [limit.theta_nu_s1]) * (small / large) ** m
    eta = [[limit.gamma_eta] * s + [limit.gamma_eta_s1]] * s
    eta = np.abs([*eta, [limit.theta_eta] * s + [limit.theta_eta_s1]])
    common = eta * np.outer(large ** -abs(n), small ** abs(n))
    return nu[:, None] * common, common * nu


def radius(matrix):
    return abs(np.linalg.eigvals(matrix)).max()


@pytest.mark.parametrize("s", [2, 5])
@pytest.mark.parametrize("rho", [0.1, 0.3, 0.5, 0.7, 0.9])
def test_N_is_1_throughout_table_2(s, rho):
    assert paper.index_N(Model(s, rho, 0.4)) == 1


def test_radii_match_an_independent_calculation():
    model = Model(2, 0.5, 0.4)
    assert round(paper.spectral_radii(model, 0).R3, 2) == 3.08
    assert round(paper.spectral_radii(model, 1).R3, 3) == 0.224


@pytest.mark.parametrize("model", [Model(1, 0.3, 0), Model(3, 0.8, 0.4), Model(6, 0.1, 1)], ids=str)
@pytest.mark.parametrize(("m", "n"), [(0, 0), (0, 2), (1, -1), (3, 1)])
def test_radii_are_those_of_the_printed_matrices(model, m, n):
    limit = paper.limits(model)
    matrices = *printed_ratios(limit, m, n), printed_ratios(limit, m, 0)[1]
    np.testing.assert_allclose(
        paper.spectral_radii(model, m, n), [radius(matrix) for matrix in matrices], rtol=1e-10
    )


@pytest.mark.parametrize(("s", "rho", "q"), [(1, 0.5, 0.5), (3, 0.8, 0.4), (5, 0.2, 1)])
def test_the_bounds_solve_the_printed_linear_systems(s, rho, q):
    limit = paper.limits(Model(s, rho, q))
    r, units, first = np.arange(s)[:, None], np.exp(2j * np.pi * np.arange(s) / s), np.eye(s, 1)
    W, w = ((v ** (1 / s) * units) ** r for v in (limit.v_minus, limit.v_plus))
    corner = (1 + s) * rho * (1 - q) * np.eye(s, k=s - 1)
    system = np.block([[limit.v_minus * W, np.eye(s, k=-1)], [-W, corner]])
    small = limit.w_minus * limit.psi_plus ** (s - 1)
    large = limit.w_plus * limit.psi_minus ** (s - 1)
    a = np.vstack([-limit.v_plus * w - limit.gamma_eta_s1 * small * first, w])
    c = np.vstack([-(large + limit.theta_eta_s1 * small) * first, 0 * first])
    # At q = 1 the last unknown drops out, so the system is singular but consistent.
    bounds = [abs(np.linalg.lstsq(system, side)[0][:s]).max() for side in (a, c)]
    np.testing.assert_allclose([limit.gamma_eta, limit.theta_eta], bounds, rtol=1e-10, atol=1e-13)


@pytest.mark.parametrize("s", [1, 3, 400, 10_000])
@pytest.mark.parametrize("rho", [1e-6, 0.5, 0.999999])
@pytest.mark.parametrize("q", [0, 1])
def test_N_is_the_first_distance_with_a_radius_below_1(s, rho, q):
    model = Model(s, rho, q)
    N = paper.index_N(model)
    assert paper.spectral_radii(model, N).R3 < 1 <= paper.spectral_radii(model, N - 1).R3


def test_an_N_that_rounding_would_decide_is_refused():
    with pytest.raises(MethodLimitError, match="within rounding of 1"):
        paper.index_N(Model(1, 1e-20))


def test_a_limit_beyond_a_double_is_refused():
    with pytest.raises(MethodLimitError, match="beyond a double"):
        _ = paper.limits(Model(400, 0.001)).w_plus
