"""What the columns and rows of a table mean, and what is said of those that are passed over."""

import io
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from sed import Model, ParameterError, System
from sedq.cases.expand import expand
from sedq.reading.notes import collected
from sedq.study.config import Config
from studies import TABLES, run_study

WEB, DB = Model.from_rates(120, (50, 100)), Model.from_rates(30, (20, 40))
RATES = "name,lambda,mu1,mu2\nweb,120,50,100\ndb,30,20,40\n"
RELEASED = Path(__file__).parents[1] / "compatibility/study/results/tables"


@pytest.mark.parametrize(
    ("text", "system"),
    [
        ("s,rho,routing policy,tie probability\n2,0.6,jsq,0.1", Model(2, 0.6, 0.1, "jsq")),
        ("s,rho,Routing,P(tie) (q)\n2,0.6,First idle,0.1", Model(2, 0.6, 0.1, "first-idle")),
        ("s,rho,algorithm,tie-breaking\n2,0.6,JSQ,0.1", Model(2, 0.6, 0.1, "jsq")),
        ("speed ratio (s),utilisation,ties\n2,0.6,first", Model(2, 0.6, 1)),
        ("s,Auslastung (rho)\n2,0.6", Model(2, 0.6)),
        ("s,rho,discipline\n2,0.6,PS", System(1.8, [1, 2], discipline="ps")),
        *(
            (f"s,rho,weights\n10,0.8,{cell}", Model(10, 0.8, weights=(1, 5)))
            for cell in ["1:5", "1;5", "1 5", '"1,5"', '"[1, 5]"', "'1:5"]
        ),
        ("s,rho,Weight 1,w2\n10,0.8,1,5", Model(10, 0.8, weights=(1, 5))),
        ("lambda,mu1,mu2,mu3,ties\n3,1,2,3,first", System(3, [1, 2, 3], ties="first")),
        ("lambda,mu1,mu2,mu3\n120,50,100,", WEB),
        ("arrival rate;service rates\n3;1,5 : 2 : 3", System(3, [1.5, 2, 3])),
        ("lambda,mu,servers\n3,2,4", System(3, [2] * 4)),
        ("lambda,mu\n1,2", System(1, [2])),
        ("Arrival rate λ,Server 1 rate,service rate (server 2)\n120,50,100", WEB),
        ("lambda,mean service time 1,service_time_2\n120,0.02,0.01", WEB),
        ("interarrival time,service times\n1/120,0.02 0.01", WEB),
        ("lambda,mu1,mu2,rho,s\n120,50,100,0.8,2", WEB),
        ("mu1,mu2,rho\n50,100,80%", WEB),
        ("lambda,mu1,s\n120,50,2", WEB),
        ("s,rho,lambda\n2,0.8,120", WEB),
        ("s,rho,load\n2,0.8,80%", Model(2, 0.8)),
        ("lambda,mu1,mu2,rho\n125,50,100,0.83", Model.from_rates(125, (50, 100))),
        ("lambda,mu1,mu2,q,policy\n120,50,100,NA,NA", WEB),
        ("arrival rate (per min),service rate 1 (per s),mu2 [1/s]\n7200,50,100", WEB),
        ("lambda_per_hour,mu1 (Hz),mu2 (req/min)\n432000,50,6000", WEB),
        ("λ (jobs/s),service time 1 (s),service time 2 in ms\n120,0.02,10", WEB),
        ("λ (per s),service time 1 (s),service time 2 (s)\n120,20 ms,0.01", WEB),
        ("lambda (MB/s),mu1 (MB/s),mu2 (MB/s)\n120,50,100", WEB),
        ("arrivals per minute,service rate 1 per second,mu 2 1/s\n7200,50,100", WEB),
        ("Arrival rate,Service rate A,Service rate B\n120,50,100", WEB),
        ("s (mu2/mu1),rho (lambda/(mu1+mu2))\n2,0.8", Model(2, 0.8)),
        (
            "speed of server 2,load factor,dispatch rule,chance that a tie goes to queue 1\n"
            "2,0.6,jsq,0.1",
            Model(2, 0.6, 0.1, "jsq"),
        ),
        ("lambda,mu1 (slow),mu2 (fast)\n120,50,100", WEB),
    ],
)
def test_a_row_gives_its_system(read, text, system):
    assert read(text) == [("", system)]


@pytest.mark.parametrize(
    "heading",
    [
        "queue length (q)",
        "q (queue length)",
        "load (req/s)",
        "time (s)",
        "cv",
        "weighted mean",
        "router",
    ],
)
def test_a_column_of_something_else_is_passed_over_by_name(read, notes, heading):
    assert read(f"s,rho,{heading}\n2,0.6,1") == [("", Model(2, 0.6))]
    assert notes[0].endswith(f"passed over the column {heading!r}.")


