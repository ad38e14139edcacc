"""A model's travel-time tables, built once for each user and kept as Zarr."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rebuild.common.notices import notify
from rebuild.common.sources import source_digest
from rebuild.common.storage import cache_dir, cached, cached_arrays
from rebuild.common.versions import FORMAT_VERSION, FORMAT_VERSION_KEY
from rebuild.earth.models import model_digest


class TravelTimes(NamedTuple):
    curves: np.ndarray
    """By curve, depth, distance and quantity (see `layout`). The time is NaN where a phase does not exist."""
    depths_km: np.ndarray
    ellipticity_s: np.ndarray
    """By phase, depth (evenly from 0 to 700 km), distance (evenly from 0 to 180°) and order."""
    conrad_km: float
    moho_km: float
    surface_p_km_s: float
    surface_s_km_s: float


_ARRAYS = ("curves", "depth_km", "ellipticity_s")


def table_store(name: str) -> Path:
    """The model's Zarr store, which `xarray.open_zarr` reads. It is built if this is its first use."""

    def build(path: Path) -> None:
        from rebuild.earth.tabulate import tabulate

        notify(f"Building the travel-time tables for {name}. This is done once and takes up to a minute.")
        tables = tabulate(name).assign_attrs({FORMAT_VERSION_KEY: FORMAT_VERSION})
        tables.to_zarr(path, mode="w", consolidated=False)

    return cached(_store_path(name), build)


def _store_path(name: str) -> Path:
    return (
        cache_dir() / "travel-times" / f"{model_digest(name)}-{source_digest('rebuild.earth.tabulate')}.zarr"
    )


def load_travel_times(name: str) -> TravelTimes:
    """The tables, mapped from a plain copy of the store so that a node's workers share their memory."""

    def unpack(_: Path) -> dict[str, Any]:
        import xarray as xr

        with xr.open_zarr(table_store(name), consolidated=False, chunks=None) as tables:
            return {key: tables[key].values for key in _ARRAYS} | {key: tables.attrs[key] for key in numbers}

    numbers = TravelTimes._fields[len(_ARRAYS) :]
    found = cached_arrays(_store_path(name).with_suffix(".mapped"), unpack)
    return TravelTimes._make([*(found[key] for key in _ARRAYS), *(float(found[key]) for key in numbers)])
