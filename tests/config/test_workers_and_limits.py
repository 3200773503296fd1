"""Workers, limits, a backlog and patience, in a config, a table of cases and the flags."""

import json
from fractions import Fraction
from pathlib import Path

import pytest

from sed import Deterministic, Erlang, Exponential, Model, ParameterError, System
from sedq.cases.expand import expand
from sedq.cases.keys import key_of, system_of
from sedq.cli import _parser, main
from sedq.cli.options import servers_from
from sedq.cli.output import print_json
from sedq.reading.notes import collected
from sedq.study.config import Config
from sedq.study.load import load_config

POOL = System(
    26,
    [2.5, 5],
    workers=[2, 4],
    limits=[4, 8],
    backlog="unlimited",
    patience=Deterministic(mean=5),
)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def cases_of(entry):
    Path("config.yaml").write_text(f"cases: [{{{entry}}}]")
    config = load_config([Path("config.yaml")])
    on_a_cluster = Config.model_validate_json(config.model_dump_json())
    cases = expand(config.cases)
    assert cases == expand(on_a_cluster.cases)
    assert len(cases) == config.cases[0].size
    return cases


def test_a_config_gives_all_four():
    cases = cases_of(
        "name: pool, arrival_rate: 26, service_times: [0.4, 0.2], workers: [2, 4], limits: [4, 8], "
        "backlog: unlimited, patience: {distribution: deterministic, mean: 5}, "
        "weights: [[1, 2], [1, 4]]"
    )
    assert [case.system for case in cases] == [POOL.changed(weights=[1, w]) for w in (2, 4)]


@pytest.mark.parametrize(
    ("keys", "values"),
    [
        ("workers: [[1], [2], [2, 4]]", ["workers=1", "workers=2", "workers=2:4"]),
        ("workers: {from: 2, to: 3, step: 1}", ["workers=2", "workers=3"]),
        (
            "limits: [[none], [4, null], [.inf, 4]]",
            ["limits=none", "limits=4:none", "limits=none:4"],
        ),
        ("limits: 3, backlog: [0, 5, unlimited]", ["backlog=0", "backlog=5", "backlog=unlimited"]),
        ("patience: {mean: [1, 2]}", [f"patience=exponential(mean={mean})" for mean in (1, 2)]),
    ],
)
def test_each_makes_a_grid(keys, values):
    names = [case.name for case in cases_of(f"name: a, s: 3, rho: 0.5, {keys}")]
    assert names == [f"a ({value})" for value in values]


def test_the_load_counts_all_workers_and_may_pass_one(read):
    expected = System("16.8", [1, 3], workers=[2, 4], limits=8)
    [case] = cases_of("s: 3, rho: 1.2, workers: [2, 4], limits: 8")
    assert (case.name, case.system) == ("s=3 rho=1.2 q=0.5 workers=2:4 limits=8", expected)
    assert read("s,rho,workers,limit\n3,120%,2:4,8") == [("", expected)]
    assert read("s,rho,lambda,workers,limit\n3,1.2,16.8,2:4,8") == [("", expected)]


def test_a_load_that_looks_like_a_percentage_is_noted_once():
    with collected() as notes:
        cases_of("s: 3, rho: [80, 90], limits: 3")
    assert ["write a load of 90% as 0.9" in note for note in notes] == [True, False]


def test_a_measured_patience_is_converted_and_never_sets_the_unit():
    Path("p.csv").write_text("patience (ms)\n500\n2500\n1500\n")
    entry = "arrival: 9, service: [2, 3], patience: {distribution: empirical, file: p.csv}"
    with collected():
        [case] = cases_of(f"{entry}, unit: s")
        with pytest.raises(ParameterError, match=r"is in ms, .* `unit: s`"):
            cases_of(entry)
    assert case.system.patience.rate == Fraction(2, 3)


@pytest.mark.parametrize(
    ("fields", "spelt"),
    [
        ({"workers": [2, 2]}, "workers=2"),
        ({"workers": [1, 2], "limits": [None, 4]}, "workers=1:2 limits=none:4"),
        ({"limits": 4, "backlog": "unlimited"}, "limits=4 backlog=unlimited"),
        ({"patience": Exponential(rate=3)}, "patience=exponential(mean=1/3)"),
        ({"patience": Erlang(mean=2, phases=3)}, "patience=erlang(mean=2,phases=3)"),
        ({"limits": 4, "discipline": "ps"}, "limits=4 discipline=ps"),
    ],
)
def test_a_key_spells_them_and_is_read_back(fields, spelt):
    system = System(1, [1, 3], **fields)
    assert key_of(system) == f"arrival=1 service=1,3 q=0.5 {spelt}"
    assert system_of(key_of(system)) == system


@pytest.mark.parametrize(
    "text",
    [
        "lambda,service_times,workers,limits,backlog,timeout\n26,0.4:0.2,2:4,4:8,unlimited,5",
        "λ;μ1;μ2;Workers 1;Workers 2;limit 1;limit_2;Backlog;Patience;Queue timeout\n"
        "26;2,5;5;2;4;4;8;∞;;5",
        "arrival rate (per min),service times (s),workers,max connections,backlog,timeout (ms)\n"
        '1560,0.4:0.2,"[2, 4]",4 8,Unlimited,5000',
        "arrival rate (per s),mu (per s),workers,max_conns,backlog,timeout (min)\n"
        "26,2.5:5,2:4,4:8,inf,5 s",
    ],
)
def test_a_table_gives_all_four(read, text):
    assert read(text) == [("", POOL)]