def test_a_name_goes_before_a_case_number(read, notes):
    assert read("case,name,s,rho\n1,web,2,0.6") == [("web", Model(2, 0.6))]
    assert "the column 'case'" in notes[0]


@pytest.mark.parametrize(
    "row",
    [
        *("Total,150,70,140", "GRAND TOTAL:,150,,", "Summe,150,70,140", "合計,150,70,140"),
        *("Average,75,35,70", "Mean,75,40,70", "Max,120,50,100"),
        *(
            "* estimated",
            "Source: our logs, March, 2026",
            "Measured in May",
        ),
    ],
)
def test_totals_and_footnotes_are_passed_over_and_named(read, notes, row):
    assert read(f"{RATES}{row}\n") == [("web", WEB), ("db", DB)]
    assert f"passed over the row 4 ({next(filter(None, row.split(',')))!r})" in notes[0]


@pytest.mark.parametrize(
    "name", ["all equal", "min connections", "average day", "Total (peak)", "sum of both", ""]
)
def test_a_valid_case_is_passed_over_only_for_its_whole_name(read, name):
    rows = [f"{one},120,50,100,1:{k}" for k, one in enumerate(["a", "b", name], start=1)]
    assert [one for one, _ in read("\n".join(["name,lambda,mu1,mu2,weights", *rows]))] == [
        "a",
        "b",
        name,
    ]


def test_a_case_that_adds_up_those_above_is_kept_with_a_note(read, notes):
    assert read(f"{RATES}All tiers,150,70,140\n")[2] == (
        "All tiers",
        Model.from_rates(150, (70, 140)),
    )
    assert "row 4 as a case, though it adds up" in notes[0]


def test_a_case_may_be_called_like_a_statistic(read, notes):
    names = ["min", "low", "average", "max", "total outage", "#1"]
    rows = (f"{name},{s},0.5\n" for s, name in zip([1, 2, 4, 8, 9, 3], names, strict=True))
    assert [name for name, _ in read("name,s,rho\n" + "".join(rows))] == names
    assert not notes


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Table 3.1\nname;lambda;mu1;mu2\nWeb;1.200;800;900", "'1.200' is ambiguous"),
        ("name;lambda;mu1;mu2;v\nWeb 2.0;1.200;800;900;1.5", "'1.200' is ambiguous"),
        ('lambda,mu1,mu2\n1.200,"800,5",900', "'1.200' is ambiguous"),
        ("lambda,mu1,mu2,rho\n120,50,100,0.9", "rho = 0.9 contradicts .* 0.8"),
        ("lambda,mu1,mu2,rho\n125,50,100,0.8", "rho = 0.8 contradicts"),
        ("lambda,mu1,mu2,s\n120,50,100,3", "s = 3 contradicts"),
        ("s,rho,load\n3,0.5,0.6", "load = 0.6 contradicts"),
        ("s,rho,q,ties\n3,0.5,0.2,first", "contradicts"),
        ("lambda (per month),mu1 (per s),mu2 (per s)\n1,2,3", r"'lambda \(per month\)' is unknown"),
        ("lambda (k/s),mu1,mu2\n1,2,3", "is unknown"),
        ("lambda,service time 1 (ms),service time 2 (ms)\n1,2,3", "'lambda' has none"),
        ("lambda,mu1,mu2\n/min,/s,/s\n1,2,3", "row 2: arrival_rate = '/min'"),
        ("lambda,mu,mu2\n1,2,3", "without a server's number"),
        ("lambda,mu1,mu2\n1,2,", "service_rate_2 is empty"),
        ("lambda,mu1,mu2,mu3\n1,2,,3", "not service_rate_2"),
        ("lambda;service rates\n1;2,5", "one number or several"),
        ("lambda (per min),service time (min)\n0.1,1:30", "a clock's reading or several servers"),
        ("lambda,service time 1,service time 2\n0.1,12 ms,3", "its column has none"),
        ("s,rho,weights\n2,0.5,0:2", "leave that server out"),
        ("s,rho,w1,w2\n2,0.5,1,0", "leave that server out"),
        ("s,rho,wieghts\n2,0.5,1:2", "did you mean 'weights'"),
        ("s,rho,weights\n2,0.5,1:2:3", "does not fit 2 servers"),
    ],
)
def test_what_is_ambiguous_or_contradicts_itself_is_refused(read, text, words):
    with pytest.raises(ParameterError, match=words):
        read(text)


