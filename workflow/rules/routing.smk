# SED beside other routing rules and the optimum: results/routing/.


rule routing_excess:
    output:
        table="results/routing/excess.csv",
        shown=multiext("results/routing/excess", ".md", ".tex"),
    log:
        "results/logs/routing_excess.log",
    conda:
        ENV
    threads: 1
    resources:
        **needs(mem_mb=4000, minutes=30),
    params:
        **call("sedq.routing.exact:write_excess", settings=CONFIG.routing.excess),
    shell:
        RUN


use rule routing_excess as routing_ties with:
    output:
        table="results/routing/ties.csv",
        shown=multiext("results/routing/ties", ".md", ".tex"),
    log:
        "results/logs/routing_ties.log",
    params:
        **call("sedq.routing.exact:write_ties", settings=CONFIG.routing.ties),


use rule routing_excess as routing_curves with:
    output:
        curves="results/routing/curves.csv",
        truncation="results/routing/truncation.csv",
        shown=multiext("results/routing/truncation", ".md", ".tex"),
    log:
        "results/logs/routing_curves.log",
    params:
        **call("sedq.routing.exact:write_curves", settings=CONFIG.routing.curves),


use rule routing_excess as routing_check with:
    output:
        table="results/routing/check.csv",
        shown=multiext("results/routing/check", ".md", ".tex"),
    log:
        "results/logs/routing_check.log",
    params:
        **call(
            "sedq.routing.simulated:write_check",
            settings=CONFIG.routing.check,
            comparison=CONFIG.comparison,
            seed=CONFIG.seed,
        ),


use rule routing_excess as routing_variability with:
    output:
        table="results/routing/variability.csv",
    log:
        "results/logs/routing_variability.log",
    params:
        **call(
            "sedq.routing.simulated:write_variability",
            settings=CONFIG.routing.variability,
            seed=CONFIG.seed,
        ),


rule routing_figure:
    input:
        table="results/routing/{name}.csv",
    output:
        **figure("results/routing/{name}"),
    log:
        "results/logs/routing_figure_{name}.log",
    conda:
        ENV
    threads: 1
    resources:
        **needs(),
    params:
        **call("sedq.figures.routing:draw"),
    shell:
        RUN


use rule routing_figure as routing_verdict with:
    input:
        table="results/routing/check.csv",
    output:
        verdict="results/routing/verdict.txt",
    log:
        "results/logs/routing_verdict.log",
    params:
        **call("sedq.routing.simulated:write_verdict"),


rule routing:
    input:
        expand(
            "results/routing/{name}.{suffix}",
            name=["excess", "curves", "ties", "variability"],
            suffix=["csv", "pdf", "png"],
        ),
        expand(
            "results/routing/{name}.{suffix}",
            name=["excess", "ties", "truncation", "check"],
            suffix=["csv", "md", "tex"],
        ),
        rules.routing_verdict.output,
