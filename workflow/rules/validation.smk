# Measurements of the methods themselves: results/validation/.

from sedq.targets.validation import coverage_plan

CONVERGENCE = JOBS.add(
    Job(
        "convergence_table",
        "sedq.targets.validation.convergence:write_table",
        {"table": "results/validation/convergence.csv"},
        arguments={"settings": CONFIG.validation.convergence, "seed": CONFIG.seed},
        mem_mb=4000,
        seconds=15,
    ),
    Job(
        "convergence_figure",
        "sedq.targets.validation.figures:draw",
        {"figure": files("validation/convergence", "pdf", "png")},
        {"table": "results/validation/convergence.csv"},
    ),
)

COVERAGE = JOBS.add(
    Job(
        "coverage_table",
        "sedq.targets.validation.coverage:write_tables",
        {
            "table": "results/validation/coverage.csv",
            "shown": files("validation/coverage", "md", "tex"),
        },
        **from_store(
            lambda: coverage_plan.plan(
                STUDY.planner, CONFIG.validation.coverage, CONFIG.seed
            )
        ),
    )
)


use rule solve as coverage_case with:
    wildcard_constraints:
        method=coverage_plan.COUNTING.name,
    params:
        **command(
            "sedq.targets.validation.coverage_plan:count", order=ORDER, batch=BATCH
        ),


rule convergence:
    input:
        CONVERGENCE,
        STUDY.report_if_current,
        verdict.MARKER,


rule coverage:
    input:
        COVERAGE,
        verdict.MARKER,
