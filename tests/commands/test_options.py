"""How the commands take a case, and `sedq capacity`."""

import json

import pytest

from references import WIDER
from sedq.cli import main


def json_of(capsys, line):
    assert main([*line.split(), "--json"]) == 0
    return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)


def options_of(system):
    flags = {"arrival": "arrival-rate", "service": "service-rates"}
    return " ".join(
        f"--{flags.get(key, key)} {' '.join(map(str, value)) if isinstance(value, list) else value}"
        for key, value in system.items()
    )


@pytest.mark.parametrize(
    "entry", [*WIDER["rules"][:6], WIDER["servers"][4]], ids=lambda one: options_of(one["system"])
)
def test_weights_ties_policies_and_servers_give_the_reference_values(capsys, entry):
    found = json_of(capsys, f"solve {options_of(entry['system'])}")["metrics"]
    assert {name: found[name] for name in entry["metrics"]} == pytest.approx(entry["metrics"], 1e-9)


def test_mean_times_keep_their_exact_ratio_and_the_keys_of_the_release(capsys):
    found = json_of(capsys, "solve --interarrival-time 0.02 --service-times 0.03 0.01")
    assert found["model"] == {
        "s": "3",
        "rho": "0.375",
        "q": "0.5",
        "rate": "100/3",
        "policy": "sed",
    }


def test_a_rounded_ratio_gets_one_plain_line(capsys):
    assert main(["solve", "--arrival-rate", "60", "--service-rates", str(1 / 0.03), "100"]) == 0
    [line] = capsys.readouterr().err.splitlines()
    assert line.startswith("sedq solve: warning: the speeds")
    assert "1:3" in line


def test_three_servers_are_compared_across_methods(capsys):
    case = "--arrival-rate 2 --service-rates 1 2 3 --weights 2 3 4 --ties first"
    found = json_of(capsys, f"compare {case} --customers 5e4 --cores 1")
    assert found["model"]["weights"] == ["2", "3", "4"]
    assert "3 servers" in found["methods"]["series"]["refusal"]
    assert found["verdict"] == "agree"


def test_routing_of_three_servers_is_set_against_the_best_weights(capsys):
    found = json_of(capsys, "routing --arrival-rate 2 --service-rates 1 2 3 --most 3")
    rules = {row["rule"]: row for row in found["rules"]}
    assert found["optimum"] is None
    assert found["best_weights"]["complete"]
    assert rules["best weights"]["mean_excess"] == 0 <= rules["sed"]["mean_excess"]
    assert rules["jsq"]["mean_excess"] > 0.1


def test_routing_names_the_best_weights_and_how_sure_they_are(capsys):
    assert main(["routing", "--s", "10", "--rho", "0.8", "--most", "5"]) == 0
    assert "under sed: 1 5\nThe search was complete" in capsys.readouterr().out


def test_capacity_shows_a_rate_that_meets_the_target(capsys):
    line = "capacity --service-rates 50 100 --sojourn 0.2 --quantile 0.99"
    rate = json_of(capsys, line)["max_arrival_rate"]
    assert round(rate, 1) == 124.2
    assert main(line.split()) == 0
    shown = float(capsys.readouterr().out.partition("rate of ")[2].partition(",")[0])
    assert rate - 1e-3 < shown <= rate


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("solve --arrival-rate 1 --service-rates 1 2 3 --q 0.4", "between two servers"),
        ("solve --s 2 --rho 0.5 --weights 1 2 3", "one weight for each"),
        ("solve --s 2 --rho 0.5 --q 0.4 --ties first", "contradicts"),
        ("solve --arrival-rate 1 --service-rates 1 2 --service-times 1 2", "--service-times"),
        ("solve --arrival-rate 1 --service-times 0 2", "service time = 0"),
        ("solve --s 2 --arrival-rate 1", "--s and --rho"),
        ("routing --s 2 --rho 0.5 --most 0", "most = 0"),
        ("capacity --sojourn 1", "--service-rates"),
        ("capacity --service-rates 50 100 --sojourn 0.001", "least mean sojourn time is 0.01,"),
        ("capacity --service-rates 50 100 --sojourn 1 --quantile 99", "write 0.99"),
    ],
)
def test_bad_input_gets_one_line_that_names_it(capsys, line, words):
    assert main(line.split()) == 2
    output = capsys.readouterr()
    assert (output.out, output.err.count("\n")) == ("", 1)
    assert words in output.err
