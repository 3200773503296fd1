# SED beside other routing rules and the optimum: results/routing/.

from sedq.targets.routing.captions import CAPTIONS as ROUTING_FIGURES

routing_job = lambda name, module, makes, **arguments: Job(
    f"routing_{name}",
    f"sedq.targets.routing.{module}:write_{name}",
    {"table": f"results/routing/{name}.csv", **makes},
    arguments={"settings": getattr(CONFIG.routing, name), **arguments},
    mem_mb=4000,
    minutes=30,
)

ROUTING = JOBS.add(
    routing_job("excess", "exact", {"shown": files("routing/excess", "md", "tex")}),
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
    routing_job("variability", "simulated", {}, seed=CONFIG.seed),
    *(
        Job(
            f"routing_figure_{name}",
            "sedq.targets.routing.figures:draw",
            {"figure": files(f"routing/{name}", "pdf", "png")},
            {"table": f"results/routing/{name}.csv"},
        )
        for name in ROUTING_FIGURES
    ),
)


rule routing:
    input:
        ROUTING,
        verdict.MARKER,
