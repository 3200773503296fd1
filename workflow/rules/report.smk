# Everything on one page: results/report.html.


rule html_report:
    input:
        template=str(ROOT / "workflow" / "report" / "report.html.j2"),
        made=[
            *rules.tables.output,
            *expand("{stem}.png", stem=COMPARE_FIGURES),
            *rules.provenance.output,
            *rules.systems.input,
            *rules.convergence.input,
            *rules.paper.input,
            # Without the routing verdict, whose failure the report is to show.
            *(
                path
                for path in rules.routing.input
                if not path.endswith("verdict.txt")
            ),
        ],
    output:
        report="results/report.html",
    log:
        "results/logs/report.log",
    conda:
        ENV
    threads: 1
    resources:
        **needs(),
    params:
        **call("sedq.report:write"),
    shell:
        RUN