def test_the_config_may_settle_the_decimal_mark(read):
    text = "lambda;mu1;mu2\n1.200;800;900"
    assert read(text, decimal=",") == [("", Model.from_rates(1200, (800, 900)))]
    assert read(text, decimal=".") == [("", Model.from_rates(1.2, (800, 900)))]


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *(("cp1252", name) for name in ["Genève", "año", "5 µs", "Århus – Øst", "modèle à côté"]),
        *(("cp1250", "Łódź"), ("mac-roman", "Zürich"), ("cp1251", "сервер")),
        *(("gbk", "服务器"), ("cp932", "サーバー")),
    ],
)
def test_a_code_page_is_detected_and_named(read, notes, encoding, name):
    text = f"name,s,rho\n{name},2,0.5\n".encode(encoding)
    assert read(text) == [(name, Model(2, 0.5))]
    assert f"gives {name!r}" in notes[0]
    assert "{file: cases.csv, encoding: " in notes[0]
    assert (read(text, encoding=encoding), notes) == ([(name, Model(2, 0.5))], [])


def workbook(engine, **sheets):
    with pd.ExcelWriter(content := io.BytesIO(), engine=engine) as writer:
        for name, columns in sheets.items():
            pd.DataFrame(columns).to_excel(writer, sheet_name=name, index=False, startrow=2)
    return content.getvalue()


@pytest.mark.parametrize("engine", ["openpyxl", "odf"])
def test_a_workbook_is_read(read, notes, engine):
    cases = {"name": [7, "b"], "s": [1.125, "3/2"], "rho": [0.1 + 0.2, 0.5]}
    book = workbook(engine, about={"by": ["us"]}, May=cases, June={"s": [2], "rho": [0.5]})
    assert read(book) == [("7", Model(1.125, 0.3)), ("b", Model(1.5, 0.5))]
    assert "passed over the sheets 'about' and 'June'" in notes[0]
    assert read(book, sheet="June") == [("", Model(2, 0.5))]
    read(workbook(engine, one={"s": [2], "rho": [0.5], "q": [None]}))
    assert "empty cells in the column 'q'" in notes[0]
    for columns, words in [
        ({"s": [pd.Timestamp("2026-03-02")], "rho": [0.5]}, "row 4: s = .* looks like a date"),
        ({"s": [2], "load (%)": [0.9]}, "may mean 0.9% or 90%"),
    ]:
        with pytest.raises(ParameterError, match=words):
            read(workbook(engine, one=columns))


def test_a_hidden_sheet_is_read_only_by_name(read, notes):
    book = openpyxl.load_workbook(
        io.BytesIO(workbook("openpyxl", old={"s": [9], "rho": [0.5]}, new={"s": [2], "rho": [0.5]}))
    )
    book["old"].sheet_state = "hidden"
    book.save(content := io.BytesIO())
    assert read(content.getvalue()) == [("", Model(2, 0.5))]
    assert "hidden: 'old'" in notes[0]
    assert read(content.getvalue(), sheet="old") == [("", Model(9, 0.5))]


def test_our_own_tables_give_the_same_cases(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cases = [
        {"name": "x;=1+1;", "arrival_rate": 120, "service_rates": [50, 100], "q": [0, 1]},
        {"name": "Total", "s": "1/3", "rho": "1/7", "weights": [3, 1]},
        {"arrival": {"distribution": "erlang", "mean": 3, "phases": 2}, "service": [1, 2, 3]},
    ]
    run_study(cases=cases, methods="series")
    for table in "metrics.csv", "runs.csv":
        with collected():
            assert expand([str(TABLES / table)]) == expand(Config(cases=cases).cases)
    Path("edited.csv").write_text((TABLES / "runs.csv").read_text().replace(",0.8,", ",0.7,"))
    with pytest.raises(ParameterError, match=r"rho = 0\.7 contradicts"):
        expand(["edited.csv"])


def test_the_releases_table_gives_its_unnamed_cases_and_refuses_the_named(read):
    text = (RELEASED / "metrics.csv").read_text()
    unnamed = text[: text.index("web tier")]
    assert read(unnamed) == [("", Model(1.5, 0.2, 0.4)), ("", Model(1.5, 0.3, 0.4))]
    with pytest.raises(ParameterError, match="does not hold the exact values of 'web tier"):
        read(text)


def test_mean_times_keep_the_ties_that_rounded_rates_lose():
    def cases(**entry):
        with collected() as notes:
            return [case.system for case in expand(Config(cases=entry).cases)], notes

    exact = Model.from_rates(50, ("100/3", 100))
    assert cases(interarrival_time=0.02, service_times=[0.03, 0.01]) == ([exact], [])
    systems, [doubt] = cases(arrival_rate=[50, 60], service_rates=[1 / 0.03, 100])
    assert systems[0] != exact
    assert "within rounding of 1:3" in doubt
