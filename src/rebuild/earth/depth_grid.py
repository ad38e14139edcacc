"""The default-depth grid as an array, and reading it from our Zarr store or the ISC's text layout.

Nodes run from 90°S to 90°N and from 180°W eastwards, short of 180°E, which is the same meridian. Cells are
centred on nodes. NaN marks a node with no depth.
"""

from pathlib import Path
from typing import Any

import numpy as np

from rebuild.earth.geodesy import Reals, wrap_longitude
from rebuild.earth.layout import MAX_DEPTH_KM
from rebuild.errors import InputError

SPACING_DEG = 0.5


def empty_grid(spacing_deg: float = SPACING_DEG) -> Reals:
    return np.full((round(180 / spacing_deg) + 1, round(360 / spacing_deg)), np.nan)


def nearest_node(grid: np.ndarray, latitude: Any, longitude: Any) -> tuple[np.ndarray, np.ndarray]:
    """The row and column of the cell that holds each position."""
    columns = grid.shape[1]
    row = ((np.asarray(latitude) + 90) * (columns / 360) + 0.5).astype(int)
    return row, ((wrap_longitude(longitude) + 180) * (columns / 360) + 0.5).astype(int) % columns


def read_depth_grid(path: Path | None) -> Reals:
    """Depths in km. No path gives a grid with none."""
    if path is None:
        return empty_grid()
    if not path.exists():
        raise InputError(f"{path}: no such depth grid")
    return _read_zarr(path) if path.is_dir() else _read_text(path)


def _read_zarr(path: Path) -> Reals:
    import xarray as xr

    try:
        with xr.open_zarr(path, consolidated=False, chunks=None) as store:
            depths_km = store["depth_km"].transpose("latitude", "longitude").load()
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{path}: not a Zarr store with depth_km over latitude and longitude") from error
    latitude, longitude = depths_km["latitude"].values, depths_km["longitude"].values
    grid = empty_grid(abs(float(latitude[1] - latitude[0])))
    grid[nearest_node(grid, latitude[:, None], longitude[None, :])] = depths_km.values
    return grid


def _read_text(path: Path) -> Reals:
    """After `#` comments come the spacing, the number of nodes, and for each its lat, lon and depth."""
    lines = enumerate(path.read_text("utf-8-sig", errors="replace").splitlines(), start=1)
    rows = [
        (number, line.split()) for number, line in lines if line.strip() and not line.lstrip().startswith("#")
    ]
    number = 1
    try:
        number, spacing_deg = rows[0][0], float(rows[0][1][0])
        if not 0.05 <= spacing_deg <= 90:
            raise ValueError("the spacing must be from 0.05 to 90 degrees")
        number, count = rows[1][0], int(rows[1][1][0])
        if count != len(rows) - 2:
            raise ValueError(f"it announces {count} nodes and holds {len(rows) - 2}")
        nodes = np.empty((count, 3))
        for node, (number, fields) in zip(nodes, rows[2:], strict=True):  # noqa: B007 (the message names it)
            node[:] = latitude, longitude, depth_km = float(fields[0]), float(fields[1]), float(fields[2])
            if not (abs(latitude) <= 90 and abs(longitude) <= 360 and 0 <= depth_km <= MAX_DEPTH_KM):
                raise ValueError("latitude, longitude or depth is out of range")
    except (ValueError, IndexError) as error:
        cause = "a value is missing" if isinstance(error, IndexError) else error
        raise InputError(f"{path}, line {number}: not a depth grid in the ISC's layout: {cause}") from error
    grid = empty_grid(spacing_deg)
    grid[nearest_node(grid, nodes[:, 0], nodes[:, 1])] = nodes[:, 2]
    return grid
