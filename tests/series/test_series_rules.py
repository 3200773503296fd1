"""The series under the other rules, with weights, and with Erlang arrivals."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

import sed
from references import WIDER, system_of
from sed.model.rules import POLICIES, IndexRule
from sed.series import layers
from sed.series.scope import covered
from sed.series.shape import Shape


class NotCounted(IndexRule):
    """The index max(n, 1)/w, which ties in more states next to the axes."""

    def whole_numbers(self, weights):
        steps, _ = super().whole_numbers(weights)
        return steps, steps


RULES = [
    *(rule for rule in POLICIES.values() if rule.sees_all(2)),
    NotCounted("not counted", offset=0),
]


def system(s, rho, phases=1, q=0.3, **options):
    rate = Fraction(str(rho)) * (1 + Fraction(str(s)))
    arrival = sed.Erlang(rate=rate, phases=phases) if phases > 1 else rate
    return sed.System(arrival, [1, s], q, **options)


SYSTEMS = [
    system(3, 0.6, policy="jsq"),
    system("2/5", 0.5, policy="least-connections"),
    system(4, 0.4, policy="never-queue"),
    system(2.71, 0.5, policy="first-idle", weights=(2, 5), q=1),
    system("1/3", 0.3, weights=(1, 2), q=0),
    system(2, 0.6, phases=3),
    system(1.7, 0.5, phases=10, policy="jsq"),
    system("3/2", 0.6, phases=2, policy="least-connections"),
    system("1/3", 0.5, phases=4, policy="first-idle"),
    system(3, 0.5, phases=2, policy=RULES[-1]),
]
every_system = pytest.mark.parametrize("system", SYSTEMS, ids=str)


@pytest.mark.parametrize(
    "entry", WIDER["rules"] + WIDER["arrivals"], ids=lambda e: str(e["system"])
)
def test_the_reference_values_are_met(entry):
    exact = sed.solve(system_of(entry), "series")
    assert exact.error < 1e-10
    assert exact.metrics() == pytest.approx(entry["metrics"], rel=2e-10, abs=0)
    t, sf = np.transpose(entry["sojourn_sf"])
    assert_allclose(exact.sojourn_sf(t), sf, rtol=1e-9)


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule.name)
@pytest.mark.parametrize("weights", [(1, 1), (1, 4), (4, 1), (3, 5), (7, 2)])
def test_outside_its_core_a_rule_is_the_line_and_the_smallest_box_holds_the_core(rule, weights):
    model = sed.Model(1, 0.5, policy=rule, weights=weights)
    shape = covered(model)
    q1, q2 = np.indices((40, 40))
    expected = -np.sign(shape.b * (q1 + shape.lift + 1) - shape.a * (q2 + shape.lift + 1))
    n1, n2 = np.shape(shape.core)
    expected[:n1, :n2] = shape.core
    assert (model.preference(q1, q2) == expected).all()
    assert (expected[n1 - 1, : n2 - 1] == -1).all()
    assert (expected[: n1 - 1, n2 - 1] == 1).all()
    assert np.less_equal((n1, n2), shape.box(shape.least_short)).all()


@every_system
def test_the_layers_give_what_plain_elimination_of_the_whole_box_gives(system):
    shape = covered(system)
    box = shape.box(shape.least_short + 2)
    to_1, to_2 = system.rule.router(system.proportions, Fraction(1, 2))(np.indices(box))
    all_core = Shape(shape.a, shape.b, shape.phases, shape.lift, np.sign(to_1 - to_2).tolist())
    falling = [list(np.random.default_rng(0).random(side * shape.phases)) for side in box]
    mu, found = np.array([0.7, 2.1]), []
    for each in (shape, all_core):
        order = layers.layout_of(each, *box)
        flows = layers.solve_layers(each, order, 1.9, list(mu), [0.2, 0.8], falling)
        found.append(np.reshape(flows, (-1, shape.phases))[order.places].T / mu[order.servers].T)
    assert not order.layers
    assert_allclose(*found, rtol=1e-13)


@every_system
@pytest.mark.parametrize("options", [{}, {"depth": 1}, {"tolerance": 1e-4}], ids=str)
def test_the_chain_agrees_within_the_stated_errors(system, options):
    """A depth has the smallest box, where most rests on the terms."""
    exact, chain = sed.solve(system, "series", **options), sed.solve(system, "ctmc")
    assert exact.metrics() == pytest.approx(chain.metrics(), rel=exact.error + chain.error, abs=0)
    q1, q2 = np.indices((24, 24))
    known = chain.pmf_error(q1, q2) < 1e-10
    states = q1[known], q2[known]
    allowed = exact.pmf_error(*states) + chain.pmf_error(*states)
    assert known.sum() > 30
    assert (abs(exact.pmf(*states) / chain.pmf(*states) - 1) <= allowed).all()


@every_system
def test_closed_forms_equal_sums_over_the_states(system):
    exact = sed.solve(system, "series")
    q1, q2 = np.indices((130, 130))
    p, k = exact.pmf(q1, q2), np.arange(24)
    assert_allclose(p.sum(), 1, rtol=1e-12)
    for queue, lengths in ((1, q1), (2, q2)):
        marginal = np.bincount(lengths.flat, p.flat)
        assert_allclose(exact.marginal_pmf(queue, k), marginal[k], rtol=1e-10)
        assert_allclose(exact.marginal_sf(queue, k), marginal[::-1].cumsum()[::-1][k + 1], 1e-10)
    total, k = np.bincount((q1 + q2).flat, p.flat), np.arange(100)
    assert_allclose(exact.total_pmf(k), total[k], rtol=1e-10)
    assert_allclose(exact.total_sf(k), total[::-1].cumsum()[::-1][k + 1], rtol=1e-10)
    covariance = (p * q1 * q2).sum() - (p * q1).sum() * (p * q2).sum()
    assert_allclose(exact.covariance(), covariance, rtol=1e-10)


@every_system
def test_delays_are_those_that_arrivals_see(system):
    exact, chain = sed.solve(system, "series"), sed.solve(system, "ctmc")
    for question in ("sojourn_quantile", "waiting_quantile"):
        assert_allclose(*(getattr(one, question)([0.5, 0.999]) for one in (exact, chain)), 1e-8)
    assert_allclose(exact.p_wait(), chain.p_wait(), rtol=1e-9)


def test_erlang_arrivals_in_heavy_traffic_are_pooled_in_a_box_no_larger():
    heavy = sed.solve(system(3, 0.999999, phases=4))
    # Kingman's limit, with squared coefficients of variation 1/4 and 1.
    assert_allclose(heavy.metrics()["mean_sojourn"], (1 / 4 + 1) / 2 * 250_000, rtol=1e-5)
    assert_allclose(heavy.sojourn_quantile(0.99), 156_250 * np.log(100), rtol=1e-5)
    assert heavy._batch.expansion.box == sed.solve(system(3, 0.999, phases=4))._batch.expansion.box


@pytest.mark.parametrize("rho", [0.001, 0.5, 0.99, 0.999999])
def test_jsq_is_solved_up_to_speed_twenty(rho):
    exact = sed.solve(sed.Model(20, rho, policy="jsq"))
    assert (exact.method, exact.error < 1e-10) == ("series", True)


@pytest.mark.parametrize(
    "system",
    [
        system(100, 0.999, policy="jsq"),
        system(1.197, 0.001, policy="least-connections", weights=(1, 6), q=0),
        system(3, 0.03, phases=3, policy="never-queue"),
    ],
    ids=str,
)
def test_the_stated_errors_hold_where_the_terms_cancel(system):
    double, truth = sed.solve(system, "series"), sed.solve(system, digits=20)
    with mpmath.workdps(40):
        served = np.dot(truth.utilisation(), system.service_rates)
        assert abs(served / system.arrival_rate - 1) < 1e-20
    for name, value in truth.metrics().items():
        assert abs(double.metrics()[name] / value - 1) < double.error
    q1, q2 = np.meshgrid(*[[0, 1, 2, 5, 9, 40, 10**6]] * 2)
    assert (abs(double.pmf(q1, q2) / truth.pmf(q1, q2) - 1) <= double.pmf_error(q1, q2)).all()


def test_where_doubles_cannot_do_the_chain_steps_in_or_the_named_series_takes_more_digits():
    light = system(1, 0.01, phases=10, policy="jsq")
    chain, exact = sed.solve(light), sed.solve(light, "series")
    assert chain.method == "ctmc"
    assert "cancel" in chain.note
    assert isinstance(exact.metrics()["mean_q1"], float)
    assert exact.metrics() == pytest.approx(chain.metrics(), rel=exact.error + chain.error, abs=0)


@pytest.mark.parametrize(
    ("refused", "cause"),
    [
        (system(3, 0.5, phases=11), "up to 10 phases, not 11"),
        (system(40, 0.5, phases=10), r"a \+ b <= 40 for 10 phases, and s = 40/1"),
        (system(3, 0.5, weights=(200, 201)), "200 : 201"),
        (system(1e6, 0.5, policy="jsq"), "within a factor 10000"),
        (system(1, 0.9, weights=(1, 399)), "too much time or memory"),
        (system(3, 0.5, policy=IndexRule("odd", offset=2)), "'odd'"),
        (system(3, 0.5, phases=2, discipline="ps"), "not processor sharing"),
        (sed.System(sed.Erlang(rate=1, phases=2), [1, 1, 1]), "not 3 servers:"),
        (sed.System(sed.Deterministic(rate=1), [1, 1]), "not deterministic arrivals"),
        (sed.System(1, [1, sed.Erlang(rate=1, phases=2)]), "not erlang service"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_all_else_is_refused_by_name(refused, cause):
    with pytest.raises(sed.MethodLimitError, match=cause):
        sed.solve(refused, "series")


def test_a_quantile_at_a_knee_of_the_tail_is_found():
    system = sed.System(19.88518443360399, [1, 40], weights=[8, 1], ties="first")
    series, chain = (sed.solve(system, method) for method in ("series", "ctmc"))
    assert chain.sojourn_sf(series.sojourn_quantile(0.95)) == pytest.approx(0.05, rel=1e-9)
