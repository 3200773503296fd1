"""Measured times, from a file that the config names."""

from datetime import timedelta
from fractions import Fraction
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import sed
import sim
from sedq.cases import samples
from sedq.cases.expand import expand
from sedq.reading.measured.bulk import bulk_of
from sedq.reading.measured.column import read_times
from sedq.reading.measured.layout import TimesFile
from sedq.reading.notes import collected
from sedq.reading.units import unit_in_heading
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
    return case.system.service[0], " ".join(notes)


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
        ("id,duration\n1,0.2 s\n2,350 ms\n3,2.6s\n", {}),
        ("id,duration\n1,00:00:00.2\n2,00:00:00.350\n3,0 days 00:00:02.600000\n", {}),
        ("at,took\n12:30:01,0.2\n12:30:05,0.35\n12:31:00,2.6\n", {}),
        ("Время, с\n0,2\n0,35\n2,6\n", {"decimal": ","}),
        ('id,t\n1,"0,2"\n2,"0,35"\n3,"2,6"\n', {"decimal": ",", "column": "t"}),
        ("Load test\n2024-02-01\n\ns\n0.2\n0.35\n2.6", {"column": "s"}),
        ("Load test\n2024-02-01\n\ns\n0.2\n0.35\n2.6", {}),
        ("t,unit\n0.2,s\n350,ms\n2.6,s", {}),
        ("t,cpu,cached,priority\n0.2,45%,Y,P1\n0.35,50%,Y,P2\n2.6,47%,N,P3", {"column": "t"}),
        ("error,t\n,0.2\n,0.35\ntimeout,2.6", {}),
        ("ticket,t\n#1,0.2\n#2,0.35\n#3,2.6", {}),
        ("Service times in s\ntime\n0.2\n0.35\n2.6", {}),
        ("host,t\n10.0.0.1,0.2\n10.0.0.2,0.35\n10.0.0.1,2.6", {"column": "t"}),
        ("path,t\n/a,0.2\n/b,0.35\n/c,2.6\nTotal,3.15\nAverage,1.05\nWorst,2.6", {}),
        ("host,t\na,0.2\na,0.35\na Total,0.55\nb,2.6\nb Total,2.6\nGrand Total,3.15", {}),
        ("id,t\nAverage,1.05\nCount,3\n1,0.2\n2,0.35\n3,2.6", {"column": "t"}),
        ("took\n(s)\n0.2\n0.35\n2.6", {"column": "took"}),
        ("server,time\na,0.2\nb,9\na,0.35\na,2.6", {"where": {"server": "a"}}),
        ("node,time\n1,0.2\n2,9\n1,0.35\n1,2.6", {"where": {"node": 1}}),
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
        ("id,ms\n1,20\n", {}, "times in the columns 'id' and 'ms': choose one"),
        ("0,2\n0,35\n", {}, "decimal"),
        ("id,ms\n1,20\n", {"column": "mss"}, "did you mean 'ms'"),
        ("t\n1\ntimeout\n2\n", {}, "row 3: time = 'timeout'"),
        ("t\n1\n-2\n", {}, "row 3: time = -2 is negative"),
        ("Время, с\n0,012\n0,02", {"column": "с"}, 'add `decimal: ","`'),
        ("Zeit, s\n1,5\n2,25", {}, 'add `decimal: ","`'),
        ("ms\n850\n1.234\n920", {}, "row 3: time = '1.234' is ambiguous"),
        ("id ms\n1 120\n2 135", {}, "one number or two"),
        *(
            (f"id,duration\n1,{a}\n2,{b}", {}, "column: duration")
            for a, b in [("1:30", "2:10"), ("1m30s", "5m"), ("PT0.012S", "PT1S"), ("", "")]
        ),
        ("path,status,x\n/a,200,1m3s\n/b,404,2m1s", {}, "choose one"),
        ("n,start,end\n1,2024-01-02 10:00,2024-01-02 10:05\n2,2024-01-03 10:00,", {}, "choose one"),
        ("t\n10\n20\n30\n15\n25\n50\n25\n150", {}, "row 9: 150 looks like a total"),
        ("t\n" + "1\n4\n2\n\n7\n\n" * 9 + "3\n" * 20, {}, "row 6: 7 looks like a total"),
        ("id,ms\n1,850\n2,1.234\n3,920", {"column": "ms"}, "ambiguous"),
        ("ms\n850\n1,234\n920", {}, r'decimal: "\."} for thousands'),
        ("Время, секунды\n0,5\n0,25", {"column": "секунды"}, "one number or two"),
        ("server,t\na,1\n,2\nb,3", {"where": {"server": "a"}}, "some rows have no 'server'"),
        ("t\n0:45\n1:30", {}, "write a time as one number"),
        ("ms\ntimeout\n2", {}, "row 2: time = 'timeout'"),
        ("ms\n<1\n2", {}, "row 2: time = '<1'"),
        ("n,t\n5,00:00:01\n9,7", {}, "choose one|only some"),
        ("t\n12 ms\n7", {}, "row 3: only some times have a unit"),
        ("t\n1:30\n0:45", {}, "row 2"),
        ("t\n0.2\n0.5\n0.1\n\n0.8", {}, "row 6: 0.8 looks like a total"),
        ("t\n0.2\n0.5\n0.1\n0.3\n0.2\n1.3", {}, "row 7: 1.3 looks like a total"),
        ("t\n" + "0.2\n0.5\n" * 20 + "\n0.49\n41", {}, "row 43: 0.49 looks like a total"),
        ("timestamp\n0.1\n0.2", {}, "column of durations"),
        ("rate (per s)\n1\n2", {}, "is a rate"),
        ("t (ms)\n1\n2", {"unit": "s"}, "contradicts the heading"),
        ("server,t\na,1\nb,2", {"where": {"server": "c"}}, "'server' has the values 'a' and 'b'"),
        ("t\n", {}, "no numbers"),
        ("t\n3\n", {}, "cases entry 1: .* grow without end"),
    ],
)
def test_what_is_unclear_is_refused(text, options, words):
    with pytest.raises(sed.ParameterError, match=words):
        measured(text, **options)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("-\n0.2\n-\n0.35\n2.6", "rows 1 ('-') and 3 ('-')"),
        (
            "job,s\na,n/a\nb,0.2\nc,0.35\nd,2.6",
            "under 's', of mean 1.05 s, and passed over the row 2",
        ),
        ("#DIV/0!\n0.2\n0.35\n2.6", "row 1 ('#DIV/0!')"),
        ("t\n0.2\n0.35\n2.6\n>10", "row 5 ('>10')"),
        (
            "job,t\na,0.2\nb,0.35\nc,2.6\nAverage,1.05\np99,2.5\nCount,3",
            "6 ('p99') and 7 ('Count')",
        ),
        (",t\n,0.2\n,0.35\nSubtotal,0.55\n,2.6\n\nSlowest,2.6", "4 ('Subtotal') and 7 ('Slowest')"),
        ("t,\n0.2,\n0.35,\n2.6,\n2.55,99th percentile", "row 5 ('2.55')"),
        ("server,time\na,0.2\nb,0.35\na,2.6", "pooled over the values 'a' and 'b' of 'server'"),
    ],
)
def test_each_row_that_is_not_read_is_named(text, named):
    times, note = measured(text)
    assert times == TIMES
    assert named in note


