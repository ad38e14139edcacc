"""The default-depth grid and the comparison, for synthetic clustered epicentres."""

import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from benchmarks.measure import MEMORY_LIMIT_MB, Bench, python
from rebuild.analysis.depth_grid import default_depth_grid
from rebuild.config import Settings
from rebuild.earth.depth_grid import no_depths
from rebuild.earth.geodesy import destination
from rebuild.engine.plan import Plan
from rebuild.engine.progress import Progress
from rebuild.engine.scheduler.job_process import run_job
from rebuild.formats.catalogues.writer import write_catalogue
from rebuild.stages.folder import RunFolder
from rebuild.stages.shards import read_table
from rebuild.stages.workflow import WORKFLOW
from rebuild.tables import CATALOGUE, LOCATED, make_table, reals

EVENTS = 2_500_000
CLUSTERS = 2000
CHUNK_EVENTS = 50_000


def synthetic_catalogue(events: int, error_deg: float, decimals: int) -> Iterator[pa.Table]:
    """The same true events at each call, in clusters of very unequal size, mislocated by `error_deg`."""
    random = np.random.default_rng(0)
    centres = np.degrees(np.arcsin(random.uniform(-1, 1, CLUSTERS))), random.uniform(-180, 180, CLUSTERS)
    share = 1 / np.arange(1, CLUSTERS + 1)
    errors = np.random.default_rng(decimals)
    for start in range(0, events, CHUNK_EVENTS):
        number = np.arange(start, min(start + CHUNK_EVENTS, events))
        count = len(number)
        cluster = random.choice(CLUSTERS, count, p=share / share.sum())
        place = centres[0][cluster], centres[1][cluster]
        place = destination(*place, random.exponential(0.5, count), random.uniform(0, 360, count))
        place = destination(*place, errors.rayleigh(error_deg, count), errors.uniform(0, 360, count))
        columns = {
            "event_id": pa.array(number),
            "status": pa.repeat(LOCATED, count),
            "time": number * 600_000_000,
            "latitude": place[0].round(decimals),
            "longitude": place[1].round(decimals),
            "depth_km": errors.exponential(30, count),
        }
        yield make_table(CATALOGUE, columns)


def grid_and_entropy(bench: Bench) -> None:
    """the grid, and the whole comparison, for 2.5 million synthetic epicentres"""
    folder = RunFolder(bench.scratch / "entropy")
    write_catalogue(synthetic_catalogue(EVENTS, 0.05, 5), folder.catalogue(".parquet"))
    write_catalogue(synthetic_catalogue(EVENTS, 0.15, 3), folder.reported)
    cost = python("-m", __name__, folder.root)
    print(f"  {cost}")
    bench.hold("grid and entropy, in minutes", cost.wall_s / 60, at_most=5)
    bench.hold("largest process in MB, grid and entropy", cost.peak_mb, at_most=MEMORY_LIMIT_MB)


def _measured_part(out: Path) -> None:
    settings = Settings(out=out)
    table = read_table(RunFolder(out).catalogue(".parquet"), ["latitude", "longitude", "depth_km"])
    default_depth_grid(*map(reals, table.columns), no_depths(), settings.grid)
    del table
    run_job(Plan(replace(WORKFLOW, stages=(WORKFLOW["compare"],)), settings), "compare", 2, Progress())


if __name__ == "__main__":
    _measured_part(Path(sys.argv[1]))
