# Measurements of the methods themselves: results/validation/.

from sedq.fingerprint import digest

COVERAGE = CONFIG.validation.coverage
COVERAGE_CASES = {digest(case.model_dump_json()): case for case in COVERAGE.cases}


rule convergence_table:
    output:
        table="results/validation/convergence.csv",
    log:
        "results/logs/convergence_table.log",
    conda:
        ENV
    threads: 1
    resources:
        **needs(mem_mb=4000),
    params:
        **call(
            "sedq.validation.convergence:write_table",
            settings=CONFIG.validation.convergence,
            seed=CONFIG.seed,
        ),
    shell:
        RUN


rule convergence_figure:
    input:
        table=rules.convergence_table.output.table,
    output:
        **figure("results/validation/convergence"),
    log:
        "results/logs/convergence_figure.log",
    conda:
        ENV
    threads: 1
    resources:
        **needs(),
    params:
        **call("sedq.figures.convergence:draw"),
    shell:
        RUN


rule convergence:
    input:
        rules.convergence_table.output,
        rules.convergence_figure.output,


rule coverage_case:
    output:
        table="results/store/coverage/{key}.csv",
    log:
        "results/logs/coverage/{key}.log",
    conda:
        ENV
    threads: 1
    resources:
        **needs(
            minutes=lambda wildcards: planner.minutes_for(
                COVERAGE.runs
                * COVERAGE_CASES[wildcards.key].plan(COVERAGE.engine).seconds
            )
        ),
    params:
        **call(
            "sedq.validation.coverage:write_case",
            case=lambda wildcards: COVERAGE_CASES[wildcards.key],
            runs=COVERAGE.runs,
            engine=COVERAGE.engine,
            seed=CONFIG.seed,
        ),
    shell:
        RUN


rule coverage:
    input:
        cases=expand(rules.coverage_case.output.table, key=COVERAGE_CASES),
    output:
        table="results/validation/coverage.csv",
        shown=multiext("results/validation/coverage", ".md", ".tex"),
    log:
        "results/logs/coverage.log",
    conda:
        ENV
    threads: 1
    resources:
        **needs(),
    params:
        **call("sedq.validation.coverage:write_tables"),
    shell:
        RUN
