# The verdict, and all that is current on one page: results/report.html.

PARTS = {
    "systems": SYSTEMS,
    "convergence": CONVERGENCE,
    "paper": PAPER,
    "routing": ROUTING,
}
MADE = [*COMPARE, *(path for part in PARTS.values() for path in part)]

REPORT = JOBS.add(
    Job(
        "html_report",
        "sedq.study.report:write",
        {"report": str(outdated.REPORT)},
        {"made": COMPARE, "template": str(ROOT / "workflow/report/report.html.j2")},
        local=True,
        seconds=1,
        **STUDY.reporting(PARTS),
    )
)

if not SYSTEMS:
    JOBS.dropped.append(SYSTEMS_TABLE)


# For a rule that asks for the summary as a file. Every run writes it anyway, at its end.
rule summary:
    input:
        JOBS.when(STUDY.lacks_summary, "summary", workflow),
        findings="results/findings/cases.json",
    output:
        verdict.SUMMARIES,
    log:
        "results/logs/summary.log",
    localrule: True
    resources:
        **needs(mem_mb=500, minutes=10),
    params:
        **command(
            "sedq.study.verdict:write_first", findings="results/findings/cases.json"
        ),
    shell:
        RUN


rule verdict_marker:
    input:
        JOBS.when(STUDY.must_conclude, "verdict_marker", workflow),
    output:
        touch(verdict.MARKER),
    localrule: True


rule verdict:
    input:
        "results/findings/cases.json",
        verdict.MARKER,


onstart:
    STUDY.begin()


onsuccess:
    if STUDY.conclude():
        sys.exit(1)


onerror:
    STUDY.conclude()
