# The general systems in the config, if there are any: results/tables/systems.csv.

from sedq.fingerprint import digest

# By their values, so that adding or renaming a system simulates no other again.
SYSTEM_KEYS = [digest(repr(system.build())) for system in CONFIG.systems]
SYSTEMS = {
    key: system.model_copy(update={"name": ""})
    for key, system in zip(SYSTEM_KEYS, CONFIG.systems)
}


rule simulate_system:
    output:
        table="results/store/systems/{key}.csv",
    log:
        "results/logs/systems/{key}.log",
    conda:
        ENV
    threads: 1
    resources:
        **needs(
            minutes=lambda wildcards: planner.minutes_for(
                CONFIG.simulation.seconds(SYSTEMS[wildcards.key].build(), "simpy")
            )
        ),
    params:
        **call(
            "sedq.systems:write_system",
            ignoring=("sim.numba_engine",),
            system=lambda wildcards: SYSTEMS[wildcards.key],
            settings=CONFIG.simulation,
            seed=CONFIG.seed,
        ),
    shell:
        RUN


rule systems_table:
    input:
        parts=expand(rules.simulate_system.output.table, key=SYSTEM_KEYS),
    output:
        table="results/tables/systems.csv",
        shown=multiext("results/tables/systems", ".md", ".tex"),
    log:
        "results/logs/systems_table.log",
    conda:
        ENV
    threads: 1
    resources:
        **needs(),
    params:
        **call(
            "sedq.systems:write_tables",
            names=[system.label for system in CONFIG.systems],
        ),
    shell:
        RUN


rule systems:
    input:
        rules.systems_table.output if SYSTEMS else [],
