from fractions import Fraction

import numpy as np
import pytest

import sed

MODEL = sed.Model(3, 0.6, 0.4)
AWKWARD = sed.Model.from_rates(100, (47.3, 101.9))


def test_the_series_is_the_default():
    assert sed.solve(MODEL).method == "series"


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (AWKWARD, "s = 1019/473"),
        (sed.Model(3, 0.6, weights=(473, 1019)), "473 : 1019"),
        (sed.Model(3, 0.0001), "rho = 0.0001"),
    ],
)
def test_beyond_the_series_the_chain_steps_in_unless_the_series_was_named(model, cause):
    solution = sed.solve(model)
    assert solution.method == "ctmc"
    assert cause in solution.note
    for options in ({"method": "series"}, {"digits": 20}):
        with pytest.raises(sed.MethodLimitError, match=f"{cause}.*ctmc"):
            sed.solve(model, **options)


def test_a_refusal_suggests_nothing_that_it_has_ruled_out():
    with pytest.raises(sed.MethodLimitError) as refusal:
        sed.solve(sed.Model(1e6, 0.999999))
    assert "s = 1000000/1" in str(refusal.value)
    assert "would cover" not in str(refusal.value)
    assert str(refusal.value).count("the series") == 1


def test_the_chains_refusal_names_the_series_where_that_covers_the_system():
    with pytest.raises(sed.MethodLimitError, match="or try the series"):
        sed.solve(sed.Model(3, 0.99999999), "ctmc")


def test_a_case_beyond_both_methods_names_a_speed_that_works():
    with pytest.raises(sed.MethodLimitError, match="would cover s = ") as refusal:
        sed.solve(sed.Model(AWKWARD.s, 0.999999))
    speed = str(refusal.value).split("would cover s = ")[1].split(")")[0]
    nearby = sed.Model(speed, 0.999999)
    assert abs(nearby.s / AWKWARD.s - 1) < 1e-4
    assert sed.solve(nearby).method == "series"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "magic"}, "'magic'"),
        ({"digits": 0}, "digits = 0"),
        ({"digits": 2.5}, "digits = 2.5"),
        ({"tolerance": float("nan")}, "tolerance = nan"),
        ({"method": "ctmc", "digits": 20}, "both methods"),
        ({"method": "series", "truncation": 20}, "both methods"),
        ({"digits": 20, "tolerance": 1e-5}, "one of the two"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(sed.ParameterError, match=words):
        sed.solve(MODEL, **options)


@pytest.mark.parametrize("method", ["series", "ctmc"])
def test_functions_broadcast_and_extend_as_in_scipy_stats(method):
    exact = sed.solve(MODEL, method)
    assert isinstance(exact.pmf(1, 2), float)
    assert exact.pmf(np.arange(2)[:, None], np.arange(3))[1, 2] == exact.pmf(1, 2)
    assert exact.pmf([], []).shape == (0,)
    assert exact.pmf([-1, 0.5], 2).tolist() == [0, 0]
    assert exact.logpmf(-1, 0) == -np.inf
    assert exact.total_sf([-1, 2.5]).tolist() == [1, exact.total_sf(2)]
    assert exact.sojourn_sf([-1, 1.7e308, np.inf]).tolist() == [1, 0, 0]
    assert exact.sojourn_quantile([0, 1]).tolist() == [0, np.inf]


def test_every_type_of_number_is_the_same_time():
    exact = sed.solve(sed.Model(3, 0.123456789, rate=1.23456789))
    times = [3, np.int32(3), np.int64(3), np.float32(3), Fraction(3)]
    assert exact.sojourn_sf(times).tolist() == [exact.sojourn_sf(3.0)] * len(times)


@pytest.mark.parametrize("method", ["series", "ctmc"])
def test_a_percentile_that_a_float_would_round_to_one_is_found(method):
    exact = sed.solve(MODEL, method)
    t = exact.sojourn_quantile(1 - Fraction(1, 10**100))
    assert exact.sojourn_sf(t) == pytest.approx(1e-100, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("question", "words"),
    [
        (lambda exact: exact.sojourn_quantile(99), "p = 99 .* 0.99"),
        (lambda exact: exact.sojourn_quantile(1e-15), "more digits"),
        (lambda exact: exact.sojourn_quantile(1 - Fraction(1, 10**400)), "1 - 1e-200"),
        (lambda exact: exact.marginal_pmf(0, 3), "queue = 0"),
        (lambda exact: exact.pmf(np.nan, 3), "q1 = nan"),
        (lambda exact: exact.logpmf(3, 1e30), r"q2 = 1e\+30"),
    ],
)
def test_bad_questions_are_refused(question, words):
    with pytest.raises(ValueError, match=words):
        question(sed.solve(MODEL))


@pytest.mark.parametrize(
    ("system", "options", "remedy"),
    [
        (sed.System(1, [sed.Lognormal(rate=1, cv=2), 2]), {}, "simulate it"),
        (sed.System(1, [sed.Lognormal(rate=1, cv=2), 2]), {"digits": 30}, "simulate it"),
        (sed.System(20.9, [1, 2, 3, 4, 5, 6]), {}, "simulate it"),
        (sed.System(1, [1, 2, 3]), {}, "use the method ctmc"),
        (sed.System(1, [1, 2, 3]), {"digits": 30}, "use the method ctmc"),
        (sed.Model(399, 0.5), {"digits": 10_000}, "ask for fewer digits"),
    ],
)
def test_the_series_names_a_remedy_that_works(system, options, remedy):
    with pytest.raises(sed.MethodLimitError, match=remedy) as refusal:
        sed.solve(system, "series", **options)
    assert ("ctmc" in str(refusal.value)) == ("ctmc" in remedy)


def test_a_whole_number_may_be_written_as_a_float():
    model = sed.Model(2, 0.5)
    assert sed.solve(model, digits=2e1).error < 1e-20
    assert sed.solve(model, depth=2.0).error == sed.solve(model, depth=2).error
    assert sed.solve(model, truncation=(1e1, 20)).states == 11 * 21
    series, chain = (sed.solve(model, method).marginal_pmf(1.0, 0) for method in ("series", "ctmc"))
    assert series == pytest.approx(chain, rel=1e-11)
