# SED beside other routing rules and the optimum: results/routing/.

from sedq.targets.routing.captions import CAPTIONS as ROUTING_FIGURES

routing_job = lambda name, module, makes, seconds=2, **arguments: Job(
    f"routing_{name}",
    f"sedq.targets.routing.{module}:write_{name}",
    {"table": f"results/routing/{name}.csv", **makes},
    arguments={"settings": getattr(CONFIG.routing, name), **arguments},
    mem_mb=4000,
    minutes=30,
    seconds=seconds,
)

ROUTING = JOBS.add(
    routing_job(
        "excess",
        "exact",
        {
            "weights": "results/routing/weights.csv",
            "shown": files(["routing/excess", "routing/weights"], "md", "tex"),
        },
        seconds=10,
    ),
    routing_job("ties", "exact", {"shown": files("routing/ties", "md", "tex")}),
    routing_job(
        "curves",
        "exact",
        {
            "truncation": "results/routing/truncation.csv",
            "shown": files("routing/truncation", "md", "tex"),
        },
    ),
    routing_job(
        "check",
        "simulated",
        {
            "shown": files("routing/check", "md", "tex"),
            "counts": "results/routing/verdict.txt",
            "findings": "results/findings/routing.json",
        },
        comparison=CONFIG.comparison,
        seed=CONFIG.seed,
    ),
    routing_job("variability", "simulated", {}, seconds=8, seed=CONFIG.seed),
    Job(
        "routing_figures",
        "sedq.targets.routing.figures:draw",
        {
            "figures": files(
                [f"routing/{name}" for name in ROUTING_FIGURES], "pdf", "png"
            )
        },
        {"tables": files([f"routing/{name}" for name in ROUTING_FIGURES], "csv")},
        seconds=6,
    ),
)


rule routing:
    input:
        ROUTING,
        STUDY.report_if_current,
        verdict.MARKER,