def test_an_empty_cell_is_the_default(read, notes):
    found = read("s,rho,workers,limit 2,backlog,patience\n3,0.5,,none,,\n3,0.5,1,4,0,2")
    patient = System(2, [1, 3], limits=[None, 4], patience=Exponential(mean=2))
    assert [system for _, system in found] == [Model(3, 0.5), patient]
    assert notes[0].endswith("found no column for limits_1, so that is none.")


def test_a_limit_on_a_rate_is_not_one_on_customers(read, notes):
    assert read("s,rho,limit (req/s),rate limit\n3,0.5,4,5") == [("", Model(3, 0.5))]
    assert "passed over the columns 'limit (req/s)' and 'rate limit'" in notes[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("s,rho,wokers\n3,0.5,2", "did you mean 'workers'"),
        ("s,rho,limit 1,limt 2\n3,0.5,2,2", "did you mean 'limit_2'"),
        ("s,rho,timeout 1\n3,0.5,2", "did you mean 'timeout'"),
        ("s,rho,total workers\n3,0.5,2", "all servers together"),
        ("s,rho,workers_1\n3,0.5,2", "but not workers_2: fill in each"),
        ("s,rho,limit_3\n3,0.5,2", "numbered 1 to 2"),
        ("s,rho,limits,limit_1\n3,0.5,2,2", "without a server's number"),
        ('s,rho,limits\n3,0.5,"100,200"', "one number or several"),
        ("s,rho,patience,timeout\n3,0.5,1,1", "both give the patience"),
        ("s,rho,patience (ms)\n3,0.5,500", "has a unit, but s and rho have none"),
        ("lambda,mu1,mu2,timeout (s)\n1,2,3,4", "has a unit, but 'mu1' has none"),
        ("system,s,rho,workers\ns=3 rho=0.5 q=0.5,3,0.5,2", "workers = 2 contradicts"),
    ],
)
def test_an_unclear_table_is_refused(read, text, words):
    with pytest.raises(ParameterError, match=words):
        read(text)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("patience: 5", r"\{distribution: deterministic, mean: 5\} for a timeout, or \{mean: 5\}"),
        ("patience: [{mean: 1}, {mean: 2}]", "lists for its parameters"),
        ("timeout: 5", "a timeout is a constant patience"),
        ("workers: [2]", r"workers = \[2\] does not fit"),
        ("limits: 3, backlog: none", "whole number such as 4, or unlimited"),
    ],
)
def test_an_unclear_config_is_refused(keys, words):
    with pytest.raises(ParameterError, match=f"config.yaml, cases entry 1.*{words}"):
        cases_of(f"s: 3, rho: 0.5, {keys}")


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"workers": "4", "limits": "3"}, "limit = 3 does not fit server 1.* 4 <= limit"),
        ({"workers": "2 3 4"}, r"workers = \[2, 3, 4\] does not fit .* one for each"),
        ({"workers": "2.5"}, "workers = 2.5 is not whole"),
        ({"workers": "many"}, "workers = 'many' is not a count"),
        ({"backlog": "5", "limits": "4 none"}, "server 2 has no limit: give every server a limit"),
        ({"rho": "1.2", "workers": "2"}, "at rho = 1.2, .* 0 < arrival rate < 8"),
        ({"rho": "1.2", "limits": "4 none"}, "at rho = 1.2, .* give every server a limit"),
        ({"rho": "0.95", "limits": "none 1"}, "at rho = 0.95, .* go to server 1"),
        ({"rho": "1", "limits": "4", "backlog": "unlimited"}, "give the backlog a size"),
    ],
)
def test_what_cannot_be_built_is_refused_everywhere(given, words, read, capsys):
    given = {key: text.split() for key, text in ({"s": "3", "rho": "0.5"} | given).items()}
    typed = {key: f"[{', '.join(own)}]" if own[1:] else own[0] for key, own in given.items()}
    with pytest.raises(ParameterError, match=words) as refusal:
        cases_of(", ".join(f"{key}: {text}" for key, text in typed.items()))
    with pytest.raises(ParameterError, match=f"row 2: .*{words}"):
        read(f"{';'.join(typed)}\n{';'.join(typed.values())}")
    assert main(["solve", *(word for key in given for word in (f"--{key}", *given[key]))]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert str(refusal.value).endswith(line.removeprefix("sedq solve: error: "))


def test_the_servers_alone_get_a_load_that_they_can_carry():
    words = "capacity --sojourn 1 --service-rates 1 100 --workers 1 50 --limits none 50"
    assert servers_from(_parser().parse_args(words.split())).limits == (None, 50)


def test_they_are_printed_as_they_can_be_given_again(capsys):
    system = System(1, [1, 3], workers=2, limits=[4, None], patience=Exponential(mean=2))
    assert eval(repr(system)) == system
    print_json(system)
    model = json.loads(capsys.readouterr().out)["model"]
    del model["rho"]
    assert [case.system for case in cases_of(json.dumps(model)[1:-1])] == [system]
