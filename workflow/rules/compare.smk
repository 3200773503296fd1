# All methods on all cases: from the store to the tables, and from those to the figures.

from sedq.methods.table import EXACT
from sedq.study import outdated, provenance
from sedq.targets.compare import captions, systems
from sedq.targets.compare.plan import plan as plan_comparison

FIGURES = [f"figures/{name}" for name in captions.CAPTIONS]
LONG = "metrics", "comparison", "runs"
SHORT = "cases", "metrics", "comparison", "notes", "ranges"
RUNS = len(STUDY.cases) * len(CONFIG.methods)
SIMULATES = bool(set(CONFIG.methods) - set(EXACT))

COMPARE = JOBS.add(
    Job(
        "tables",
        "sedq.targets.compare.write:write_tables",
        {
            "long": files([f"tables/{name}" for name in LONG], "csv"),
            "short": files([f"tables/{name}" for name in SHORT], "md", "tex"),
            "details": "results/tables/cases.json",
            "plotted": files(FIGURES, "csv"),
            "findings": "results/findings/cases.json",
        },
        mem_mb=1000 + RUNS // (100 if SIMULATES else 1000),
        seconds=3 + RUNS * (1e-4 if len(CONFIG.methods) == 1 else 2e-4),
        **from_store(
            lambda: plan_comparison(STUDY.planner, STUDY.cases, CONFIG.settings()),
            settings=CONFIG.comparison,
            notes=STUDY.notes,
            units=STUDY.units,
        ),
    ),
    Job(
        "comparison_figure",
        "sedq.targets.compare.figures:draw",
        {"captions": "results/figures/captions.md"},
        {"tables": files(FIGURES, "csv")},
        may_make=files(FIGURES, "pdf", "png"),
        seconds=6,
    ),
    # It waits for the tables, so that it never describes a run that failed to make them.
    Job(
        "provenance",
        "sedq.study.provenance:write",
        {"provenance": "results/provenance.json"},
        {"after": "results/findings/cases.json"},
        {"described": lambda: provenance.describe(CONFIG)},
        local=True,
    ),
)

SYSTEMS_TABLE = Job(
    "systems_table",
    "sedq.targets.compare.write:write_systems",
    {
        "long": files([f"tables/systems-{name}" for name in LONG], "csv"),
        "simulated": files("tables/systems", "csv", "md", "tex"),
        "findings": "results/findings/systems.json",
    },
    **from_store(
        lambda: plan_comparison(
            STUDY.planner, STUDY.systems, CONFIG.settings(systems.ENGINE), figures=False
        ),
        settings=CONFIG.comparison,
        engine=systems.ENGINE,
    ),
)
SYSTEMS = JOBS.add(SYSTEMS_TABLE) if CONFIG.systems else []


rule compare:
    input:
        COMPARE,
        str(outdated.REPORT),
        verdict.MARKER,


# A figure that has nothing to show is not written, so no job can promise it. This rule is for one
# that is asked for by name.
rule named_figure:
    input:
        "results/figures/captions.md",
    output:
        "results/figures/{name}.{kind}",
    log:
        "results/logs/figure-{name}-{kind}.log",
    wildcard_constraints:
        name="|".join(captions.CAPTIONS),
        kind="pdf|png",
    localrule: True
    resources:
        **needs(mem_mb=1000, minutes=10),
    params:
        **command(
            "sedq.targets.compare.figures:draw_named",
            path="results/figures/{name}.{kind}",
        ),
    shell:
        RUN


rule systems:
    input:
        SYSTEMS,
        STUDY.report_if_current,
        verdict.MARKER,
