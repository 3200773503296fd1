"""The chain's error bounds, warnings and refusals."""

import pickle
import re
import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sed
from sed import AccuracyWarning, MethodLimitError, Model, ParameterError, System, ctmc

# Each with a rectangle that reaches well beyond any truncation tried on it.
ROOMY = {
    Model(3, 0.5, 0.4): (28, 85),
    Model("1/3", 0.3, 1): (55, 20),
    Model(2**0.5, 0.1, 0): (18, 26),
    Model(2, 0.001, 1): (8, 14),
    Model("1019/473", 0.4): (28, 60),
    Model(100, 0.1): (3, 320),
    Model(50, 0.4, policy="jsq"): (42, 42),
    Model("1/20", 0.3, 0, "jsq"): (30, 30),
    Model(20, 0.6, policy="never-queue"): (7, 170),
    Model(2, 0.3, 0.3, "least-connections"): (20, 38),
    Model(5, 0.2, 0, "first-idle"): (8, 40),
    Model(0.5, 0.5, weights=(1, 6)): (15, 85),
    Model(0.5, 0.001, policy="never-queue"): (12, 8),
}
CUTS = [{}, {"tolerance": 1e-3}, {"truncation": 1}, {"truncation": 4}, {"truncation": (2, 6)}]


@cache
def by_elimination(model):
    """The distribution on the roomy rectangle by GTH elimination, which never subtracts."""
    shape = np.add(ROOMY[model], 1)
    q1, q2 = np.indices(shape).reshape(2, -1)
    rates, row = np.zeros((len(q1), len(q1))), shape[1]
    for dq1, dq2, rate in model.transitions(q1, q2):
        (source,) = np.nonzero((rate > 0) & (q1 + dq1 < shape[0]) & (q2 + dq2 < row))
        rates[source, source + dq1 * row + dq2] = rate[source]
    for last in range(len(q1) - 1, 0, -1):
        band = slice(max(last - row, 0), last)
        rates[band, last] /= rates[last, band].sum()
        rates[band, band] += np.outer(rates[band, last], rates[last, band])
    p = np.ones(len(q1))
    for state in range(1, len(q1)):
        p[state] = p[:state] @ rates[:state, state]
    return q1, q2, p / p.sum()


def true_error(chain):
    q1, q2, p = by_elimination(chain.model)
    truth = {
        "mean_q1": q1 @ p,
        "mean_q2": q2 @ p,
        "std_q1": np.sqrt((q1 - q1 @ p) ** 2 @ p),
        "std_q2": np.sqrt((q2 - q2 @ p) ** 2 @ p),
        "p_empty": p[0],
        "share_to_1": chain.model.chance_to_1(q1, q2) @ p,
        "mean_sojourn": (q1 + q2) @ p / float(chain.model.arrival_rate),
    }
    return max(abs(value / truth[name] - 1) for name, value in chain.metrics().items())


@pytest.mark.filterwarnings("ignore::sed.AccuracyWarning")
@pytest.mark.parametrize("cut", CUTS, ids=str)
@pytest.mark.parametrize("model", ROOMY, ids=repr)
def test_no_error_is_understated(model, cut):
    chain = ctmc.solve(model, **cut)
    assert true_error(chain) <= chain.error
    q1, q2, p = by_elimination(model)
    q1, q2, p = (column[p > 1e-290] for column in (q1, q2, p))
    assert (abs(chain.pmf(q1, q2) / p - 1) <= chain.pmf_error(q1, q2)).all()


@pytest.mark.parametrize("model", ROOMY, ids=repr)
def test_the_likely_states_are_vouched_for(model):
    q1, q2, p = by_elimination(model)
    assert ctmc.solve(model).pmf_error(q1[p > 1e-6], q2[p > 1e-6]).max() < 1e-9


@pytest.mark.parametrize("truncation", [1, (3, 9), (6, 30), (30, 25)])
def test_a_fixed_truncation_reports_about_the_error_it_leaves(truncation):
    chain = ctmc.solve(Model(3, 0.5, 0.4), truncation=truncation)
    assert chain.states == np.prod(np.broadcast_to(truncation, 2) + 1)
    assert chain.error < 3 * true_error(chain)


def test_a_looser_tolerance_takes_fewer_states():
    loose, tight = (ctmc.solve(Model(3, 0.9), tolerance) for tolerance in (1e-4, 1e-10))
    assert tight.error <= 1e-10 < loose.error <= 1e-4
    assert loose.states < tight.states


def test_a_truncation_that_cuts_off_nearly_everything_says_so():
    assert ctmc.solve(Model(3, 0.999999), truncation=30).error >= 1


