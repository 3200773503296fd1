"""Replayed arrivals, against a plain recursion on the same times."""

import json
import pickle
import warnings
from datetime import UTC, datetime, timedelta
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import sed
import sim
from sedq.cases.expand import expand
from sedq.cli import main
from sedq.reading.notes import collected
from sedq.study.config import Config

RNG = np.random.default_rng(1)
GAPS = (RNG.exponential(1, 4000) * np.repeat(RNG.choice([0.3, 1.7], 40), 100)).round(3)
TIMES = np.append(0, GAPS.cumsum()).round(3)


def sojourns(services):
    """Of one server, over as many cycles as there are services; the first is the warm-up."""
    found, wait = [], 0.0
    for service, gap in zip(services.tolist(), np.resize(GAPS, services.size), strict=True):
        found.append(wait + service)
        wait = max(wait + service - gap, 0)
    return np.array(found[GAPS.size :])


@pytest.mark.parametrize("engine", sim.ENGINES)
def test_constant_service_gives_the_delays_of_the_trace(engine):
    system = sed.System(sed.Replay(TIMES), [sed.Deterministic(mean=0.5)])
    run, plain = sim.simulate(system, 64 * GAPS.size, engine=engine), sojourns(np.full(8000, 0.5))
    assert not run.too_short
    assert run.metrics()["mean_sojourn"].value == pytest.approx(plain.mean(), rel=1e-9)
    assert run.sojourn_quantile(0.99).value == pytest.approx(np.quantile(plain, 0.99), rel=0.01)


def test_random_service_is_within_its_interval_and_far_from_independent_gaps():
    plain = sojourns(np.random.default_rng(2).exponential(0.5, 300 * GAPS.size))
    found = sim.simulate(sed.System(sed.Replay(TIMES), [2]), engine="numba")
    mean = found.metrics()["mean_sojourn"]
    assert not found.note
    assert abs(mean.value - plain.mean()) < 1.5 * (mean.high - mean.low)
    with pytest.warns(sed.AccuracyWarning, match="sed.Replay"):
        shuffled = sim.simulate(sed.System(sed.Empirical(GAPS), [2]), engine="numba")
    assert "Replay" in shuffled.note
    assert shuffled.metrics()["mean_sojourn"].high < mean.low / 3


def test_a_run_that_does_not_cover_the_trace_is_too_short():
    times = np.random.default_rng(1).exponential(1, 50_000).cumsum()
    assert sim.simulate(sed.System(sed.Replay(times), [9]), 40_000, engine="numba").too_short


@pytest.mark.parametrize("size", [100, 130, 1000, 50_000])
def test_independent_gaps_get_no_note(size):
    rng = np.random.default_rng(size)
    with warnings.catch_warnings(action="error"):
        for _ in range(50):
            for gaps in (
                rng.lognormal(0, 2, size),
                rng.poisson(0.3, size),
                np.sort(rng.random(size)),
            ):
                assert not sed.System(sed.Empirical(gaps), [1e6])._doubt


def test_numbers_and_dates_give_one_replay():
    start, replay = datetime(2024, 2, 1, tzinfo=UTC), sed.Replay(TIMES)
    dates = [start + timedelta(seconds=time) for time in TIMES]
    naive = pd.Series(dates).dt.tz_localize(None)
    for same in TIMES + 1.7e9, dates, pd.Series(dates), naive, naive.to_numpy(), replay.times:
        assert sed.Replay(same) == replay
    assert pickle.loads(pickle.dumps(replay)) == replay
    assert (replay.tick, sed.Replay(TIMES, rate=replay.rate * 2).tick * 2) == (
        Fraction(1, 1000),
    ) * 2


@pytest.mark.parametrize(
    ("times", "words"),
    [
        ([1], "two times of arrival or more"),
        (["a", "b"], "not a list of numbers or dates"),
        ([1, np.nan, 3], "number 2 is nan"),
        ([0.3, 0.1, 0.7], "cumsum"),
        ([2, 2], "all the same"),
    ],
)
def test_bad_times_are_refused(times, words):
    with pytest.raises(sed.ParameterError, match=words):
        sed.Replay(times)


def test_a_replay_is_for_the_arrivals_of_a_simulation_alone():
    with pytest.raises(sed.ParameterError, match="Empirical"):
        sed.System(0.1, [sed.Replay(TIMES)])
    with pytest.raises(sed.MethodLimitError, match="replay"):
        sed.solve(sed.System(sed.Replay(TIMES), [1, 2]))


def cases(tmp_path, monkeypatch, text, **keys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "t.csv").write_text(text)
    arrival = {"distribution": "replay", "file": "t.csv"} | keys
    with collected() as notes:
        found = expand(Config(cases={"arrival": arrival, "service": [5, 10], "unit": "s"}).cases)
    return [case.system for case in found], " ".join(notes)


def dated(form):
    return [f"{datetime(2024, 2, 28, 23, 30) + timedelta(seconds=time):{form}}" for time in TIMES]


@pytest.mark.parametrize(
    ("header", "rows", "keys"),
    [
        ("t", TIMES, {}),
        ("sent (ms)", (1000 * TIMES).round() + 1.7e12, {}),
        ("gap", GAPS, {"timestamps": False}),
        ("TIMESTAMP,tokens", dated("%Y-%m-%d %H:%M:%S.%f0,7"), {"column": "TIMESTAMP"}),
        ("size;when", dated("7;%Y-%m-%dT%H:%M:%S.%f+01:00"), {}),
        ("when", dated("%d/%b/%Y:%H:%M:%S.%f")[::-1], {}),
    ],
)
def test_a_config_replays_a_column(tmp_path, monkeypatch, header, rows, keys):
    [system], _ = cases(tmp_path, monkeypatch, "\n".join([header, *map(str, rows)]), **keys)
    assert system.arrival.gaps == pytest.approx(GAPS, abs=1e-9)


def test_a_config_takes_a_grid_of_rates_and_names_replay_for_correlated_gaps(tmp_path, monkeypatch):
    systems, _ = cases(tmp_path, monkeypatch, "\n".join(map(str, TIMES)), rate=[3, 12])
    assert [one.arrival for one in systems] == [sed.Replay(TIMES, rate) for rate in (3, 12)]
    _, notes = cases(tmp_path, monkeypatch, "\n".join(map(str, GAPS)), distribution="empirical")
    assert notes.count("distribution: replay") == 1
    with pytest.raises(sed.ParameterError, match="2024-02-01T10"):
        cases(tmp_path, monkeypatch, "id,when\n1,02/01/2024 10:00:00\n2,03/01/2024 10:00:00")


def test_a_flag_sets_the_rate_of_a_files_replay(tmp_path, capsys):
    (tmp_path / "t.csv").write_text("\n".join(map(str, TIMES)))
    (case := tmp_path / "c.yaml").write_text("arrival: {distribution: replay, file: t.csv}\ns: 3")
    flags = "--service-rates 2 6 --rho 0.25 --engine numba --cores 1 --json"
    assert main(["simulate", "--case", str(case), *flags.split()]) == 0
    direct = sim.simulate(sed.System(sed.Replay(TIMES, 2), [2, 6]), engine="numba")
    found = json.loads(capsys.readouterr().out)["metrics"]["mean_sojourn"]["value"]
    assert found == direct.metrics()["mean_sojourn"].value
