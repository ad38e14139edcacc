from pathlib import Path

from rebuild.pipeline.folder import RunFolder

HERE = RunFolder(Path())
# -P keeps the results folder, which may hold anything, off the import path.
JOB = [sys.executable, "-P", "-m", "rebuild.pipeline.jobs"]


def relocated_batches(wildcards):
    batches = plan.batches(checkpoints.partition.get().output.manifest)
    return expand(rules.relocate.output.manifest, batch=batches)
