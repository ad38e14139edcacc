"""Time and peak memory of the default-depth grid and the comparison, for synthetic clustered epicentres.

python benchmarks/entropy.py [--events N]
"""

import argparse
import resource
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter, process_time

import numpy as np
import pyarrow as pa

from rebuild.analysis.depth_grid import default_depth_grid
from rebuild.config import Settings
from rebuild.earth.depth_grid import empty_grid
from rebuild.earth.geodesy import destination
from rebuild.formats import write_catalogue
from rebuild.pipeline.compare import compare_with_old
from rebuild.pipeline.folder import RunFolder
from rebuild.pipeline.progress import Progress
from rebuild.pipeline.shards import read_table
from rebuild.tables import CATALOGUE, LOCATED, make_table, reals

LIMIT_S = 300
LIMIT_MB = 2000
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


def peak_mb() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e6


@contextmanager
def timed(step: str) -> Iterator[None]:
    wall_s, cpu_s = perf_counter(), process_time()
    yield
    wall_s, cpu_s = perf_counter() - wall_s, process_time() - cpu_s
    print(f"{step:<11}{wall_s:6.1f} s, {cpu_s:6.1f} s of CPU, peak so far {peak_mb():5.0f} MB", flush=True)


def make_grid(folder: RunFolder, settings: Settings) -> None:
    table = read_table(folder.catalogue(".parquet"), ["latitude", "longitude", "depth_km"])
    latitude, longitude, depth_km = map(reals, table.columns)
    default_depth_grid(latitude, longitude, depth_km, empty_grid(settings.grid.spacing_deg), settings.grid)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=2_500_000)
    events = parser.parse_args().events
    with TemporaryDirectory(prefix="rebuild-") as scratch:
        settings, folder = Settings(out=Path(scratch)), RunFolder(Path(scratch))
        write_catalogue(synthetic_catalogue(events, 0.05, 5), folder.catalogue(".parquet"))
        write_catalogue(synthetic_catalogue(events, 0.15, 3), folder.reported)
        print(f"{events:,} synthetic epicentres")
        started_s = perf_counter()
        with timed("grid"):
            make_grid(folder, settings)
        with timed("comparison"):
            compare_with_old(settings, 1, Progress())
        total_s = perf_counter() - started_s
    print(f"Used {total_s / LIMIT_S:.2f} of the time, {peak_mb() / LIMIT_MB:.2f} of the memory")
    sys.exit(total_s > LIMIT_S or peak_mb() > LIMIT_MB)


if __name__ == "__main__":
    main()
