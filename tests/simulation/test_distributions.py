"""Measured times, and the distributions of scipy.stats."""

import copy
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import sed
from sed.model.distributions import Empirical, as_distribution

newer = pytest.mark.skipif(not hasattr(stats, "Mixture"), reason="needs scipy 1.15")


def test_measured_times_are_equal_by_content():
    one, other = Empirical([0.2, 2.6, 0.35]), Empirical(np.array([2.6, 0.35, 0.2]))
    assert (one, hash(one), one.digest) == (other, hash(other), other.digest)
    assert one != Empirical([0.25, 0.3, 2.6])  # of the same mean
    assert not copy.deepcopy(one).times.flags.writeable
    assert len(repr(Empirical(np.arange(10**4)))) < 60


@pytest.mark.parametrize(
    ("times", "rate", "tick"),
    [
        ([0.2, 0.35, 2.6], "20/21", "1/20"),
        ([0, 1 / 3, 2 / 3], "3", "1/3"),
        ([0.1, 0.1 * 3], "5", "1/10"),
        ([1.5e-9, 2.5e-9], "5e8", "5e-10"),
    ],
)
def test_measured_times_keep_an_exact_rate_and_tick(times, rate, tick):
    assert (Empirical(times).rate, Empirical(times).tick) == (Fraction(rate), Fraction(tick))


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([], "not a list"),
        (3, "not a list"),
        ("times.csv", "not a list"),
        ([[1, 2], [3, 4]], "not a list"),
        ([True, False], "not a list"),
        ([1, math.nan], "number 2 is nan"),
        ([1, 2, -1], "number 3 is -1"),
        ([0, 0], "all 0"),
        ([1e-320], "too extreme"),
    ],
)
def test_bad_measurements_are_refused(times, message):
    with pytest.raises(sed.ParameterError, match=message):
        Empirical(times)


HEAVY = [stats.invweibull, stats.pareto, stats.lomax, stats.fisk, stats.invgamma, stats.loglaplace]
HEAVY += [lambda a: stats.burr12(2, a / 2), lambda a: stats.zipf(a + 1), stats.yulesimon]


@pytest.mark.parametrize("family", HEAVY)
def test_moments_are_finite_only_below_the_power_of_the_tail(family):
    for power in (0.45, 1.5, 2):
        with pytest.raises(sed.ParameterError, match="finite variance"):
            as_distribution(family(power), "service")
    for power in (2.2, 3.5, 4, 4.5):
        found = as_distribution(family(power), "service")
        assert [math.isfinite(found.moment(k)) for k in (2, 3, 4)] == [k < power for k in (2, 3, 4)]


@pytest.mark.parametrize(
    "light", [stats.lognorm(2), stats.weibull_min(0.3), stats.geom(0.01), stats.truncpareto(1, 1e9)]
)
def test_a_long_tail_with_all_its_moments_keeps_them(light):
    found = as_distribution(light, "service")
    assert found.moment(4) == pytest.approx(light.moment(4) / light.mean() ** 4, rel=1e-6)


@newer
def test_scipys_newer_objects_are_times():
    parts = [stats.Uniform(a=0, b=1), stats.Uniform(a=2, b=4)]
    mixed = as_distribution(stats.Mixture(parts, weights=[0.3, 0.7]), "service")
    assert (mixed.rate, mixed.tick) == (Fraction(4, 9), None)
    assert mixed.moment(4) == pytest.approx(69.5 / 2.25**4)
    assert mixed.draw(np.random.default_rng(1), 10**5).mean() == pytest.approx(2.25, abs=0.02)
    assert "\n" not in repr(mixed)
    for bad, message in [
        (stats.Uniform, "call it"),
        (stats.Normal(mu=5, sigma=1), "never negative"),
        (stats.Uniform(a=[0, 1], b=2), "scalar"),
        (stats.make_distribution(stats.invweibull)(c=1.5), "finite variance"),
    ]:
        with pytest.raises(sed.ParameterError, match=message):
            as_distribution(bad, "service")


def test_discrete_distributions_of_scipy_have_a_tick():
    listed = stats.rv_discrete(values=([0.5, 1.25], [0.5, 0.5]))
    given = [stats.poisson(3), stats.geom(0.5, loc=2), listed, stats.expon()]
    assert [as_distribution(one, "service").tick for one in given] == [1, 1, 0.25, None]
    assert {*as_distribution(listed, "service").draw(np.random.default_rng(1), 99)} == {0.5, 1.25}
