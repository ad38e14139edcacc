"""Putting a forward model together: the global tables, and regional or local curves in their place."""

import re
from collections.abc import Mapping

import numpy as np

from rebuild.common.compiled import Array
from rebuild.common.errors import InputError
from rebuild.config import Settings
from rebuild.config.sections.method import PhaseSettings
from rebuild.earth.geodesy import KM_PER_DEGREE
from rebuild.earth.layers import CRUSTAL, EITHER, MANTLE, Layers, stack_layers, trace_grid
from rebuild.earth.layout import DISTANCES_DEG, SLOWNESS, TIME
from rebuild.earth.phases import CURVE_NAMES, EARLIEST, PHASE_NAMES, PHASES
from rebuild.earth.regional_curves import regional_curves
from rebuild.earth.travel_times import TravelTimes
from rebuild.locator.forward.correction import Correction
from rebuild.locator.forward.model import ForwardModel
from rebuild.locator.method import method_errors
from rebuild.locator.picks.names import FIRST_P_NAMES, FIRST_S_NAMES
from rebuild.locator.records import NO_PHASE, PHASE, TERM, Earth

LOCAL = "local"
# With no mantle, a model is wrong wherever Pn comes first.
_RANGE_KM, _RANGE_WITH_MANTLE_KM = 150.0, 500.0
# In a local model every path in the crust is named g, and every other n.
_RAYS = {
    pattern.format(letter): (wave, rays)
    for wave, letter in enumerate("PS")
    for pattern, rays in {"{}g": CRUSTAL, "{}b": 0, "{}n": MANTLE, "{}": 0, "first {}": EITHER}.items()
}
_ROUTES = (r"[PS][gb]", r"[PS](n|dif)?", r"p.+", r"s.+", r".+")  # in the order of `records.ROUTE_FIELDS`


def make_model(
    settings: Settings,
    tables: TravelTimes,
    relief_m: Array,
    layers: Layers | None = None,
    corrections: Mapping[str, Correction] | None = None,
) -> ForwardModel:
    """The model of these global `tables`, the settings' regional models and a local one's `layers`."""
    rules, regional, local_km = settings.locator.phases, settings.regional.models, 0.0
    for name in (*rules.prior_errors_s, *rules.never_defining):
        if name not in PHASE_NAMES:
            raise InputError(f"locator.phases: {name!r} is not one of {', '.join(PHASE_NAMES)}")
    sets = [regional_curves(one, settings.model.name, tables.curves, tables.depths_km) for one in regional]
    phases, rays_of = _phases(rules, tables, sets), np.full(len(CURVE_NAMES), -1, np.int32)
    if layers:
        usual_km = _RANGE_WITH_MANTLE_KM if layers.mantle < len(layers.top_km) else _RANGE_KM
        local_km = settings.model.local_range_km or usual_km
        sets.append({name: _traced(layers, tables, *kind) for name, kind in _RAYS.items()})
        for name, (_, rays) in _RAYS.items():
            rays_of[CURVE_NAMES.index(name)] = rays
            if name in PHASE_NAMES and not np.isnan(sets[-1][name][..., TIME]).all():
                phases["min_distance_deg"][PHASE_NAMES.index(name)] = 0.0
    curves, curve_of = _with_sets(tables.curves, sets)
    earth = Earth(
        curves=curves,
        curve_of=curve_of,
        phases=phases,
        relief_m=relief_m,
        min_water_km=rules.min_water_km,
        terms=np.zeros(0, TERM),
        layers=layers or stack_layers(np.zeros(1), np.ones(1), np.ones(1)),
        local_set=len(sets) if layers else -1,
        rays_of=rays_of,
        top_km=min(float(layers.top_km[0]), 0.0) if layers else 0.0,
        **{name: value for name, value in tables._asdict().items() if name != "curves"},
    )
    return ForwardModel(
        earth=earth,
        errors=method_errors(settings.locator),
        bases=(
            "global",
            *(f"regional {k}: {one.name}" for k, one in enumerate(regional, 1)),
            *([LOCAL] if layers else []),
        ),
        regional=regional,
        local_km=local_km,
        corrections=corrections or {},
    )


def _traced(layers: Layers, tables: TravelTimes, wave: int, rays: int) -> Array:
    """A local model's curves serve the search. Residuals are traced exactly."""
    table = np.zeros(tables.curves.shape[1:], np.float32)
    trace_grid(layers, wave, rays, np.array(tables.depths_km), DISTANCES_DEG * KM_PER_DEGREE, table)
    table[..., SLOWNESS] *= KM_PER_DEGREE
    return table


def _with_sets(curves: Array, sets: list[dict[str, Array]]) -> tuple[Array, Array]:
    """`Earth.curves` and `Earth.curve_of`. Each set has, by name, the tables that replace global ones."""
    curve_of, added = np.tile(np.arange(len(CURVE_NAMES), dtype=np.int32), (1 + len(sets), 1)), list[Array]()
    for row, own in zip(curve_of[1:], sets, strict=True):
        for name, table in own.items():
            row[CURVE_NAMES.index(name)] = len(curves) + len(added)
            added.append(table)
    every = np.concatenate([curves, added]) if added else curves
    every.flags.writeable = False  # as the mapped tables are, or Numba would compile the locator again
    return every, curve_of


def _phases(settings: PhaseSettings, tables: TravelTimes, regional: list[dict[str, Array]]) -> Array:
    records = np.zeros(len(PHASES), PHASE)
    for record, phase, curve in zip(records, PHASES, tables.curves, strict=False):
        every = [curve, *(own[phase.name] for own in regional if phase.name in own)]
        reached_deg = DISTANCES_DEG[~np.all([np.isnan(one[..., TIME]).all(axis=0) for one in every], axis=0)]
        record.min_distance_deg = reached_deg.min(initial=180)
        record.max_distance_deg = reached_deg.max(initial=0)
        record.arrives_as_s, record.leaves_as_s = phase.last_leg == "S", phase.name[0] in "sS"
        record.is_depth_phase, record.through_water = phase.is_depth_phase, phase.name == "pwP"
        record.is_first_p, record.is_first_s = phase.name in FIRST_P_NAMES, phase.name in FIRST_S_NAMES
        record.is_core_reflection = phase.name in ("PcP", "ScS")
        record.is_crustal = phase.name in ("Pg", "Pb", "Sg", "Sb")
        record.earliest_curve = next(
            (CURVE_NAMES.index(curve) for curve, names in EARLIEST.items() if phase.name in names), NO_PHASE
        )
        record.route = next(k for k, pattern in enumerate(_ROUTES) if re.fullmatch(pattern, phase.name))
        record.may_define = phase.name not in settings.never_defining
    return records
