"""Elevation of the solid surface, for bounce points, stations of unknown height and coastlines.

A relief grid is int16 metres. Its rows run evenly from 90°S to 90°N, and its columns from 180°W to 180°E,
both ends included.
"""

import hashlib
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from rebuild.common.errors import InputError
from rebuild.common.storage import cache_dir, cached
from rebuild.earth.geodesy import Reals, wrap_longitude

BUILT_IN = Path(__file__).parent / "data/relief.npz"


@cache
def load_relief(path: Path | None = None) -> np.ndarray:
    """The built-in grid (ETOPO5 at 10′), or that of a NetCDF file."""
    source = path or BUILT_IN
    if not source.is_file():
        raise InputError(f"model.relief: {source} does not exist")
    with source.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()[:16]

    def build(target: Path) -> None:
        np.save(target, read_netcdf(path) if path else _unpack(source))

    return np.asarray(np.load(cached(cache_dir() / "relief" / f"{digest}.npy", build), mmap_mode="r"))


def elevation_m(relief: np.ndarray, latitude: Any, longitude: Any) -> Reals:
    """The elevation of the nearest node."""
    row = np.rint((np.asarray(latitude) + 90) / 180 * (relief.shape[0] - 1)).astype(int)
    column = np.rint((wrap_longitude(longitude) + 180) / 360 * (relief.shape[1] - 1)).astype(int)
    return relief[row, column].astype(float)


def _unpack(path: Path) -> np.ndarray:
    with np.load(path) as packed:
        return (np.cumsum(packed["differences"], axis=1) * packed["unit_m"]).astype(np.int16)


def read_netcdf(path: Path) -> np.ndarray:
    """A worldwide grid of elevation in metres, whatever its names, its order and its first meridian."""
    import xarray as xr

    try:
        with xr.open_dataset(path, decode_times=False) as file:
            grid = next(variable for variable in file.data_vars.values() if variable.ndim == 2).load()
    except (OSError, ValueError, StopIteration) as error:
        raise InputError(f"model.relief: {path} is not a NetCDF file that holds a grid") from error
    north, east = sorted(grid.dims, key=lambda name: np.ptp(grid[name].values))
    if np.ptp(grid[north].values) < 175 or np.ptp(grid[east].values) < 355:
        raise InputError(f"model.relief: {path} must cover the whole Earth, with coordinates in degrees")
    steps = round(180 / abs(np.diff(grid[north].values).mean()))
    rows = _nearest(grid[north].values, np.linspace(-90, 90, steps + 1))
    columns = _nearest(
        wrap_longitude(grid[east].values), wrap_longitude(np.linspace(-180, 180, 2 * steps + 1))
    )
    return np.nan_to_num(grid.transpose(north, east).values[np.ix_(rows, columns)]).round().astype(np.int16)


def _nearest(given: Reals, wanted: Reals) -> np.ndarray:
    order = np.argsort(given)
    return order[np.rint(np.interp(wanted, given[order], np.arange(len(given)))).astype(int)]
