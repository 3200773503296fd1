"""results/report.html: the verdict, the user's answers, then the rest, on one page with no network.

Snakemake's own report opens on the graph of the jobs and hides each result behind a click, while
a reader wants the verdict first.
"""

import base64
import json
import re
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from jinja2 import Environment, StrictUndefined
from markdown_it import MarkdownIt
from markupsafe import Markup, escape

from sed.model.metrics import KINDS, WAITS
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
_ANSWERS = "mean-delay", "heat-maps", "marginals"  # the comparison's other figures show checks
_MEANINGS = {
    f"{name}N" if "{}" in kind.meaning else name: kind.meaning.format("N")
    for name, kind in KINDS.items()
    if name not in WAITS
}
_CLAIM_COLUMNS = ["where", "statement", "quantity", "measured", "criterion", "verdict"]
_MOST_PROVENANCE = 50_000
_RARE_LETTER = re.compile("[^\0-\u04ff\u2000-\u22ff]")  # not Latin, Greek, Cyrillic or a sign

_MARKDOWN = MarkdownIt("zero").enable(["table", "escape", "entity"])


class _Figure(NamedTuple):
    title: str
    caption: str
    file: str
    png: str


def write(report: Path, template: Path, made: list[Path]) -> None:
    """`made` lists the study's outputs; a stale file that it leaves out is not shown."""
    results = report.parent
    provenance = (results / "provenance.json").read_text(encoding="utf-8")
    tables = {path.stem.replace("-", "_"): _table(path) for path in made if path.suffix == ".md"}
    findings = [path for path in made if path.parent.name == "findings"]
    overall = combined(findings)
    answers = {name: text for name, text in comparison.CAPTIONS.items() if name in _ANSWERS}
    checks = {name: text for name, text in comparison.CAPTIONS.items() if name not in _ANSWERS}
    page = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True).from_string(
        template.read_text(encoding="utf-8")
    )
    text = page.render(
        **overall._asdict(),
        parts=[combined([path]).lines for path in findings],
        notes=[*dict.fromkeys(line for line in overall.lines if line.startswith("Note: "))],
        headline=_HEADLINES[overall.verdict],
        tables={"systems": "", **tables},
        meanings=_MEANINGS,
        figures={
            "answers": _figures(results / "figures", answers),
            "comparison": _figures(results / "figures", checks)
            + _figures(results / "validation", validation.CAPTIONS),
            "paper": _figures(results / "paper", paper.CAPTIONS),
            "routing": _figures(results / "routing", routing.CAPTIONS),
        },
        claims=_claims(read_csv(results / "paper" / "claims.csv")),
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


def _figures(folder: Path, captions: dict[str, str]) -> list[_Figure]:
    return [
        _Figure(
            name.replace("-0", "-").replace("-", " ").capitalize(),
            caption,
            f"{folder.name}/{name}.pdf",
            base64.b64encode((folder / f"{name}.png").read_bytes()).decode(),
        )
        for name, caption in captions.items()
        if len(read_csv(folder / f"{name}.csv"))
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
