import copy
import pickle
import random
import subprocess
import sys

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sed
from references import REFERENCES, model_of
from sed.many import answers

ERLANG = sed.Erlang(rate=2.8, phases=3)


def mixed():
    """Enough of each shape to be solved in arrays, and some that are solved alone."""
    rng = random.Random(0)

    def near(rho):
        return rho * rng.uniform(0.99, 1)

    systems = []
    for _ in range(20):
        systems += [
            sed.Model(3, near(0.9), rng.random()),
            sed.Model(8, rng.uniform(0.01, 0.99), rng.random()),
            sed.Model(30, near(0.05)),
            sed.Model(rng.uniform(19, 20), near(0.9), policy="jsq"),
            sed.Model("2/3", near(0.5), policy="first-idle", rate=rng.random()),
            sed.System(ERLANG, [1, near(3)], weights=(1, 2), policy="least-connections"),
        ]
    return systems


def test_the_reference_values_are_met_in_any_order():
    cases = REFERENCES["sed"][::-1]
    found = sed.solve_many(map(model_of, cases))
    for name in cases[0]["metrics"]:
        assert_allclose(found[name], [case["metrics"][name] for case in cases], rtol=1e-11)
    assert set(found["method"]) == {"series"}


def test_a_case_has_the_numbers_of_solve_to_the_bit_whatever_its_neighbours():
    systems, states = mixed(), np.array([[0, 1, 3, 40, 0, 90], [0, 2, 50, 9, 99, 270]])
    found = list(answers(systems, "auto", [0.5, 0.999999], lambda _: states))
    for system, answer in list(zip(systems, found, strict=True))[::5]:
        alone = sed.solve(system)
        assert (answer.metrics, answer.error) == (alone.metrics(), alone.error)
        assert_array_equal(answer.quantiles, alone.sojourn_quantile([0.5, 0.999999]))
        assert_array_equal(answer.pmf, alone.pmf(*states))
        assert_array_equal(answer.pmf_error, alone.pmf_error(*states))


def test_a_refused_case_does_not_stop_the_others():
    hopeless, fine = sed.Model(1, 0.9, weights=(1, 399)), sed.Model(399, 0.9, weights=(1, 399))
    systems = [sed.Model(2, 0.5), sed.Model("1019/473", 0.5), hopeless, fine]
    found = sed.solve_many(systems, "series")
    assert np.isnan(found["mean_sojourn"]).tolist() == [False, True, True, False]
    assert np.isnan(found["sojourn_p99"]).tolist() == [False, True, True, False]
    assert "1019/473" in found["note"][1]
    assert "too much time" in found["note"][2]


def test_the_chain_takes_what_the_series_cannot():
    light = sed.System(sed.Erlang(rate=0.02, phases=10), [1, 1])
    busy = sed.System(sed.Erlang(rate=1, phases=10), [1, 1])
    found = sed.solve_many([light, busy, sed.System(1, [1, 2, 3])], quantiles=0.999)
    assert found["method"].tolist() == ["ctmc", "series", "ctmc"]
    assert np.isnan(found["mean_q3"]).tolist() == [True, True, False]
    by_chain = sed.solve_many([busy], "ctmc", quantiles=[0.999])
    assert by_chain["method"].tolist() == ["ctmc"]
    assert_allclose(by_chain["sojourn_p99.9"], found["sojourn_p99.9"][1], rtol=1e-8)


def test_a_percentile_beyond_the_method_leaves_the_metrics():
    found = sed.solve_many([sed.Model(2, 0.5)] * 2, quantiles=[1e-12])
    assert np.isfinite(found["mean_q1"]).all()
    assert all(note.startswith("no percentile") for note in found["note"])


def test_no_systems_and_no_quantiles_give_empty_columns():
    assert {len(column) for column in sed.solve_many([]).values()} == {0}
    assert "sojourn_p99" not in sed.solve_many([sed.Model(2, 0.5)], quantiles=())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((sed.Model(2, 0.5),), "not a list"),
        (([sed.Model(2, 0.5), (3, 0.5)],), r"systems\[1\]"),
        (([], "magic"), "'magic'"),
        (([], "auto", [99]), "quantiles = 99"),
    ],
)
def test_bad_arguments_are_refused(arguments, words):
    with pytest.raises(sed.ParameterError, match=words):
        sed.solve_many(*arguments)


def test_the_series_needs_neither_numba_nor_scipy():
    program = (
        "import sys, sed; sed.solve(sed.Model(3, 0.9, policy='jsq')).sojourn_quantile(0.99); "
        "assert not {'numba', 'scipy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
def test_copies_keep_all_their_digits(copied):
    exact = sed.solve(sed.Model(1, "1/3"), digits=30)
    results = exact.metrics(), exact.pmf([0, 1], 2).tolist(), exact.covariance(), exact.error
    assert mpmath.mp.dps == 15
    assert copied(results) == copied(copied(results)) == results
    assert copied(exact.pmf([0, 1], 2)).tolist() == results[1]
    busy = copied(exact.utilisation()), copied(exact).utilisation()
    with mpmath.workdps(50):
        assert abs(np.array(busy) * 3 - 1).max() < 1e-30
    double = sed.solve(sed.System(ERLANG, [1, 3]))
    assert copied(double).sojourn_quantile(0.9) == double.sojourn_quantile(0.9)


def test_a_refused_quantile_costs_no_other():
    found = sed.solve_many([sed.Model(3, 0.5)], "series", quantiles=[1e-12, 0.5])
    assert np.isnan(found["sojourn_p0.0000000001"][0])
    assert found["sojourn_p50"][0] == pytest.approx(
        sed.solve(sed.Model(3, 0.5), "ctmc").sojourn_quantile(0.5)
    )
    assert "too close to 0" in found["note"][0]


@pytest.mark.parametrize("method", ["auto", "ctmc"])
def test_in_a_mixed_list_every_server_has_its_share(method):
    systems = [sed.System(1, [2]), sed.Model("1/20", 0.1), sed.System(3, [1, 2, 3])]
    found, mirrored = sed.solve_many(systems, method), sed.solve(sed.Model(20, 0.1))
    assert found["share_to_1"][0] == pytest.approx(1)
    assert found["share_to_2"][1] == pytest.approx(
        mirrored.metrics()["share_to_1"], rel=1e-9, abs=0
    )
    assert np.isnan([found["share_to_2"][0], found["share_to_3"][1]]).all()