def test_a_workbooks_columns_count_as_they_are_shown_and_its_errors_are_named():
    sheet = (book := openpyxl.Workbook()).active
    for row, time in enumerate(["took", 0.2, "#DIV/0!", 0.35, 2.6], start=1):
        sheet.cell(row, 2, timedelta(seconds=time) if isinstance(time, float) else time)
        sheet.cell(row, 3, 7 if row in (2, 4, 5) else None)
    book.save("old.csv")
    with collected() as notes:
        [case] = expand(Config(cases=entry(column=2)).cases)
    assert case.system.service[0] == TIMES
    assert "the row 3 (empty)" in notes[0]


def case_of(files, **keys):
    """A string among the `keys`, or in their lists, stands for one of the `files`."""

    def given(value):
        if isinstance(value, list):
            return [*map(given, value)]
        return {"distribution": "empirical", "file": value} if value in [*files] else value

    for name, text in files.items():
        Path(name).write_text(text)
    with collected():
        [case] = expand(Config(cases={key: given(value) for key, value in keys.items()}).cases)
    return case.system


UNITS = {"a.csv": "service (ms)\n30\n10", "b.csv": "service_s\n0.005\n0.015", "c.csv": "min\n0.001"}


@pytest.mark.parametrize(
    ("keys", "arrival", "rates"),
    [
        ({"arrival": 9, "service": ["a.csv", "b.csv"], "unit": "s"}, 9, [50, 100]),
        ({"arrival": 9, "service": ["a.csv", 100], "unit": "seconds"}, 9, [50, 100]),
        ({"rho": 0.5, "service": ["a.csv", "b.csv"]}, 0.075, [0.05, 0.1]),
        ({"arrival": "c.csv", "service": ["b.csv", "a.csv"]}, 50 / 3, [100, 50]),
        ({"arrival": 0.01, "service": ["a.csv", 0.1]}, 0.01, [0.05, 0.1]),
    ],
)
def test_files_are_converted_to_the_cases_unit(keys, arrival, rates):
    system = case_of(UNITS, **keys)
    assert [*map(float, [system.arrival_rate, *system.service_rates])] == [arrival, *rates]


@pytest.mark.parametrize("service", [["a.csv", "b.csv"], ["a.csv", 100], ["a.csv", "a.csv"]])
def test_a_case_whose_unit_cannot_be_known_is_refused(service):
    with pytest.raises(sed.ParameterError, match=r"a\.csv is in ms.* as in `unit: s`"):
        case_of(UNITS, arrival=9, service=service)


