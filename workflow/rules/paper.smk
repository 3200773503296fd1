# The paper's figures, tables and claims. Small figures share a job, since imports cost more than
# drawing them does.

PAPER = "results/paper"
PAPER_FIGURES = [f"{PAPER}/figure-{number:02}" for number in range(1, 14)]
PAPER_COMPUTED = [f"{PAPER}/figure-08", f"{PAPER}/figure-09"]
PAPER_SMALL = [stem for stem in PAPER_FIGURES if stem not in PAPER_COMPUTED]

# sed.solve imports the chain, but the paper asks for the series alone.
CHAIN = ("sed.ctmc",)


rule paper:
    input:
        expand("{stem}.{kind}", stem=PAPER_FIGURES, kind=["pdf", "png", "csv"]),
        expand(f"{PAPER}/table-{{n}}.{{kind}}", n=[1, 2], kind=["csv", "md", "tex"]),
        f"{PAPER}/terms.csv",
        f"{PAPER}/claims.csv",


rule paper_heat:
    output:
        table=f"{PAPER}/figure-08.csv",
    log:
        "results/logs/paper_heat.log",
    conda:
        ENV
    threads: 1
    resources:
        **needs(mem_mb=2000, minutes=10),
    params:
        **call(
            "sedq.paper.computed:write_heat",
            ignoring=CHAIN,
            settings=CONFIG.paper.figure_8,
        ),
    shell:
        RUN


rule paper_steps_needed:
    output:
        table=f"{PAPER}/figure-09.csv",
    log:
        "results/logs/paper_steps_needed.log",
    conda:
        ENV
    threads: 1
    resources:
        **needs(mem_mb=2000, minutes=10),
    params:
        **call(
            "sedq.paper.computed:write_needed",
            ignoring=CHAIN,
            settings=CONFIG.paper.figure_9,
        ),
    shell:
        RUN


rule paper_diagrams:
    output:
        tables=expand("{stem}.csv", stem=PAPER_SMALL),
    log:
        "results/logs/paper_diagrams.log",
    conda:
        ENV
    threads: 1
    resources:
        **needs(mem_mb=2000, minutes=10),
    params:
        **call(
            "sedq.paper.diagrams:write",
            ignoring=CHAIN,
            figure_1=CONFIG.paper.figure_1,
            figure_4=CONFIG.paper.figure_4,
            figure_6=CONFIG.paper.figure_6,
            figure_7=CONFIG.paper.figure_7,
            figure_11=CONFIG.paper.figure_11,
            figure_12=CONFIG.paper.figure_12,
            figure_13=CONFIG.paper.figure_13,
        ),
    shell:
        RUN


rule paper_tables:
    output:
        variables=f"{PAPER}/table-1.csv",
        index=f"{PAPER}/table-2.csv",
        for_people=expand(f"{PAPER}/table-{{n}}.{{kind}}", n=[1, 2], kind=["md", "tex"]),
    log:
        "results/logs/paper_tables.log",
    conda:
        ENV
    threads: 1
    resources:
        **needs(mem_mb=1000, minutes=10),
    params:
        **call(
            "sedq.paper.tables:write_tables",
            ignoring=CHAIN,
            cases=CONFIG.paper.table_2,
        ),
    shell:
        RUN


rule paper_terms:
    output:
        table=f"{PAPER}/terms.csv",
    log:
        "results/logs/paper_terms.log",
    conda:
        ENV
    threads: 1
    resources:
        **needs(mem_mb=2000, minutes=10),
    params:
        **call(
            "sedq.paper.tables:write_terms",
            ignoring=CHAIN,
            settings=CONFIG.paper.terms,
        ),
    shell:
        RUN


rule paper_claims:
    input:
        heat=f"{PAPER}/figure-08.csv",
        needed=f"{PAPER}/figure-09.csv",
        index=f"{PAPER}/table-2.csv",
    output:
        claims=f"{PAPER}/claims.csv",
    log:
        "results/logs/paper_claims.log",
    conda:
        ENV
    threads: 1
    resources:
        **needs(mem_mb=1000, minutes=10),
    params:
        **call(
            "sedq.paper.claims:write",
            ignoring=CHAIN,
            cases=CONFIG.paper.claims,
            curve=CONFIG.paper.figure_13,
        ),
    shell:
        RUN


rule paper_figures:
    input:
        tables=expand("{stem}.csv", stem=PAPER_FIGURES),
    output:
        expand("{stem}.{kind}", stem=PAPER_FIGURES, kind=["pdf", "png"]),
    log:
        "results/logs/paper_figures.log",
    conda:
        ENV
    threads: 1
    resources:
        **needs(mem_mb=1000, minutes=10),
    params:
        **call("sedq.figures.paper.draw:draw"),
    shell:
        RUN
