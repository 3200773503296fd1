"""Tables of cases, as spreadsheets save them."""

import pytest

from sed import Model, ParameterError
from sedq.cases import expand

CLEAN = "name,s,rho,q\ncafé,1.5,0.9,0.4\nb,3,0.125,0.5\n"
CASES = [("café", Model("3/2", "9/10", "2/5")), ("b", Model(3, "1/8", "1/2"))]


@pytest.mark.parametrize(
    "text",
    [
        *(CLEAN.encode(code) for code in ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("0.9", '"0,9"'),
        CLEAN.replace("0.9", "90%").replace("0.125", "12.5 %"),
        CLEAN.replace("rho", "Load (%)").replace("0.9", "90").replace("0.125", "12.5"),
        CLEAN.replace("name,s,rho,q", "Name, S ,ρ,Q"),
        CLEAN.replace("rho", "offered load (rho)"),
        CLEAN.replace("\n", "\n\n,,,\n"),
        "Our servers; March, draft\n\n" + CLEAN + "# the end\n",
        CLEAN.replace("\n", ",remark\n"),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace(",0.5\n", ",\n"),
        CLEAN.replace(",0.5\n", "\n"),
        *(CLEAN.replace("1.5", s) for s in ["3/2", "'3/2", "1 1/2", "1.5E+00", "１．５", "1.500"]),
    ],
)
def test_every_form_gives_the_clean_cases(read, text):
    assert read(text) == CASES


def test_a_row_may_give_rates_and_a_policy(read):
    text = "Arrival rate;Service rate 1;μ2;Policy\n1.200,5;500;1 000;Never queue\n"
    assert read(text) == [("", Model.from_rates("1200.5", (500, 1000), policy="never-queue"))]


@pytest.mark.parametrize(
    "date",
    ["3-Feb", "02-Mar", "03. Feb", "Mar-02", "3/2/2026", "2026-03-02", "03.02.2026", "46083"],
)
def test_a_fraction_turned_into_a_date_is_refused_by_name(read, date):
    with pytest.raises(ParameterError, match=rf"cases.csv, row 2: s = '{date}' looks like a date"):
        read(CLEAN.replace("1.5", date))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("title\n\n" + CLEAN.replace("0.125", "90"), r"row 5: rho = 90 .* write 0\.9"),
        (CLEAN.replace("0.9", ""), "row 2: rho is empty"),
        (CLEAN.replace("0.9", "NaN"), "row 2: rho is empty"),
        (CLEAN.replace("0.9", "0,9"), "row 2: it has more cells"),
        (CLEAN.replace("1.5", '"1,500"'), "row 2: s = '1,500' is ambiguous"),
        ("s;rho\n1.500;0,9\n", "row 2: s = '1.500' is ambiguous"),
        (CLEAN.replace("b,", '"b,'), "row 3: .* quotes"),
        (CLEAN.replace("rho", "roh"), "row 1: .* did you mean 'rho' for 'roh'"),
        ("s,rho,polcy\n3,0.5,jsq\n", "row 1: .* did you mean 'policy' for 'polcy'"),
        ("3,0.5\n", "no header"),
        ("s,rho\n", "no cases"),
        (CLEAN.replace("b", "b\0"), "line 3 holds a zero byte"),
        (b"PK\x03\x04", "workbook"),
        (CLEAN.replace("é", "ééé").encode() + b"\xe9,2,0.5", "UTF-8, except in line 4"),
    ],
)
def test_what_is_unclear_is_refused_with_its_place_and_cause(read, text, words):
    with pytest.raises(ParameterError, match=f"cases.csv.*{words}"):
        read(text)


def test_a_missing_table_is_refused(tmp_path):
    with pytest.raises(ParameterError, match=r"none\.csv cannot be read"):
        expand.expand([str(tmp_path / "none.csv")])


def test_the_limit_on_cases_counts_all_tables(tmp_path, monkeypatch):
    monkeypatch.setattr(expand, "MAX_CASES", 3)
    (tmp_path / "c.csv").write_text(CLEAN, encoding="utf-8")
    with pytest.raises(ParameterError, match="limit of 3 cases"):
        expand.expand([str(tmp_path / "c.csv")] * 2)
