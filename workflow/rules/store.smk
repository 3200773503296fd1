# The jobs that fill the store. sedq/store/__init__.py says how it keeps results fresh.

from sedq.methods.table import ENGINES, EXACT

BATCH = "results/store/{method}/{setup}/{name}.jsonl"
PART = "results/store/{method}/{setup}/{name}.part-{index}.json"
ORDER = planner.order_path("{name}")


rule solve:
    input:
        order_file,
    output:
        BATCH,
    log:
        "results/logs/{method}/{setup}-{name}.log",
    wildcard_constraints:
        method="|".join(EXACT),
    threads: lambda wildcards: order(wildcards).threads
    resources:
        **needs(
            mem_mb=lambda wildcards: order(wildcards).mem_mb,
            minutes=lambda wildcards: planner.minutes_for(order(wildcards).seconds),
        ),
    params:
        **command("sedq.store.jobs:solve", order=ORDER, batch=BATCH),
    shell:
        RUN


use rule solve as simulate with:
    wildcard_constraints:
        method="|".join(ENGINES),
        name=r"batch-\w+",


use rule solve as simulate_part with:
    output:
        temp(PART),
    log:
        "results/logs/{method}/{setup}-{name}.part-{index}.log",
    wildcard_constraints:
        method="|".join(ENGINES),
    params:
        **command("sedq.store.jobs:solve_part", order=ORDER, index="{index}", part=PART),


use rule solve as pool_parts with:
    input:
        order_file,
        lambda wildcards: parts_of(Path(BATCH.format_map(wildcards)), order(wildcards)),
    wildcard_constraints:
        method="|".join(ENGINES),
        name=r"pooled-\w+",
    params:
        **command("sedq.store.jobs:pool_parts", order=ORDER, batch=BATCH),
