"""What the Snakefile needs to know of a run. It imports little, since Snakemake reads it for every job."""

import os
import shutil
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Self

from rebuild.config import Settings, load_settings
from rebuild.pipeline.chunks import divide
from rebuild.pipeline.fingerprints import fingerprint, inputs_fingerprint, method_fingerprint
from rebuild.pipeline.folder import RunFolder, read_json, write_json
from rebuild.pipeline.inputs import anchored, find_inputs
from rebuild.pipeline.ledger import drop_broken_manifests
from rebuild.pipeline.process import describe_failure
from rebuild.sources import source_digest

OPENED_BY_CALLER = "REBUILD_FOLDER_IS_OPEN"
"""Set in the environment by `rebuild run`, which opens the folder before it starts Snakemake."""


class Plan:
    """Checked settings, and for each rule a fingerprint that changes when the rule must run again."""

    def __init__(self, settings: Settings) -> None:
        self.settings = anchored(settings)
        self.folder = RunFolder(self.settings.out)
        self.partition = inputs_fingerprint(find_inputs(self.settings, self.folder.owns))
        self.relocate = method_fingerprint(self.settings)
        everything = self.settings.model_dump(mode="json"), self.partition, self.relocate
        self.compile = fingerprint(everything, source_digest("rebuild.pipeline.compile"))

    @classmethod
    def for_snakemake(cls, files: Iterable[Path | str], overrides: Mapping[str, Any], *, main: bool) -> Self:
        """Read the settings ourselves: Snakemake's YAML would turn an agency code like NO into false."""
        try:
            plan = cls(load_settings(files, overrides=overrides))
            if main and OPENED_BY_CALLER not in os.environ:
                plan.open()
        except Exception as error:
            if not (failure := describe_failure(error)):
                raise
            print(f"error: {failure[0]}", file=sys.stderr)
            raise SystemExit(failure[1]) from None
        return plan

    def open(self) -> int:
        """Lock the folder, clear what an earlier run left undone, and leave the settings for the jobs."""
        lock = self.folder.claim()
        self.folder.sweep()
        shutil.rmtree(self.folder.progress, ignore_errors=True)
        drop_broken_manifests(self.folder)
        write_json(self.folder.settings, self.settings.model_dump(mode="json"))
        return lock

    def batches(self, partition_manifest: str) -> list[str]:
        """Runs of months with about equal work, each named FIRST-LAST."""
        shards = read_json(Path(partition_manifest))["months"]
        months = list(shards)
        runs = divide([shard["cost"] for shard in shards.values()], self.settings.jobs.batch_lines)
        return [f"{months[run][0]}-{months[run][-1]}" for run in runs]
