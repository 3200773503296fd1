# Snakemake applies these to every run in this folder.
keep-going: true # one failed job costs no other its result
rerun-incomplete: true # resume after a kill
scheduler: greedy # the default starts a solver for every decision
show-failed-logs: true
# All but source-cache, which would need a home folder that can be written:
shared-fs-usage: [input-output, persistence, software-deployment, software-deployment-cache, sources, storage-local-copies]
