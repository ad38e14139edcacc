"""The settings that bear on where an event is put."""

from pathlib import Path

from rebuild.config.section import Section


class ModelSettings(Section):
    """The Earth model."""

    name: str = "ak135"
    """`ak135`, `iasp91`, another model that ObsPy ships, or a TauP model file (.tvel, .nd or .npz)."""
    relief: Path | None = None
    """A NetCDF grid of elevation in metres, to use in place of the built-in relief."""


class LocatorSettings(Section):
    """The locator."""

    author: str = "REBUILD"
    """The agency code given to the new origins and magnitudes."""
    depth_grid: Path | None = None
    """A default-depth grid: a Zarr store from an earlier run, or the ISC's text layout."""
