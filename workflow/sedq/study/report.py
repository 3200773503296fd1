"""results/report.html: the verdict, the user's answers, then the rest, on one page with no network.

Snakemake's own report opens on the graph of the jobs and hides each result behind a click, while
a reader wants the verdict first.
"""

import base64
import json
import re
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from jinja2 import Environment, StrictUndefined
from markdown_it import MarkdownIt
from markupsafe import Markup, escape

from sedq.checks.findings import combined
from sedq.output.files import write_text
from sedq.output.tables import markdown, read_csv
from sedq.targets.compare import captions as comparison
from sedq.targets.paper.figures import captions as paper
from sedq.targets.routing import captions as routing
from sedq.targets.validation import captions as validation

_HEADLINES = {
    "agree": "The methods agree",
    "disagree": "The methods disagree",
    "inconclusive": "Inconclusive: no check could tell whether the methods agree",
    "failed": "Some cases failed",
}
_MAIN, _ANSWERS = ["mean-delay"], ["heat-maps", "marginals"]  # the other figures show checks
_GIST = re.compile(r"[\d,]+ cases?, by |Of [\d,]+ checks|Nothing was|.* are reused for ")
_CLAIM_COLUMNS = ["where", "statement", "quantity", "measured", "criterion", "verdict"]
_MOST_PROVENANCE = 50_000
_RARE_LETTER = re.compile("[^\0-\u04ff\u2000-\u22ff]")  # not Latin, Greek, Cyrillic or a sign

_MARKDOWN = MarkdownIt("zero").enable(["table", "escape", "entity"])


class _Figure(NamedTuple):
    name: str
    title: str
    caption: str
    file: str
    png: str


def write(report: Path, template: Path, made: list[Path], also: list[Path]) -> None:
    """`made` lists the comparison's outputs, and `also` the others that are current."""
    results, current = report.parent, made + also
    provenance = (results / "provenance.json").read_text(encoding="utf-8")
    tables = {path.stem.replace("-", "_"): _table(path) for path in current if path.suffix == ".md"}
    findings = [path for path in current if path.parent.name == "findings"]
    overall, claims = combined(findings), results / "paper" / "claims.csv"
    details = json.loads((results / "tables" / "cases.json").read_bytes())
    for case in details:
        case["tables"] = [
            _html(markdown(pd.DataFrame(rows, columns=top))) for top, *rows in case["tables"]
        ]
    drawn = {*results.glob("figures/*.png"), *also}
    compared = {one.name: one for one in _figures(results / "figures", comparison.CAPTIONS, drawn)}
    page = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True).from_string(
        template.read_text(encoding="utf-8")
    )
    lines = [line for line in overall.lines if not line.startswith("Note: ")]
    text = page.render(
        verdict=overall.verdict,
        problems=overall.problems,
        headline=_HEADLINES[overall.verdict],
        gist=[line for line in combined(findings[:1]).lines if _GIST.match(line)],
        lines=lines,
        notes=[*dict.fromkeys(line for line in overall.lines if line not in lines)],
        tables=defaultdict(str, tables),
        details=details,
        figures={
            "main": [compared.pop(name) for name in _MAIN if name in compared],
            "answers": [compared.pop(name) for name in _ANSWERS if name in compared],
            "comparison": [
                *compared.values(),
                *_figures(results / "validation", validation.CAPTIONS, drawn),
            ],
            "paper": _figures(results / "paper", paper.CAPTIONS, drawn),
            "routing": _figures(results / "routing", routing.CAPTIONS, drawn),
        },
        claims=_claims(read_csv(claims)) if claims in also else None,
        provenance=json.loads(provenance),
        provenance_text=_shortened(provenance),
    )
    write_text(report, text.lstrip())


def _table(path: Path) -> Markup:
    return _html(path.read_text(encoding="utf-8"))


def _html(text: str) -> Markup:
    """Nothing if the table has no rows. Only tables are markup, so a case's name stays text."""
    html = _MARKDOWN.render(text)
    return Markup(re.sub("(<td[^>]*)>([^<]*)", _cell, html) if "<td" in html else "")


def _cell(found: re.Match[str]) -> str:
    """Mark a word that must be broken, and spell a name out if the figures had to."""
    tag, content = found.groups()
    text = Markup(content).unescape()
    if re.search(r"\S{25}", text):
        tag += " data-long"
    if _RARE_LETTER.search(text):
        from sedq.output.lettering import spelt_out

        if (spelt := spelt_out(text)) != text:
            tag += f' data-spelt="{escape(spelt)}"'
    return f"{tag}>{content}"


def _figures(folder: Path, captions: dict[str, str], drawn: set[Path]) -> list[_Figure]:
    return [
        _Figure(
            name,
            name.replace("-0", "-").replace("-", " ").capitalize(),
            caption,
            f"{folder.name}/{name}.pdf",
            base64.b64encode((folder / f"{name}.png").read_bytes()).decode(),
        )
        for name, caption in captions.items()
        if folder / f"{name}.png" in drawn
    ]


def _claims(claims: pd.DataFrame) -> dict[str, Any]:
    holds = claims["verdict"] == "holds"
    shown = claims[_CLAIM_COLUMNS]
    return {
        "count": len(claims),
        "holding": holds.sum(),
        "failing": _html(markdown(shown[~holds].drop(columns="verdict"))),
        "all": _html(markdown(shown)),
    }


def _shortened(text: str) -> str:
    if len(text) <= _MOST_PROVENANCE:
        return text
    return text[:_MOST_PROVENANCE] + "\n... the rest is in provenance.json"
