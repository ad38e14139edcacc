from pathlib import Path

from rebuild.pipeline.folder import RunFolder

HERE = RunFolder(Path())
# -P keeps the results folder, which may hold anything, off the import path.
JOB = [sys.executable, "-P", "-m", "rebuild.pipeline.jobs"]


wildcard_constraints:
    batch=r"\d{6}-\d{6}",


def batches_of(stage):
    """The input function for all of a stage's batches, which are known once the partition is."""

    def manifests(wildcards):
        batches = plan.batches(checkpoints.partition.get().output.manifest)
        return [HERE.manifest(f"{stage}-{batch}") for batch in batches]

    return manifests
