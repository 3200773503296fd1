# The verdict, and everything on one page: results/report.html.

MADE = [*COMPARE, *SYSTEMS, *CONVERGENCE, *PAPER, *ROUTING]

REPORT = JOBS.add(
    Job(
        "html_report",
        "sedq.study.report:write",
        {"report": str(verdict.REPORT)},
        {"made": MADE, "template": str(ROOT / "workflow/report/report.html.j2")},
    )
)

# For a rule that asks for the summary as a file. Every run writes it anyway, at its end.
JOBS.add(
    Job(
        "summary",
        "sedq.study.verdict:write_summary",
        {"summary": files("tables/summary", "json", "md")},
        {"findings": ["results/findings/cases.json"]},
        local=True,
    )
)

if workflow.is_main_process:
    verdict.reopen(JOBS)


rule verdict_marker:
    output:
        touch(verdict.MARKER),
    localrule: True


rule verdict:
    input:
        "results/findings/cases.json",
        verdict.MARKER,


onsuccess:
    if verdict.conclude(JOBS):
        sys.exit(1)


onerror:
    verdict.conclude(JOBS)
