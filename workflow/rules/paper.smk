# The paper's figures, tables and claims. Small figures share a job, since imports cost more than
# drawing them does.

from sedq.paths import PACKAGES

PAPER_FIGURES = [f"paper/figure-{number:02}" for number in range(1, 14)]
HEAT, NEEDED = files(PAPER_FIGURES[7:9], "csv")
DIAGRAMS = [f"figure_{number}" for number in (1, 4, 5, 6, 7, 11, 12, 13)]

paper_job = lambda name, function, makes, reads={}, **arguments: Job(
    f"paper_{name}",
    f"sedq.targets.paper.{function}",
    makes,
    reads,
    arguments,
    # sed.solve imports the chain, but the paper asks for the series alone.
    ignoring=("sed.ctmc",),
    mem_mb=2000,
    seconds=5,
)

PAPER = JOBS.add(
    paper_job(
        "heat",
        "data.computed:write_heat",
        {"table": HEAT},
        settings=CONFIG.paper.figure_8,
    ),
    paper_job(
        "steps_needed",
        "data.computed:write_needed",
        {"table": NEEDED},
        settings=CONFIG.paper.figure_9,
    ),
    paper_job(
        "diagrams",
        "data.diagrams:write",
        {"tables": files(PAPER_FIGURES[:7] + PAPER_FIGURES[9:], "csv")},
        **{name: getattr(CONFIG.paper, name) for name in DIAGRAMS},
    ),
    paper_job(
        "tables",
        "tables:write_tables",
        {
            "variables": "results/paper/table-1.csv",
            "index": "results/paper/table-2.csv",
            "shown": files(["paper/table-1", "paper/table-2"], "md", "tex"),
        },
        cases=CONFIG.paper.table_2,
    ),
    paper_job(
        "terms",
        "tables:write_terms",
        {"table": "results/paper/terms.csv"},
        settings=CONFIG.paper.terms,
    ),
    paper_job(
        "claims",
        "claims.write:write",
        {"claims": "results/paper/claims.csv"},
        {
            "statements": str(PACKAGES["sedq"] / "targets/paper/claims/statements.csv"),
            "heat": HEAT,
            "needed": NEEDED,
            "index": "results/paper/table-2.csv",
            "trees": files(PAPER_FIGURES[3:6], "csv"),
        },
        cases=CONFIG.paper.claims,
        curve=CONFIG.paper.figure_13,
        figure_4=CONFIG.paper.figure_4,
        figure_5=CONFIG.paper.figure_5,
        figure_6=CONFIG.paper.figure_6,
    ),
    paper_job(
        "figures",
        "figures.draw:draw",
        {"figures": files(PAPER_FIGURES, "pdf", "png")},
        {"tables": files(PAPER_FIGURES, "csv")},
    ),
)


rule paper:
    input:
        PAPER,
        STUDY.report_if_current,
        verdict.MARKER,
