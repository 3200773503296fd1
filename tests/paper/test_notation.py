import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sed import MethodLimitError, Model, ParameterError, paper
from sedq.targets.paper.claims.equations import printed_matrices


@pytest.mark.parametrize(
    ("queues", "state"), [((0, 0), (0, 0, 0)), ((2, 13), (2, 2, 1)), ((5, 8), (2, -3, 2))]
)
def test_states_follow_table_1(queues, state):
    assert paper.from_queues(3, *queues) == state
    assert paper.to_queues(3, *state) == queues


@given(st.integers(1, 500), st.integers(0, 10**9), st.integers(0, 10**9))
def test_the_two_conversions_are_inverses(s, q1, q2):
    assert paper.to_queues(s, *paper.from_queues(s, q1, q2)) == (q1, q2)


def test_conversions_broadcast():
    q1, q2 = paper.to_queues(2, [[0], [1]], -1, [0, 1])
    assert q1.tolist() == [[1, 1], [2, 2]]
    assert q2.tolist() == [[0, 1], [2, 3]]


@pytest.mark.parametrize("s", [1, 2, 5])
@pytest.mark.parametrize("q", [0, 0.4, 1])
def test_matrices_are_the_printed_ones_in_any_unit_of_time(s, q):
    ours, printed = paper.matrices(Model(s, 0.7, q, rate=50)), printed_matrices(Model(s, 0.7, q))
    for mine, theirs in [(ours.A, printed.A), (ours.B, printed.B)]:
        assert mine.keys() == theirs.keys()
        for step in theirs:
            np.testing.assert_allclose(mine[step], theirs[step], rtol=1e-14)


@pytest.mark.parametrize(
    "view", [paper.matrices, paper.limits, paper.index_N, lambda model: paper.Terms(model, 2)]
)
@pytest.mark.parametrize(
    ("model", "remedy"),
    [
        (Model("3/2", 0.5), "s = 1.5 is not a whole number.*sed.solve"),
        (Model("1/3", 0.5), r"swap the servers \(s = 3"),
        (Model(3, 0.5, policy="jsq"), "policy = 'jsq' is not the paper's"),
    ],
)
def test_models_outside_the_paper_are_refused(view, model, remedy):
    with pytest.raises(MethodLimitError, match=remedy):
        view(model)


@pytest.mark.parametrize(
    ("state", "named"),
    [
        ((-1, 0, 0), "m = -1"),
        ((0, 0.5, 0), "n = 0.5"),
        ((0, 0, 3), "r = 3"),
        ((0, "x", 0), "n = x"),
    ],
)
def test_a_state_that_does_not_exist_is_named(state, named):
    with pytest.raises(ParameterError, match=named):
        paper.to_queues(3, *state)