STAMPS = np.random.default_rng(1).exponential(1, 400).cumsum().round(3)


@pytest.mark.parametrize(
    "stamps",
    [
        [0.0, 0.052, 0.4],
        STAMPS[::-1],
        STAMPS + np.tile([2, 0], 200),
        STAMPS + 1.7e9,
    ],
    ids=["rising", "falling", "out of turn", "epoch"],
)
def test_timestamps_are_never_taken_as_gaps(stamps):
    files = {"t.csv": "\n".join(["t", *map(str, stamps)])}
    with pytest.raises(sed.ParameterError, match="timestamps: true"):
        case_of(files, arrival="t.csv", service=[99])
    arrival = {"distribution": "empirical", "file": "t.csv", "timestamps": True}
    system = case_of(files, arrival=arrival, service=[99])
    assert system.arrival.mean == pytest.approx(np.ptp(stamps) / (len(stamps) - 1), rel=1e-6)


def test_timestamps_that_start_anew_are_refused():
    files = {"t.csv": "t\n23:59:40\n23:59:50\n23:59:55\n00:00:05\n00:00:20"}
    arrival = {"distribution": "empirical", "file": "t.csv", "timestamps": True}
    with pytest.raises(sed.ParameterError, match="jump back"):
        case_of(files, arrival=arrival, service=[99])


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        *(
            (text, "ms")
            for text in [
                "latencyMS",
                "service (ms, wall)",
                "latency_ms_avg",
                "time in ms",
                "time/ms",
            ]
        ),
        *((text, "s") for text in ["s", "time_s", "Время, с", "time [s]", "time in seconds"]),
        *(
            (text, None)
            for text in ["Server D", "Server H", "min_latency", "min latency", "second server"]
        ),
        ("time (min)", "min"),
    ],
)
def test_a_heading_states_a_unit_or_none(heading, unit):
    assert getattr(unit_in_heading(heading), "name", None) == unit


def test_a_missing_time_near_the_end_sets_nothing_apart():
    assert measured("t\n" + "0.2\n0.5\n" * 20 + "NA\n0.3\n0.1")[0].times.size == 42


LONG = np.random.default_rng(2).lognormal(size=30_000).round(5)


@pytest.mark.parametrize(
    ("header", "line", "odd", "options", "in_bulk"),
    [
        ("t", "{t}", "", {}, True),
        ("id,t", "{n},{t}", "7,NA", {"column": "t"}, True),
        ("host;t", "a;{t}", "b;9,5", {"where": {"host": "a"}}, True),
        ("id,t", "{n},{t}", "Subtotal,9", {"column": "t"}, False),
        ("path,t", "/a,{t}", "#/a,99999", {}, False),
        ("id,t", "{n},{t}", "id,t", {"column": "t"}, False),
    ],
)
def test_a_long_file_is_read_as_a_short_one_is(monkeypatch, header, line, odd, options, in_bulk):
    def spied(*arguments):
        found.append(bulk_of(*arguments))
        return found[-1]

    found = []
    monkeypatch.setattr("sedq.reading.measured.column.bulk_of", spied)
    lines = [
        line.format(n=n, t=str(t).replace(".", "," if ";" in line else "."))
        for n, t in enumerate(LONG)
    ]
    text = "\n".join([header, *lines[:9000], odd, *lines[9000:], "# the end"])
    for _ in range(2):
        times, note = measured(text, **options)
        assert times == sed.Empirical(LONG)
        assert "30003 ('# the end')" in note
    assert [one is not None for one in found] == [in_bulk]


@pytest.mark.parametrize("odd", ["-3", "timeout", "inf", "1.234", "1.000"])
def test_one_bad_row_in_a_long_file_is_refused(odd):
    with pytest.raises(sed.ParameterError, match="row 50002"):
        measured("ms\n" + "12\n850\n" * 25_000 + f"{odd}\n" + "12\n850\n" * 25_000)


def test_decimals_are_added_exactly_whatever_their_size():
    texts = ["0", "1e-12", "0.1", "0.2", "0.30000000000001", "1", "999.999", "1e14", "2.5e20"]
    for times in texts, texts[2:7]:
        assert sed.Empirical([*map(float, times)]).rate == len(times) / sum(map(Fraction, times))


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
    samples._loaded.clear()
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


@pytest.mark.parametrize("place", [0, 100])
def test_statistics_above_or_among_the_rows_of_a_log_are_passed_over(tmp_path, place):
    rows = ["a,10", "b,12", "c,8", "d,10"] * 50
    rows[place:place] = ["Total,2000", "Average,10", "p99,12", "Count,200"]
    (path := tmp_path / "t.csv").write_text("\n".join(["name,ms", *rows]))
    with collected() as notes:
        times, _ = read_times(TimesFile(file=str(path)))
    assert (times.size, times.mean()) == (200, 10)
    assert "Average" in notes[0]
