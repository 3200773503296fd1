# sedq run --profile profiles/slurm
# Needs the `slurm` extra of sed-workbench. Each rule asks for its own threads, memory and time.
executor: slurm
jobs: 100 # the most jobs in the queue at once
retries: 2 # each retry doubles a job's memory and time
latency-wait: 60 # seconds that a shared file system may take to show a new file
local-cores: 1 # on the login node

# Name these if your cluster has no default for you:
# default-resources:
#   slurm_account: my-account
#   slurm_partition: my-partition
