"""Each pick's corrections for a three-dimensional model, by each route that its wave may have taken."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from rebuild.common.compiled import Array, entry_point, inner_kernel
from rebuild.common.errors import Problem
from rebuild.common.fingerprints import check_unchanged, checksum, file_state, fingerprint
from rebuild.common.sources import source_digest
from rebuild.common.storage import cache_dir, cached_arrays
from rebuild.config import Settings
from rebuild.config.sections.method import ModelSettings
from rebuild.earth.geodesy import EARTH_RADIUS_KM, KM_PER_DEGREE
from rebuild.earth.layout import DEPTH_SLOPE, SLOWNESS
from rebuild.earth.models import load_model, model_digest
from rebuild.earth.phases import FIRST_P, FIRST_S
from rebuild.earth.structure.delays import Arc, arc_between, crust_s, crustal_wave_s, leg_s, mantle_s
from rebuild.earth.structure.model import MOHO, TOP, VP, Structure, assemble
from rebuild.formats.models.crust1 import read_crust1
from rebuild.formats.models.emc import read_emc
from rebuild.locator.forward.correction import Correction, Rays
from rebuild.locator.forward.prediction import depth_cell, distance_cell, interpolate
from rebuild.locator.records import IN_CRUST, IN_MANTLE, P_BOUNCE, ROUTE_FIELDS, S_BOUNCE, STEEP, Earth

_CRUSTAL_DEG, _CORE_DEG = 12.0, 110.0
_STEEP_S_PER_DEG = (2.0, 4.0)  # of core phases, as P and as S
_LEAST_DEPTH_KM = 1e-3


def load(settings: Settings, learnt: Mapping[str, Path], problems: list[Problem]) -> Correction | None:
    structure = load_structure(settings.model)
    return ThreeDimensions(structure) if structure else None


def load_structure(settings: ModelSettings) -> Structure | None:
    """The settings' 3-D model, if they name one. Its files are read once for each user."""
    if not (settings.crust or settings.mantle):
        return None
    paths, weights = (settings.crust, *settings.mantle), (settings.crust_weight, settings.mantle_weight)
    states = {str(path): file_state(path) for path in paths if path}

    def build(_: Path) -> dict[str, Array]:
        crust = read_crust1(settings.crust) if settings.crust else None
        volumes = [volume for path in settings.mantle for volume in read_emc(path)]
        check_unchanged(states)
        return assemble(load_model(settings.name).s_mod.v_mod, crust, volumes, *weights)._asdict()

    files = [path and checksum(path) for path in paths]
    key = fingerprint(files, weights, model_digest(settings.name), source_digest(__name__))
    return Structure(**cached_arrays(cache_dir() / "structures" / key, build))


class ThreeDimensions(Correction):
    varies_with_source = True

    def __init__(self, structure: Structure) -> None:
        self.structure = structure

    def times_s(self, earth: Earth, rays: Rays) -> Array:
        """Nothing under a regional or local model, which has its own crust."""
        times_s = np.zeros((len(rays.base), len(ROUTE_FIELDS)))
        _correct_all(self.structure, earth, rays.sources, rays.sensors.ends, rays.is_s, times_s)
        times_s[rays.base > 0] = 0.0
        return times_s


@entry_point
def _correct_all(
    model: Structure, earth: Earth, sources: Array, sensors: Array, is_s: Array, times_s: Array
) -> None:
    for i in range(len(sources)):
        source, sensor = sources[i], sensors[i]
        arc = arc_between((source[0], source[1], source[2]), (sensor[0], sensor[1], sensor[2]))
        _correct(model, earth, arc, int(is_s[i]), max(source[3], _LEAST_DEPTH_KM), times_s[i])


@inner_kernel
def _correct(model: Structure, earth: Earth, arc: Arc, wave: int, depth_km: float, by_route_s: Array) -> None:
    distance_deg, moho_km = math.degrees(arc.length), model.usual_crust[MOHO, TOP]
    row, column, first = (
        depth_cell(earth.depths_km, depth_km),
        distance_cell(distance_deg),
        FIRST_S if wave else FIRST_P,
    )
    slowness = interpolate(earth.curves, first, row, column, SLOWNESS)
    leaves_down = depth_km < moho_km or not interpolate(earth.curves, first, row, column, DEPTH_SLOPE) > 0
    grazing = math.radians(model.shell_slowness[wave, 0, 0])
    crustal_may_lead = distance_deg < 2.5 or slowness > grazing
    if depth_km < moho_km and crustal_may_lead:
        slowness = grazing
    if math.isnan(slowness) or (distance_deg > _CORE_DEG):
        slowness = _STEEP_S_PER_DEG[wave]
    p, p_s_km = math.degrees(slowness), slowness / KM_PER_DEGREE
    run = _run(model, wave, p_s_km)
    ends = (
        min(run * max(moho_km - depth_km, 0.0), arc.length / 2),
        max(arc.length - run * moho_km, arc.length / 2),
    )

    # Each leg takes the crust where it crosses the Moho, whose depth matters most.
    onward_s = crust_s(model, arc, ends[1], wave, p_s_km, 0.0)
    onward_s += mantle_s(model, arc, wave, p, depth_km, ends, leaves_down)
    at_source_s = crust_s(model, arc, ends[0], wave, p_s_km, depth_km)
    by_route_s[IN_MANTLE] = onward_s + (at_source_s if leaves_down else -at_source_s)
    by_route_s[IN_CRUST] = crustal_wave_s(model, arc, wave, depth_km) if distance_deg < _CRUSTAL_DEG else 0.0
    by_route_s[P_BOUNCE] = onward_s + _bounce_s(model, arc, 0, wave, p, depth_km)
    by_route_s[S_BOUNCE] = onward_s + _bounce_s(model, arc, 1, wave, p, depth_km)
    steep_s_km = _STEEP_S_PER_DEG[wave] / KM_PER_DEGREE
    by_route_s[STEEP] = by_route_s[IN_MANTLE]
    if distance_deg <= _CORE_DEG:
        by_route_s[STEEP] = crust_s(model, arc, 0.0, wave, steep_s_km, depth_km) + crust_s(
            model, arc, arc.length, wave, steep_s_km, 0.0
        )


@inner_kernel
def _run(model: Structure, wave: int, p_s_km: float) -> float:
    """The arc that a ray covers in the crust for each kilometre of depth."""
    sine = min(p_s_km * (model.usual_crust[0, VP + wave] + model.usual_crust[MOHO - 1, VP + wave]) / 2, 0.9)
    return float(sine / math.sqrt(1 - sine**2) / EARTH_RADIUS_KM)


@inner_kernel
def _bounce_s(model: Structure, arc: Arc, rising: int, falling: int, p: float, depth_km: float) -> float:
    """For a depth phase's way up to the surface, and down again to where the direct wave would be."""
    p_s_km = p / EARTH_RADIUS_KM
    bounce = _run(model, rising, p_s_km) * depth_km
    up_s = crust_s(model, arc, bounce, rising, p_s_km, 0.0) - crust_s(
        model, arc, bounce, rising, p_s_km, depth_km
    )
    total_s = up_s + crust_s(model, arc, bounce, falling, p_s_km, 0.0)
    total_s += leg_s(model, arc, rising, p, (0.0, depth_km), bounce, -1.0)
    return total_s + leg_s(model, arc, falling, p, (0.0, depth_km), bounce, 1.0)
