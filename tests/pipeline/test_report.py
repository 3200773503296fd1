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


def page(name="plain", methods=("series", "ctmc"), optimum="agree"):
    settings = {"methods": list(methods), "cases": [{"name": name, "s": "2", "rho": "0.5"}]}
    run_study(**settings)
    for folder, captions in CAPTIONS.items():
        for stem in captions:
            if folder != "figures":
                write_csv(RESULTS / folder / f"{stem}.csv", pd.DataFrame({"x": [1]}))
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
    report.write(RESULTS / "report.html", template, [*RESULTS.rglob("*.md"), FINDINGS, routing])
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


def test_the_answers_follow_the_verdict_and_are_not_folded_away():
    unfolded = page().partition("<details")[0]
    assert re.findall("<h2.*?>(.*?)</h2>", unfolded)[1] == "Your cases"
    answers = unfolded.partition('id="comparison"')[0]
    mean = sed.solve(sed.Model(2, 0.5)).metrics()["mean_sojourn"]
    assert re.search(f"mean_sojourn</td>\\s*<td[^>]*>{str(mean)[:9]}", answers)


def test_a_name_that_no_font_here_has_is_spelt_out_below_it(monkeypatch):
    fonts = lettering._installed()[:1]
    monkeypatch.setattr(lettering, "_installed", lambda: fonts)
    text = page('東京 "x"')
    assert 'data-spelt="[DongJing] &#34;x&#34;">東京 &quot;x&quot;</td>' in text


def test_a_note_on_the_input_has_a_line_of_its_own_above_the_answers():
    top = page().partition('id="answers"')[0]
    assert "<p>Two checks.</p>" in top
    assert "<p>Note: the column &lt;x&gt; is passed over.</p>" in top
