from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sed import Model, ParameterError
from sed.rational import exact, written


@pytest.mark.parametrize(
    "s", [1.5, "1.5", "3/2", " 3 / 2 ", "15e-1", Fraction(3, 2), Decimal("1.5"), np.float32(1.5)]
)
def test_every_spelling_of_a_speed_is_the_same_model(s):
    assert Model(s, 0.9) == Model(Fraction(3, 2), Fraction(9, 10), Fraction(1, 2))


def test_a_tie_that_floats_would_miss_is_a_tie():
    assert 1.1 * 50 != 55
    assert Model(1.1, 0.5, q=0.25).chance_to_1(49, [53, 54, 55]).tolist() == [0, 0.25, 1]


@given(
    s=st.fractions(min_value="1/100", max_value=100, max_denominator=10**18),
    q1=st.integers(0, 10**9),
    offset=st.integers(-2, 2),
)
def test_an_arrival_joins_the_shorter_expected_delay(s, q1, offset):
    q2 = max(0, int(s * (q1 + 1)) - 1 + offset)
    first, second = q1 + 1, (q2 + 1) / s
    expected = 0.25 if first == second else float(first < second)
    assert Model(s, 0.5, 0.25).chance_to_1(q1, q2) == expected


def test_jsq_ignores_the_speeds():
    assert Model(5, 0.5, 0.25, "jsq").chance_to_1(2, [1, 2, 3]).tolist() == [0, 0.25, 1]


@pytest.mark.parametrize(
    ("s", "q1", "q2", "chance"),
    [(5, 0, 0, 0), ("1/5", 0, 0, 1), (5, 0, 1, 1), ("1/5", 1, 0, 0), (5, 1, 2, 0), (5, 1, 9, 0.25)],
)
def test_never_queue_takes_the_faster_idle_server_and_else_follows_sed(s, q1, q2, chance):
    assert Model(s, 0.5, 0.25, "never-queue").chance_to_1(q1, q2) == chance


def test_rates_come_back_in_the_users_unit():
    model = Model.from_rates(arrival=120, service=(50, 100))
    assert (model.s, model.rho) == (2, Fraction(4, 5))
    steps = {(dq1, dq2): rate for dq1, dq2, rate in model.transitions(0, 1)}
    assert steps == {(1, 0): 60, (0, 1): 60, (-1, 0): 0, (0, -1): 100}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"rho": 1}, "rho = 1 .* 0 < rho < 1"),
        ({"rho": 0}, "rho = 0 .* 0 < rho < 1"),
        ({"rho": 90}, "write 0.9"),
        ({"rho": float("nan")}, "rho = nan .* 0 < rho < 1"),
        ({"s": -2}, "s = -2 .* s > 0"),
        ({"s": float("inf")}, "s = inf"),
        ({"s": "3/0"}, "s = '3/0'"),
        ({"s": "1e999999999"}, "too extreme"),
        ({"s": 10**5000}, "s = a very long number is too extreme"),
        ({"rho": "0." + "3" * 5000}, "rho = '0.333.* digits under 1000"),
        ({"s": True}, "s = True"),
        ({"s": None}, "s = None"),
        ({"q": 1.01}, "q = 1.01 .* 0 <= q <= 1"),
        ({"policy": "fastest"}, "'fastest' .* sed, jsq, least-connections"),
    ],
)
def test_a_bad_parameter_is_named_with_its_range(arguments, words):
    with pytest.raises(ParameterError, match=words):
        Model(**{"s": 3, "rho": 0.5, **arguments})


@pytest.mark.parametrize(
    ("arrival", "service", "words"),
    [(150, (50, 100), "arrival rate < 150"), (1, (0, 2), "service rate = 0"), (1, [5], "pair")],
)
def test_bad_rates_are_named(arrival, service, words):
    with pytest.raises(ValueError, match=words):
        Model.from_rates(arrival, service)


@given(st.fractions(min_value=0, max_value=10**6, max_denominator=10**6))
def test_a_written_number_reads_back_exactly(number):
    assert exact(written(number), "x", "") == number
