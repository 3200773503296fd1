"""Measured times, from a file that the config names."""

from pathlib import Path

import pytest

import sed
import sim
from sedq.cases.expand import expand
from sedq.cases.samples import kept
from sedq.reading.notes import collected
from sedq.study.config import Config
from sedq.study.load import load_config
from studies import carry_out, pending, run_study

TIMES = sed.Empirical([0.2, 0.35, 2.6])


@pytest.fixture(autouse=True)
def _in_a_study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def entry(**options):
    return {"arrival": 0.5, "service": [{"distribution": "empirical", "file": "old.csv"} | options]}


def measured(text, **options):
    Path("old.csv").write_text(text)
    with collected() as notes:
        [case] = expand(Config(cases=entry(**options)).cases)
    return case.system.service[0], notes[0]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("0.2\n0.35\n2.6", {}),
        ("time\n0.2\n\n0.35\n2.600\n", {}),
        ("Zeit\n0,2\n0,35\n2,6\n", {}),
        ("0,2\n0,35\n2,6\n", {"decimal": ","}),
        ('"","x"\n"1",0.2\n"2",0.35\n"3",2.6\n', {}),
        (",0\n0,0.2\n1,0.35\n2,2.6\n", {}),
        ("Log\nat;path;s\n2026-01-02;total;0,2\n2026-01-02;b;0,35\n2026-01-03;c;2,6\n", {}),
        ("id,Latency\n1,0.2\n2,0.35\n3,2.6\n", {"column": "latency"}),
        ("1\t0.2\n2\t0.35\n3\t2.6\n", {"column": 2}),
    ],
)
def test_the_times_are_found(text, options):
    assert measured(text, **options)[0] == TIMES


def test_what_is_no_time_is_passed_over_and_named():
    times, note = measured("job,s\na,0.2\nb,NA\nc,0.35\nd,2.6\nTotal,3.15\n")
    assert times == TIMES
    assert "read 3 times under 's', of mean 1.05" in note
    assert "the rows 3 ('b') and 6 ('Total')" in note


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("id,ms\n1,20\n", {}, "numbers in the columns 'id' and 'ms': choose one"),
        ("0,2\n0,35\n", {}, "decimal"),
        ("id,ms\n1,20\n", {"column": "mss"}, "did you mean 'ms'"),
        ("t\n1\ntimeout\n2\n", {}, "row 3: time = 'timeout'"),
        ("t\n1\n-2\n", {}, "row 3: time = -2 is negative"),
        ("t\n", {}, "no numbers"),
        ("t\n3\n", {}, "cases entry 1: .* grow without end"),
    ],
)
def test_what_is_unclear_is_refused(text, options, words):
    with pytest.raises(sed.ParameterError, match=words):
        measured(text, **options)


@pytest.mark.filterwarnings("ignore::sedq.reading.notes.ReadingNote")
def test_a_job_reads_a_copy_and_a_changed_file_runs_again():
    Path("sub").mkdir()
    Path("sub/old.csv").write_text("0.2\n0.35\n2.6\n")
    Path("sub/c.yaml").write_text(
        f"methods: simpy\nsimulation: {{customers: 4000}}\ncases: [{entry()}, {{s: 1, rho: 0.1}}]"
    )
    study = load_config([Path("sub/c.yaml")]).model_dump(mode="json")
    batches = pending(**study)
    Path("sub/old.csv").unlink()
    kept.cache_clear()
    Config.model_validate(study)
    for batch in batches:
        carry_out(batch)

    Path("sub/old.csv").write_text("t\n2.6\n0.2\n0.35\n")
    assert not pending(**study)
    expected = sim.simulate(sed.System(0.5, [TIMES]), 4000, seed=1).metrics()["mean_q1"]
    assert run_study(**study)["value"][0] == expected.value
    Path("sub/old.csv").write_text("0.2\n0.35\n2.5\n")
    [order] = pending(**study).values()
    assert ["empirical" in key for key in order.cases] == [True]
