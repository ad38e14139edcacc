"""The learn stage: a sample of the bulletin becomes `learnt/`. For `--learnt`, it checks that folder."""

from dataclasses import replace
from functools import partial
from itertools import accumulate, takewhile
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.analysis.depth_grid import default_depth_grid, write_zarr
from rebuild.common.compiled import Array
from rebuild.common.errors import InputError
from rebuild.common.storage import remove
from rebuild.config import Settings
from rebuild.corrections.learning import course
from rebuild.corrections.learning.inversion import LAYERS, Inversion
from rebuild.corrections.learning.layering import CONTINENT, layering_for
from rebuild.corrections.learning.lesson import stored_parts
from rebuild.corrections.learning.sample import Sample
from rebuild.earth.geodesy import EARTH_RADIUS_KM, KM_PER_DEGREE, positions, unit_vectors
from rebuild.earth.relief import load_relief
from rebuild.earth.travel_times import load_travel_times
from rebuild.engine.ledger import Entry, Made, checksums, record_files
from rebuild.engine.work import Work
from rebuild.formats.models import learnt as files
from rebuild.formats.models.depth_grid import read_depth_grid
from rebuild.locator.forward.base import make_model
from rebuild.locator.forward.model import ForwardModel
from rebuild.locator.picks.station_list import match_stations, station_keys
from rebuild.stages.folder import RunJob
from rebuild.stages.relocate.loading import prepare_caches
from rebuild.stages.relocate.procedure import procedure_of
from rebuild.stages.results import read_bulletin_of
from rebuild.stages.shards import merged_months
from rebuild.stages.twins.sampling import Lot, lots_of, surveying, twin_sample
from rebuild.tables import is_true

MOST_PICKS, _MOST_TWINS_PICKS, _CHECKED_PICKS = 120_000, 30_000, 20_000
_TESTED_EVERY = 6
# Layers are solved for if this share of the rays are this short, and start this shallow.
_LOCAL_SHARE, _LOCAL_KM, _SHALLOW_KM = 0.8, 500.0, 60.0
_SAME_STATION_KM, _LEAST_KNOWN = 2.0, 0.2


def plan(job: RunJob) -> Work:
    """The map draws lots, and the reduce learns."""
    content = checksums(*merged_months(job.folder).values())
    wanted = job.fingerprint(
        content, procedure_of(job).fingerprint, job.settings.twins.events, job.settings.grid
    )
    if kept := job.current("learnt", wanted):
        return Work(reduce=lambda _: Made(kept["files"], kept["facts"]))
    do, picks = (_learn, MOST_PICKS) if job.settings.learning.enabled else (_check, _CHECKED_PICKS)

    def reduce(surveys: dict[str, Entry]) -> Made:
        return job.refresh("learnt", wanted, partial(do, job, lots_of(surveys)))

    return replace(surveying(job, picks), reduce=reduce)


def _first(lots: list[Lot], picks: int) -> list[tuple[str, str]]:
    before = takewhile(lambda count: count < picks, accumulate((lot.picks for lot in lots), initial=0))
    return [(lot.month, lot.event_id) for lot, _ in zip(lots, before, strict=False)]


def _learn(job: RunJob, lots: list[Lot]) -> Made:
    prepare_caches(job.settings)
    job.progress.start("Learning from the bulletin")
    settings, relocator, twins = job.settings, procedure_of(job).relocator, twin_sample(job, lots)
    hidden, others = _first(twins, _MOST_TWINS_PICKS), _first(sorted({*lots} - {*twins}), MOST_PICKS)
    bulletin = read_bulletin_of(job.folder, hidden + others)
    sample = Sample.of(relocator.locate(bulletin), relocator.model)
    ids = bulletin.events["event_id"].take(sample.chosen)
    secret, testing = (
        is_true(pc.is_in(ids, pa.array([name for _, name in some], pa.string())))
        for some in (hidden, others[::_TESTED_EVERY])
    )
    folders = {job.folder.learnt_for_twins: ~secret, job.folder.learnt: np.full(len(ids), True)}
    for folder in folders:
        remove(folder)
    inversion, marks = _taught(settings, sample, relocator.model, testing, secret)
    words = course.in_words(marks, len(ids), len(sample.picks))
    about = {
        "summary": words,
        "kept": any(mark.is_kept for mark in marks),
        "steps": [mark._asdict() for mark in marks],
    }
    for folder, teaching in folders.items():
        if inversion and about["kept"]:
            inversion = course.revised(inversion, teaching)
            about |= _write_lesson(folder, settings, inversion, teaching)
        else:
            files.write_layers(
                folder, relocator.model.earth.layers if relocator.model.local_km else CONTINENT
            )
            files.write_delays(folder, sample.stations, np.zeros((len(sample.stations), 2)))
        files.write_about(folder, about)
    written = sorted(path for folder in folders for path in folder.rglob("*") if path.is_file())
    return Made(record_files(job.folder, written), {"words": words})


