"""The report, from a real comparison and stand-ins for the other targets' files."""

import html
import re
from pathlib import Path

import pandas as pd

import sed
from sedq.checks.findings import Findings
from sedq.output import lettering
from sedq.output.tables import read_csv, write_csv, write_for_people
from sedq.paths import ROOT
from sedq.study import provenance, report
from sedq.study.config import Config
from studies import FINDINGS, run_study

RESULTS = Path("results")
CAPTIONS = {
    "figures": report.comparison.CAPTIONS,
    "validation": report.validation.CAPTIONS,
    "paper": report.paper.CAPTIONS,
    "routing": report.routing.CAPTIONS,
}
TABLES = (
    "paper/table-1",
    "paper/table-2",
    "routing/excess",
    "routing/weights",
    "routing/ties",
    "routing/truncation",
)
CLAIM = ["(4.2)", "a claim", "its error", 2.0, "< 1", "fails"]


def page(name="plain", methods=("series", "ctmc"), optimum="agree", whole=True):
    settings = {"methods": list(methods), "cases": [{"name": name, "s": "2", "rho": "0.5"}]}
    run_study(**settings)
    for folder, captions in CAPTIONS.items():
        for stem in captions:
            if folder != "figures":
                write_csv(RESULTS / folder / f"{stem}.csv", pd.DataFrame({"x": [1]}))
            if len(read_csv(RESULTS / folder / f"{stem}.csv")):
                (RESULTS / folder / f"{stem}.png").write_bytes(b"png")
    for stem in (*TABLES, "routing/check"):
        write_for_people(RESULTS / stem, pd.DataFrame({"x": [1]}))
    Findings(optimum, ["Two checks.", "Note: the column <x> is passed over."], []).write(
        routing := RESULTS / "findings/routing.json"
    )
    write_csv(RESULTS / "paper/claims.csv", pd.DataFrame([CLAIM], columns=report._CLAIM_COLUMNS))
    described = pd.Series(provenance.describe(Config.model_validate(settings)))
    described.to_json(RESULTS / "provenance.json")
    template = ROOT / "workflow/report/report.html.j2"
    also = [
        path
        for folder in ("paper", "routing", "validation")
        for path in RESULTS.glob(f"{folder}/*")
    ]
    made = [*RESULTS.glob("tables/*"), FINDINGS]
    report.write(RESULTS / "report.html", template, made, [*also, routing] if whole else [])
    return (RESULTS / "report.html").read_text("utf-8")


def first_heading(text):
    return re.search("<h2.*?>(.*?)</h2>", text)[1]


def test_the_verdict_comes_first_and_a_slip_of_the_paper_does_not_change_it():
    text = page()
    assert first_heading(text) == "The methods agree"
    assert "0 of 1 checks" in text


def test_an_optimum_that_its_simulation_contradicts_changes_the_verdict():
    assert first_heading(page(optimum="disagree")) == "The methods disagree"


def test_every_figure_is_in_the_page_itself_with_its_caption():
    text = page()
    assert all(link.startswith(("#", "data:")) for link in re.findall('(?:src|href)="(.*?)"', text))
    for folder, captions in CAPTIONS.items():
        for stem, caption in captions.items():
            drawn = len(read_csv(RESULTS / folder / f"{stem}.csv")) > 0
            assert (caption in html.unescape(text)) == drawn, stem
    assert text.count("<figure>") > 20


def test_one_method_is_inconclusive_and_has_no_map_of_differences():
    text = page(methods=["series"])
    assert first_heading(text).startswith("Inconclusive")
    assert "series-vs-chain" not in text


def test_a_name_stays_text():
    name = "<script>a_b & *50%* | [x](y) &amp; {{ 1 }}"
    text = page(name)
    assert "<script" not in text
    assert name in map(html.unescape, re.findall("<td.*?>(.*?)</td>", text))


def test_a_row_for_each_case_and_the_main_figure_follow_the_verdict():
    top, _, rest = page().partition("<nav>")
    assert re.findall("<h2.*?>(.*?)</h2>", top)[1] == "Your cases"
    solution = sed.solve(sed.Model(2, 0.5))
    numbers = solution.metrics()["mean_sojourn"], solution.sojourn_quantile(0.99)
    row = ["plain", *(f"{number:#.6g}" for number in numbers), "series and ctmc agree"]
    assert re.findall("<td.*?>(.*?)</td>", top) == row
    assert "mean delay (service times of server 1)" in top
    assert re.findall('alt="(.*?)"', top) == ["Mean delay"]
    folded = re.search('<details class="case">(.*?)</details>', rest, re.S)[1]
    assert "<summary>plain</summary>" in folded
    assert "chance that all queues are empty" in folded


def test_what_is_not_current_is_left_out():
    text = page(whole=False)
    assert 'id="paper"' not in text
    assert "Two checks" not in text
    assert text.count("<figure>") == 4


def test_a_stated_unit_is_in_the_headings():
    Path("cases.csv").write_text(
        "arrival rate (per min),service rate 1 (per min),service rate 2 (per min)\n1,1,1\n"
    )
    grid = {"arrival_rate": 1, "service_rates": [3], "unit": "ms"}
    run_study(cases=[grid], methods="ctmc")
    assert (
        "| mean delay (ms) | 99th percentile (ms) |" in Path("results/tables/cases.md").read_text()
    )
    run_study(cases=[grid, "cases.csv"], methods="ctmc")
    rows = Path("results/tables/cases.md").read_text().splitlines()[-2:]
    assert [row.split(" | ")[1::2] for row in rows] == [["0.500000", "ms"], ["1.42632", "min"]]


def test_a_name_that_no_font_here_has_is_spelt_out_below_it(monkeypatch):
    fonts = lettering._installed()[:1]
    monkeypatch.setattr(lettering, "_installed", lambda: fonts)
    text = page('東京 "x"')
    assert 'data-spelt="[DongJing] &#34;x&#34;">東京 &quot;x&quot;</td>' in text


def test_a_note_on_the_input_has_a_line_of_its_own_above_the_answers():
    top = page().partition('id="answers"')[0]
    assert "<p>Two checks.</p>" in top
    assert "<p>Note: the column &lt;x&gt; is passed over.</p>" in top
