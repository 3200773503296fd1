# A rule for each job that the targets have added.

for job in JOBS.by_name.values():

    rule:
        name:
            job.name
        input:
            JOBS.inputs_of(job, workflow),
        output:
            job.outputs,
        log:
            f"results/logs/{job.name}.log",
        localrule: job.local
        resources:
            **needs(job.mem_mb, job.minutes),
        params:
            **command(
                "sedq.runner.jobs:follow", recipe=JOBS.folder / f"{job.name}.json"
            ),
        shell:
            RUN
