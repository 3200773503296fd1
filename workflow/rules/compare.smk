# All methods on all cases: the store, then the tables, then the figures.
# sedq/batches/__init__.py says how the store keeps results fresh.

from sedq.figures.captions import CAPTIONS as COMPARE_CAPTIONS
from sedq.outputs import provenance as provenance_record

COMPARE_FIGURES = expand("results/figures/{name}", name=COMPARE_CAPTIONS)


# These read the plan, which only the process that made it knows.
localrules:
    tables,
    provenance,
    verdict,


rule solve:
    input:
        order=order_file,
    output:
        batch="results/store/{method}/{setup}/{name}.jsonl",
    log:
        "results/logs/{method}/{setup}-{name}.log",
    wildcard_constraints:
        method="series|ctmc",
    conda:
        ENV
    threads: 1
    resources:
        **ORDERED,
    params:
        **call("sedq.batches.exact:solve", watched=False),
    shell:
        RUN


rule simulate:
    input:
        order=order_file,
    output:
        batch="results/store/{method}/{setup}/{name}.jsonl",
    log:
        "results/logs/{method}/{setup}-{name}.log",
    wildcard_constraints:
        method="simpy|numba",
        name=r"batch-\w+",
    conda:
        ENV
    threads: lambda wildcards: order(wildcards).threads
    resources:
        **ORDERED,
    params:
        **call("sedq.batches.simulated:simulate", watched=False),
    shell:
        RUN


rule simulate_part:
    input:
        order=order_file,
    output:
        part=temp("results/store/{method}/{setup}/{name}.part-{index}.json"),
    log:
        "results/logs/{method}/{setup}-{name}.part-{index}.log",
    conda:
        ENV
    threads: 1
    resources:
        **ORDERED,
    params:
        **call("sedq.batches.simulated:simulate_part", watched=False),
    shell:
        RUN


rule pool_parts:
    input:
        order=order_file,
        parts=lambda wildcards: expand(
            rules.simulate_part.output.part,
            index=range(order(wildcards).parts),
            **wildcards,
        ),
    output:
        batch="results/store/{method}/{setup}/{name}.jsonl",
    log:
        "results/logs/{method}/{setup}-{name}.log",
    wildcard_constraints:
        name=r"pooled-\w+",
    conda:
        ENV
    threads: 1
    resources:
        **needs(),
    params:
        **call("sedq.batches.simulated:pool_parts", watched=False),
    shell:
        RUN


rule tables:
    input:
        study=lambda wildcards: planned().study,
        batches=lambda wildcards: list(planned().batches),
    output:
        expand("results/tables/{name}.csv", name=["metrics", "comparison", "runs"]),
        expand(
            "results/tables/{name}.{format}",
            name=["metrics", "comparison", "notes", "ranges"],
            format=["md", "tex"],
        ),
        "results/tables/summary.md",
        summary=verdict.SUMMARY,
        plotted=expand("{stem}.csv", stem=COMPARE_FIGURES),
    log:
        "results/logs/tables.log",
    conda:
        ENV
    threads: 1
    resources:
        **needs(mem_mb=1000 + len(CASES) * len(CONFIG.methods) // 100),
    params:
        **call(
            "sedq.outputs.write:write_tables",
            ignoring=("sed.series", "sed.ctmc"),
            settings=CONFIG.comparison,
        ),
    shell:
        RUN


rule comparison_figure:
    input:
        table="results/figures/{name}.csv",
    output:
        **figure("results/figures/{name}"),
    log:
        "results/logs/figure-{name}.log",
    wildcard_constraints:
        name="|".join(COMPARE_CAPTIONS),
    conda:
        ENV
    threads: 1
    resources:
        **needs(),
    params:
        **call("sedq.figures.comparison:draw"),
    shell:
        RUN


rule provenance:
    input:
        described=lambda wildcards: planner.stage(provenance_record.describe(CONFIG)),
    output:
        provenance="results/provenance.json",
    log:
        "results/logs/provenance.log",
    conda:
        ENV
    threads: 1
    resources:
        **needs(),
    params:
        **call("sedq.outputs.provenance:write"),
    shell:
        RUN


rule verdict:
    input:
        verdict.SUMMARY,
        # So that a bad verdict is worked out anew if the store was deleted.
        lambda wildcards: list(planned().batches),
    output:
        touch(verdict.MARKER),


rule compare:
    input:
        rules.tables.output,
        expand("{stem}.{format}", stem=COMPARE_FIGURES, format=["pdf", "png"]),
        rules.provenance.output,
        rules.verdict.output,


onsuccess:
    if any(job.rule.name == "verdict" for job in workflow.dag.jobs):
        verdict.pronounce()
