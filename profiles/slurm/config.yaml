# `rebuild run --profile slurm`. The account, the partition and the size of jobs are `slurm` settings of the
# run, and each rule works out its own memory and time: see docs/cluster.md.
executor: slurm
jobs: 100
# Each new attempt asks for twice the memory and time, and keeps the months already finished.
retries: 2
# A shared file system may be slow to show what another node wrote.
latency-wait: 60
# The default is to pass the command in double quotes, where a shell would expand a `$` in a path.
slurm-pass-command-as-script: true
slurm-logdir: .rebuild/logs/slurm
slurm-init-seconds-before-status-checks: 10
