"""`locate` in memory, on threads of the caller's process."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import pyarrow as pa

from rebuild import tables
from rebuild.api.arguments import GivenSettings, PathName, PathNames, path_name, path_names, settings_from
from rebuild.api.bulletin import Bulletin, as_shards, checked, published
from rebuild.api.problems import announced
from rebuild.common.errors import InputError, Problem
from rebuild.config import Settings
from rebuild.config.paths import anchored
from rebuild.engine.process import available_cores
from rebuild.engine.progress import Progress, Status
from rebuild.stages.outputs import Written
from rebuild.stages.scratch import partitioned
from rebuild.stages.shards import in_time_order, loose_lines
from rebuild.tasks.locate import located, one_pass


def locate(
    source: Bulletin | PathNames,
    *,
    stations: PathNames | None = None,
    depth_grid: PathName | None = None,
    settings: GivenSettings = None,
    cores: int | None = None,
) -> Bulletin:
    """Relocate a bulletin, or files, folders or globs, as `rebuild locate` does.

    The result has the new prime origins, residuals and magnitudes, and its `catalogue` is the command's.
    `settings` is a mapping of dotted keys, or a YAML file; `stations` and `depth_grid` win over it.
    `cores` is the number of threads, by default one for each core.
    """
    if cores is not None and cores < 1:
        raise InputError(f"cores must be at least 1, not {cores}")
    cores = cores or available_cores()
    flags: dict[str, Any] = {}
    if stations is not None:
        flags["stations"] = path_names(stations)
    if depth_grid is not None:
        flags["locator.depth_grid"] = path_name(depth_grid)
    outcome = Written()
    with _inputs(source) as inputs:
        chosen = anchored(settings_from(settings, {**flags, "inputs": inputs}))
        whole, catalogue = _relocated(chosen, cores, outcome)
    biases = [Problem("", None, "", warning, harm="none") for warning in outcome.warnings]
    return published(whole, catalogue, announced(outcome.problems + biases))


@contextmanager
def _inputs(source: Bulletin | PathNames) -> Iterator[list[str]]:
    if not isinstance(source, Bulletin):
        yield path_names(source)
        return
    if not len(checked(source)):
        raise InputError("the bulletin has no event to locate")
    with as_shards(source) as folder:
        yield [str(folder)]


def _relocated(settings: Settings, cores: int, outcome: Written) -> tuple[tables.BulletinTables, pa.Table]:
    told: set[str] = set()

    def tell(status: Status) -> None:
        for notice in set(status.notices) - told:
            print(notice, file=sys.stderr)
            told.add(notice)

    # Threads, however large the bulletin: a worker process would run the caller's script again.
    jobs = settings.jobs.model_copy(update={"small_lines": sys.maxsize})
    with partitioned(settings.model_copy(update={"jobs": jobs}), cores, Progress(tell)) as job:
        months = list(located(one_pass(job), True, outcome))
        catalogues = [tables.CATALOGUE.empty_table(), *in_time_order([month.catalogue for month in months])]
        loose = pa.concat_tables([tables.ARRIVALS.empty_table(), *loose_lines(job.folder)])
    whole = tables.BulletinTables.concat([month.bulletin for month in months if month.bulletin])
    return replace(whole, loose=loose), pa.concat_tables(catalogues)