@pytest.mark.parametrize("function", ["pmf", "logpmf"])
def test_a_state_beyond_the_truncation_is_warned_of_where_it_was_asked_for(function):
    chain = ctmc.solve(Model(3, 0.6))
    with pytest.warns(AccuracyWarning, match=r"\(39, 102\).*smaller tolerance") as caught:
        getattr(chain, function)([0, 39], [0, 102])
    assert caught[0].filename == __file__
    assert chain.pmf_error(39, 102) == 1


@pytest.mark.parametrize(("function", "far"), [("total_sf", 75), ("sojourn_sf", 40)])
def test_a_fixed_truncation_warns_of_a_tail_that_it_cuts(function, far):
    model = Model(3, 0.6)
    fixed = getattr(ctmc.solve(model, truncation=(20, 60)), function)
    assert_allclose(fixed(2), getattr(ctmc.solve(model), function)(2), rtol=1e-9)
    with pytest.warns(AccuracyWarning, match="raise the truncation"):
        fixed(far)


@pytest.mark.parametrize("function", ["total_sf", "sojourn_sf"])
def test_a_tail_beyond_the_limit_is_refused(function):
    chain = ctmc.solve(Model(3, 0.9998), tolerance=1e-3)
    with pytest.raises(MethodLimitError, match=r"at 1e.07 within its limits"):
        getattr(chain, function)([1, 10**7])


def test_a_rate_given_a_length_too_rare_for_doubles_is_refused():
    with pytest.raises(MethodLimitError, match="likelier length"):
        ctmc.solve(Model(100, 0.1)).arrival_rate_given(1, 5)


@pytest.mark.parametrize(
    ("model", "truncation", "cause"),
    [
        (Model(3, 0.999999), None, "beyond its limit: lower the load to 0.9999.*simulate"),
        (System(2, [1, sed.Lognormal(rate=2, cv=1)]), None, "not lognormal.*simulate"),
        (System(1, [sed.Erlang(rate=2, phases=2)], discipline="ps"), None, "sharing.*simulate"),
        (System(2, [1, sed.Erlang(rate=2, phases=10**6)]), None, "beyond its limit: simulate"),
        (System(500, [1] * 1000), None, "1000 servers.*simulate"),
        (System(600, [1, 1000, 1000]), None, "below 1e-290"),
        (Model(3, 0.5), 10**30, "smaller truncation"),
        (Model(3, "0." + "9" * 20), 5, "load from 1"),
        (Model(1e50, 0.1, policy="jsq"), 60, "too far apart"),
    ],
)
def test_what_is_beyond_the_chain_is_refused_in_one_line(model, truncation, cause):
    with pytest.raises(MethodLimitError, match=rf"\A.*{cause}.*\Z") as refusal:
        ctmc.solve(model, truncation=truncation)
    assert "series" not in str(refusal.value)


def test_the_load_and_the_tolerance_that_a_refusal_names_do_fit():
    system = System(9.9, [1, 2, 3, 4])
    with pytest.raises(MethodLimitError) as refusal:
        ctmc.solve(system, 1e-12)
    load, looser = map(float, re.findall(r"to ([\d.e-]+),", str(refusal.value)))
    # A refusal costs next to nothing, and a chain near the limit many seconds.
    assert ctmc.estimate(system, 1e-12)[0] < 1 < ctmc.estimate(system, looser)[0]
    lighter, heavier = (system.changed(arrival=10 * rho) for rho in (load, load + 0.01))
    assert ctmc.estimate(heavier, 1e-12)[0] < 1 < ctmc.estimate(lighter, 1e-12)[0]


def test_an_estimate_imports_neither_numba_nor_scipy():
    code = (
        "import sys, sed, sed.ctmc; sed.ctmc.estimate(sed.System(5, [1, 2, 3]));"
        "sys.exit(bool({'numba', 'scipy'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("cut", [{}, {"truncation": 20}], ids=str)
def test_a_solution_can_be_pickled(cut):
    chain = ctmc.solve(Model(2, 0.4), **cut)
    twin = pickle.loads(pickle.dumps(chain))
    assert (twin.error, twin.sojourn_quantile(0.9)) == (chain.error, chain.sojourn_quantile(0.9))


@pytest.mark.parametrize(
    "cut",
    [{"truncation": bad} for bad in (0, 2.5, True, "forty", (4,), (4, -1), (4, 5, 6))]
    + [{"tolerance": 1e-6, "truncation": 40}],
    ids=str,
)
def test_a_bad_cut_is_refused_by_name(cut):
    with pytest.raises(ParameterError, match=next(iter(cut))):
        ctmc.solve(Model(3, 0.5), **cut)
