"""The searches by simulation, against the exact ones and against formulas."""

import json

import pytest
from scipy import stats

import sed
import sim
from sedq.cli import main

LOSSY = sed.System(1, [2.5, 5], workers=[2, 4], limits=[4, 8])


def holds(found, exact):
    """Within about 3.3 standard errors, and as precise as was asked."""
    half = (found.high - found.low) / 2
    return abs(found.value - exact) < 1.65 * half < 1.65 * 0.01 * exact


@pytest.mark.parametrize(
    ("system", "targets"),
    [
        (sed.System(1, [50, 100]), {"sojourn": 0.1, "quantile": 0.99}),
        (sed.System(sed.Erlang(rate=1, phases=3), [1, 2, 3]), {"sojourn": 0.7}),
        (LOSSY, {"lost": 0.01}),
        (LOSSY, {"sojourn": 0.27, "lost": 0.1}),
    ],
)
def test_the_capacity_is_the_exact_one(system, targets):
    assert holds(sim.max_arrival_rate(system, **targets), sed.max_arrival_rate(system, **targets))


def test_the_capacity_meets_pollaczek_and_khinchine():
    # A mean of 1/2 and a second moment of 1/3 give the sojourn 1/2 + rate / (6 - 3 rate).
    found = sim.max_arrival_rate(sed.System(1, [stats.uniform(0, 1)]), 1.5, precision=0.003)
    assert holds(found, 1.5)
    assert found.relative_half_width <= 0.003


def test_measured_arrivals_keep_their_shape_at_every_rate():
    gaps = sed.Empirical([0.5, 0.5, 0.5])
    # D/M/1 with a mean sojourn of 2 is idle at half the arrivals, so exp(-1 / (2 rate)) = 1/2.
    assert holds(sim.max_arrival_rate(sed.System(gaps, [3]), 2 / 3), 3 * 0.7213475)


def test_a_target_beyond_the_heaviest_run_is_bracketed_by_stability():
    found = sim.max_arrival_rate(sed.System(1, [1, 2]), 500)
    assert found.low < sed.max_arrival_rate(sed.System(1, [1, 2]), 500) < found.high == 3
    assert found.relative_half_width <= 0.01


def test_refusals_and_warnings_are_those_of_the_exact_search():
    with pytest.raises(sed.ParameterError, match=r"cannot be met.* about 0\.01"):
        sim.max_arrival_rate(sed.System(1, [50, 100]), 0.001)
    with pytest.raises(sed.ParameterError, match="only because"):
        sim.max_arrival_rate(LOSSY, 3)
    with pytest.raises(sed.MethodLimitError, match="max_customers"):
        sim.max_arrival_rate(LOSSY, lost=1e-8)
    with pytest.warns(sed.AccuracyWarning, match="are lost"):
        sim.max_arrival_rate(LOSSY, 0.35)
    with pytest.warns(sed.AccuracyWarning, match=r"from about arrival rate 2[12]"):
        sim.max_arrival_rate(sed.System(1, [10, 100], 1, "least-connections"), 0.04)


def test_the_best_weights_are_about_as_good_as_the_exact_ones():
    model = sed.Model(s=10, rho=0.7)
    found, exact = sim.best_weights(model, 10, tries=20), sed.best_weights(model, 10)
    true = sed.solve(model.changed(weights=found.weights)).metrics()["mean_sojourn"]
    assert true < 1.005 * exact.mean_sojourn < 0.95 * sed.solve(model).metrics()["mean_sojourn"]
    assert holds(found.mean_sojourn, true)


def test_equal_servers_get_equal_weights():
    slow, fast = (sed.Lognormal(rate=rate, cv=0.5) for rate in (1, 4))
    weights = sim.best_weights(sed.System(7, [slow, fast, slow, fast, slow]), 3).weights
    assert weights[0] == weights[2] == weights[4] < weights[1] == weights[3]
    assert sim.best_weights(sed.System(2, [slow] * 4)).weights == (1, 1, 1, 1)


def test_weights_that_lose_too_much_are_refused():
    with pytest.raises(sed.ParameterError, match="not met by any weights"):
        sim.best_weights(LOSSY.changed(arrival=25), 1, lost=0.01)


@pytest.fixture
def case(tmp_path):
    (path := tmp_path / "case.yaml").write_text(
        "arrival_rate: 1\nservice: [{distribution: deterministic, rate: 2}]\n"
    )
    return str(path)


def test_the_commands_fall_back_and_say_so(case, capsys):
    assert main(["capacity", "--case", case, "--sojourn", "1.5", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["simulated"]
    assert holds(sim.Estimate(found["max_arrival_rate"], found["low"], found["high"]), 1.6)
    assert main(["capacity", "--case", case, "--sojourn", "1.5"]) == 0
    assert "it is simulated" in capsys.readouterr().out
    assert main(["routing", "--case", case, "--customers", "5e4"]) == 0
    assert "the search was simulated" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("text", "flags", "same"),
    [
        ("{s: 3, rho: 0.5, q: 0.1}", "--ties first", "--s 3 --rho 0.5 --q 1"),
        ("cases: [{s: 3, rho: [0.5, 0.6]}]\nseed: 2", "--rho 0.7", "--s 3 --rho 0.7"),
        (
            "{arrival: 9, service: [1, 2], workers: 3}",
            "--arrival-rate 2",
            "--arrival-rate 2 --service-rates 1 2 --workers 3",
        ),
    ],
)
def test_flags_override_a_case_file(tmp_path, capsys, text, flags, same):
    (path := tmp_path / "case.yaml").write_text(text)
    assert main(["solve", "--json", "--case", str(path), *flags.split()]) == 0
    from_file = capsys.readouterr().out
    assert main(["solve", "--json", *same.split()]) == 0
    assert capsys.readouterr().out == from_file


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("{s: 3, rho: [0.5, 0.6]}", "a grid of 2 cases"),
        ("{s: 3, roh: 0.5}", "did you mean 'rho'"),
        ("cases: table.csv", "does not spell out one case"),
        ("{s: 3}", "give either --s and --rho"),
    ],
)
def test_a_file_that_is_not_one_case_is_refused(tmp_path, capsys, text, words):
    (path := tmp_path / "case.yaml").write_text(text)
    assert main(["solve", "--case", str(path)]) == 2
    assert words in capsys.readouterr().err
