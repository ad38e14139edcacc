"""The second pass: only the events whose default depth the run's own grid has changed.

The locator consults the grid at one place, which the grid does not affect and the catalogue records. So an
event's result can change only with the depths at and, for `refined`, around that place, and this pass ends
where a whole run with the new grid would.

Corrections widen this. They are taken at an earlier solution, whose use of the grid is not recorded, so every
event near a known one is relocated; and with station terms, every event is.
"""

from pathlib import Path

import numpy as np
from scipy import ndimage

from rebuild.common.fingerprints import fingerprint
from rebuild.config import Settings
from rebuild.corrections import calibration, station_terms
from rebuild.corrections.field import ResidualField
from rebuild.corrections.residuals import read_residuals
from rebuild.earth.depth_grid import nearest_node
from rebuild.earth.geodesy import EARTH_RADIUS_KM, unit_vectors
from rebuild.earth.layout import MAX_DEPTH_KM
from rebuild.engine.ledger import Entry, broken_files, entries_of, verify
from rebuild.engine.work import Work
from rebuild.formats.models.depth_grid import read_depth_grid
from rebuild.locator.depth import PRIOR_NODES
from rebuild.locator.method import has_depth_prior
from rebuild.stages.folder import RunJob
from rebuild.stages.relocate.first_pass import Revision, relocating
from rebuild.stages.relocate.procedure import procedure_of
from rebuild.stages.results import catalogue_file, final_results
from rebuild.stages.shards import read_table
from rebuild.tables import reals
from rebuild.tables.groups import Reals

_NO_DEPTH = -1.0
_PLACES = ["latitude", "longitude", "grid_latitude", "grid_longitude"]


def plan(job: RunJob) -> Work:
    settings, folder, procedure, first = job.settings, job.folder, procedure_of(job), final_results(job)
    earlier, learnt = entries_of(folder, job.stage, first), procedure.learnt.get(calibration.NAME)
    known = ResidualField(read_residuals(learnt), settings.calibration) if learnt else None
    prior_km, grid_km = (
        _as_consulted(path, settings)
        for path in (settings.locator.depth_grid, procedure.settings.locator.depth_grid)
    )

    def revision(base: Entry, last_run: Entry | None) -> Revision:
        """It starts from the last run's second pass if that still serves, and else from the first pass."""
        verify(folder, [dict([next(iter(base["files"].items()))])])
        rows = read_table(catalogue_file(folder, base), _PLACES)
        latitude, longitude, *looked_at = (reals(rows[name]) for name in _PLACES)
        asked = np.flatnonzero(~np.isnan(looked_at[0]))
        used_km, wanted_km = (
            np.nan_to_num(grid[nearest_node(grid, *(each[asked] for each in looked_at))], nan=_NO_DEPTH)
            for grid in (prior_km, grid_km)
        )
        corrected = np.full(len(rows), station_terms.NAME in procedure.learnt)
        if known:
            places_km = EARTH_RADIUS_KM * np.nan_to_num(unit_vectors(latitude, longitude))
            corrected |= known.reaches(places_km, margin_km=MAX_DEPTH_KM)
        after = job.fingerprint(base["fingerprint"])
        if corrected.any():  # a later run cannot build on this result
            corrected[asked[wanted_km != used_km]] = True
            return Revision(
                base, np.flatnonzero(corrected), {"after": fingerprint(after, procedure.fingerprint)}
            )
        if (
            last_run
            and last_run["facts"]["after"] == after
            and not any(broken_files(folder, last_run["files"]))
        ):
            base, used_km = last_run, np.array(last_run["facts"]["depths_km"])
        return Revision(base, asked[wanted_km != used_km], {"after": after, "depths_km": wanted_km.tolist()})

    revisions = {month: revision(first[month], earlier[month]) for month in first}
    return relocating(job, procedure, lambda month: revisions[month].facts, revisions)


def _as_consulted(path: Path | None, settings: Settings) -> Reals:
    """By node, a number that changes with all that the locator reads of a grid when it looks there."""
    grid = read_depth_grid(path)
    if not has_depth_prior(settings.locator):
        return grid.depth_km
    # Irrational weights, so that changes at several nodes do not cancel.
    weights = np.sqrt(np.arange(2, 2 + (2 * PRIOR_NODES + 1) ** 2) + np.pi).reshape(2 * PRIOR_NODES + 1, -1)
    layer = np.nan_to_num(grid.depth_km + 1 + np.sqrt(2) * np.nan_to_num(grid.spread_km))
    return np.asarray(ndimage.correlate(layer, weights, mode="wrap"))
