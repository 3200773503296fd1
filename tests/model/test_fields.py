"""All that knows of a system's fields follows from one list, and a new field is never ignored."""

import inspect
from dataclasses import dataclass

import pytest
from scipy import stats

import sed
import sim
from sed.model.fields import FIELDS
from sedq.cases.config import Grid
from sedq.cases.expand import expand
from sedq.cases.keys import key_of, system_of
from sedq.cli import _parser
from sedq.cli.options import system_from
from sedq.reading.settings import listed


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Limited(sed.System):
    limit: int | None = None

    def __init__(self, *arguments, limit=None):
        super().__init__(*arguments)
        vars(self)["limit"] = limit


class LimitedModel(sed.Model):
    def __init__(self, *arguments, limit):
        super().__init__(*arguments)
        vars(self)["limit"] = limit


class ByItsClass(sed.System):
    limit = 4


class Hidden(sed.System):
    limit = property(lambda self: self._limit)

    def __init__(self, *arguments):
        super().__init__(*arguments)
        vars(self)["_limit"] = 4


class Slotted(sed.System):
    __slots__ = ("limit",)

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.limit = 4


class Convenient(sed.System):
    """It adds no data."""

    spare = property(lambda self: 1 - self.rho)

    def solved(self):
        return sed.solve(self)


def test_a_subclass_without_data_is_solved():
    assert Convenient(1, [2]).solved().metrics()["mean_sojourn"] == pytest.approx(1)


LIMITED = [
    *(kind(2, [1, 3]) for kind in (ByItsClass, Hidden, Slotted)),
    Limited(2, [1, 3], limit=4),
    Limited(sed.Erlang(rate=2, phases=2), [1, 3], limit=4),
    Limited(2, [1, 2, 3], limit=4),
    LimitedModel(3, 0.5, limit=4),
]
USERS = {
    "auto": sed.solve,
    "series": lambda system: sed.solve(system, "series"),
    "ctmc": lambda system: sed.solve(system, "ctmc"),
    "simpy": sim.simulate,
    "numba": lambda system: sim.simulate(system, engine="numba"),
    "weights": sed.best_weights,
    "capacity": lambda system: sed.max_arrival_rate(system, 3),
    "optimum": sed.optimal_routing,
    "baseline": sed.baselines.pooled_server,
}


@pytest.mark.parametrize("user", USERS)
@pytest.mark.parametrize("system", LIMITED, ids=repr)
def test_every_method_refuses_a_new_field_by_name(system, user):
    with pytest.raises(sed.MethodLimitError, match="limit = 4"):
        USERS[user](system)


def test_a_batch_refuses_it_too():
    found = sed.solve_many([*LIMITED, sed.Model(3, 0.5)])
    assert ["limit = 4" in note for note in found["note"]] == [True] * len(LIMITED) + [False]


def test_a_new_field_counts_unless_it_is_at_its_default():
    plain, unset, four, five = (
        sed.System(2, [1, 3]),
        *(Limited(2, [1, 3], limit=n) for n in (None, 4, 5)),
    )
    assert (unset, key_of(unset)) == (plain, key_of(plain))
    assert sed.solve(unset).metrics() == sed.solve(plain).metrics()
    assert len({plain, four, five}) == len({*map(key_of, [plain, four, five])}) == 3
    assert "limit=4" in repr(four.changed(policy="jsq"))


VALUES = {"q": "0.25", "policy": "jsq", "discipline": "ps", "weights": [2, 1], "ties": "first"}
VALUES |= {"workers": [2, 3], "limits": [4, "none"], "backlog": "unlimited", "patience": "0.5"}
VALUES |= {"routers": 3, "choices": 4}
NEEDED = {"backlog": {"limits": "5"}, "choices": {"policy": "random-choices"}}


def test_the_list_is_that_of_the_constructor():
    assert ["arrival", "service", *FIELDS] == [*inspect.signature(sed.System).parameters]
    assert VALUES.keys() == FIELDS.keys()


@pytest.mark.parametrize(("name", "value"), VALUES.items())
def test_each_field_can_be_given_everywhere(name, value, tmp_path):
    is_time = FIELDS[name].kind == "time"
    others = NEEDED.get(name, {})
    expected = sed.System(
        2, [1, 3], **others, **{name: sed.Exponential(mean=value) if is_time else value}
    )
    words = {"service_rates": [1, 3], "arrival_rate": 2, **others, name: value}
    words = {key: [*map(str, listed(own))] for key, own in words.items()}
    rows = ",".join(words), ",".join(map(":".join, words.values()))
    (table := tmp_path / "cases.csv").write_text("\n".join(rows))
    flags = [word for key in words for word in (f"--{key.replace('_', '-')}", *words[key])]
    grid = Grid(
        service=[1, 3], arrival=2, **others, **{name: {"mean": value} if is_time else value}
    )
    [in_config], [in_table] = expand([grid]), expand([str(table)])
    by_flags = system_from(_parser().parse_args(["solve", *flags]))
    assert by_flags == in_config.system == in_table.system == expected
    assert system_of(key_of(expected)) == expected != sed.System(2, [1, 3], **others)


def test_scipys_distributions_are_equal_by_their_values():
    one, same, other = (
        sed.System(1, [times])
        for times in (
            stats.gamma(2, scale=0.1),
            stats.gamma(a=2, scale=0.1),
            stats.gamma(4, scale=0.05),
        )
    )
    assert one == same != other
    assert hash(one) == hash(same)


def test_scipys_exponential_is_ours_unless_it_is_shifted():
    assert sed.solve(sed.System(stats.expon, [stats.expon(scale=1 / 3), 1])).model == sed.Model(
        "1/3", 0.25, rate=3
    )
    with pytest.raises(sed.MethodLimitError, match="expon"):
        sed.solve(sed.System(1, [stats.expon(loc=0.1, scale=0.2)]))