def _taught(
    settings: Settings, sample: Sample, model: ForwardModel, testing: Array, secret: Array
) -> tuple[Inversion | None, list[course.Mark]]:
    """About layers of our own if the bulletin is local and they help, and else about the settings' model."""
    if (~secret).sum() < course.LEAST_EVENTS:
        return None, []
    depth_km, distance_km = sample.sources[sample.event, 3], KM_PER_DEGREE * sample.picks["distance_deg"]
    is_local, refused = (distance_km < _LOCAL_KM) & (depth_km < _SHALLOW_KM), []
    if is_local.mean() > _LOCAL_SHARE:
        layering = layering_for(
            model.earth.layers if model.local_km else None, depth_km[is_local], distance_km[is_local]
        )
        tables, relief_m = load_travel_times(settings.model.name), load_relief(settings.model.relief)
        layered = model if model.local_km else make_model(settings, tables, relief_m, layering.start)
        inversion, marks = course.learn(Inversion(sample, layered, layering), testing, secret)
        if model.local_km or marks[0].is_kept:
            return inversion, marks
        refused = [mark for mark in marks if mark.part == LAYERS]
    inversion, marks = course.learn(Inversion(sample, model, None), testing, secret)
    return inversion, refused + marks


def _write_lesson(folder: Path, settings: Settings, inversion: Inversion, teaching: Array) -> dict[str, Any]:
    """Returns what `learnt.json` must say of it."""
    sample, model = inversion.sample, inversion.model
    files.write_layers(folder, model.earth.layers if model.local_km else CONTINENT)
    files.write_delays(folder, sample.stations, course.delays_of(inversion))
    files.write_parts(folder, stored_parts(course.lesson_of(inversion, teaching)))
    sources, prior = sample.sources[teaching & ~sample.is_held], read_depth_grid(settings.locator.depth_grid)
    grid = default_depth_grid(*positions(sources[:, :3]), np.maximum(sources[:, 3], 0), prior, settings.grid)
    write_zarr(grid, folder / files.DEPTHS)
    first = sample.picks[np.unique(sample.station, return_index=True)[1]]
    places = np.round(positions(np.column_stack([first[axis] for axis in "xyz"])), 4).T.tolist()
    return {
        "global_model": Path(settings.model.name).name,
        "local_range_km": model.local_km,
        "cell_km": inversion.cell_km,
        "stations": [[name, *place] for name, place in zip(sample.stations, places, strict=True)],
    }


def _check(job: RunJob, lots: list[Lot]) -> Made:
    """A station is known by its name and its place together."""
    folder = job.settings.learning.learnt
    assert folder
    about, words = files.read_about(folder), "Applied what was learnt"
    if not about["kept"]:
        return Made({}, {"words": "The folder given as --learnt holds nothing to apply."})
    bulletin = read_bulletin_of(job.folder, _first(lots, _CHECKED_PICKS))
    names, latitude, longitude = zip(*about["stations"], strict=True)
    station, places = (
        match_stations(station_keys(bulletin.arrivals), names),
        procedure_of(job).relocator.places(bulletin, []),
    )
    then, now = unit_vectors(np.array(latitude), np.array(longitude))[station], unit_vectors(*places[:2])
    is_known = (station >= 0) & (EARTH_RADIUS_KM * np.linalg.norm(then - now, axis=1) < _SAME_STATION_KM)
    if placed := np.count_nonzero(~np.isnan(places.latitude)):
        if (share := is_known.sum() / placed) < _LEAST_KNOWN:
            raise InputError(
                f"{folder}: was learnt for other stations; it knows those of {share:.0%} of the picks"
            )
        words += f"; it knows the stations of {share:.0%} of a sample of the picks"
    return Made({}, {"words": f"{words}."})
