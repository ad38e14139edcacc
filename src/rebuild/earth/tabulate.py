"""Building a velocity model's travel-time tables."""

from typing import Any

import numpy as np
import xarray as xr

from rebuild.earth import ellipticity
from rebuild.earth.geodesy import KM_PER_DEGREE, Reals
from rebuild.earth.layout import (
    BOUNCE,
    DEPTH_SLOPE,
    DISTANCES_DEG,
    MAX_DEPTH_KM,
    QUANTITIES,
    SLOWNESS,
    TIME,
    earliest_of,
)
from rebuild.earth.models import load_model
from rebuild.earth.phases import CURVE_NAMES, EARLIEST, PHASES, Phase
from rebuild.earth.rays import Sweep, branch_of, crust_depths_km, earliest, horizontal_slowness, sweep

# Nodes stand this far from the surface and on each side of a discontinuity: TauP fails much closer.
_CLEARANCE_KM = 0.002
_REGULAR_DEPTHS_KM = np.concatenate(
    [
        [1, 2, 3.5],
        np.arange(5, 40, 2.5),
        [40, 45],
        np.arange(50, 120, 10),
        np.arange(120, MAX_DEPTH_KM + 1, 20),
    ]
)


def tabulate(name: str) -> xr.Dataset:
    """Every phase's time and its derivatives by depth and distance, and its ellipticity coefficients."""
    model = load_model(name)
    depths_km = _depth_nodes(model)
    curves = np.stack([_curves_at(model.depth_correct(depth_km)) for depth_km in depths_km], axis=1)
    for table in curves:
        extend_in_distance(table)
        extend_in_depth(table, depths_km)
    branches = ([CURVE_NAMES.index(name) for name in names] for names in EARLIEST.values())
    curves = np.concatenate([curves, [earliest_of(curves[rows]) for rows in branches]])
    conrad_km, moho_km = crust_depths_km(model)
    return xr.Dataset(
        {
            "curves": (("phase", "depth_km", "distance_deg", "quantity"), curves.astype(np.float32)),
            "ellipticity_s": (
                ("traced_phase", "traced_depth_km", "traced_distance_deg", "order"),
                ellipticity.coefficients_of(name, model),
            ),
        },
        coords={
            "phase": np.array(CURVE_NAMES, dtype=object),
            "depth_km": depths_km,
            "distance_deg": DISTANCES_DEG,
            "quantity": np.array(QUANTITIES, dtype=object),
            "traced_depth_km": ellipticity.DEPTHS_KM,
            "traced_distance_deg": ellipticity.DISTANCES_DEG,
        },
        attrs={
            "conrad_km": conrad_km,
            "moho_km": moho_km,
            "surface_p_km_s": KM_PER_DEGREE / horizontal_slowness(model, 0.0, "P"),
            "surface_s_km_s": KM_PER_DEGREE / horizontal_slowness(model, 0.0, "S"),
        },
    )


def _depth_nodes(model: Any) -> Reals:
    jumps = np.array([d for d in model.s_mod.v_mod.get_discontinuity_depths() if 0 < d < MAX_DEPTH_KM])
    regular = [depth for depth in _REGULAR_DEPTHS_KM if np.all(np.abs(jumps - depth) > 0.1)]
    return np.sort([_CLEARANCE_KM, *regular, *(jumps - _CLEARANCE_KM), *(jumps + _CLEARANCE_KM)])


def _curves_at(model: Any) -> Reals:
    """By phase, distance and quantity, for the model's source depth."""
    sweeps = {name: sweep(model, name) for name in {name for phase in PHASES for name in phase.rays}}
    return np.stack([branch_curve(model, phase, sweeps) for phase in PHASES])


def branch_curve(model: Any, phase: Phase, sweeps: dict[str, Sweep]) -> Reals:
    curve = earliest([branch_of(sweeps[name], phase) for name in phase.rays], DISTANCES_DEG)
    slowness, first_leg = curve.slowness_s_per_deg, phase.name[0]
    # dT/dh is the vertical slowness at the source: positive for a ray that leaves upwards.
    upwards = np.array([name[0] in "ps" for name in phase.rays])[curve.sweep]
    flat = horizontal_slowness(model, model.source_depth, first_leg.upper())
    km_per_degree = np.radians(model.radius_of_planet - model.source_depth)
    table = np.zeros((len(DISTANCES_DEG), len(QUANTITIES)))
    table[:, TIME], table[:, SLOWNESS] = curve.time_s, slowness
    table[:, DEPTH_SLOPE] = (
        np.where(upwards, 1, -1) * np.sqrt(np.maximum(flat**2 - slowness**2, 0)) / km_per_degree
    )
    if phase.is_depth_phase:
        leg = sweeps[first_leg]
        table[:, BOUNCE] = np.interp(slowness, leg.slowness_s_per_deg[::-1], leg.distance_deg[::-1])
    return table


def extend_in_distance(table: Reals) -> None:
    """Carry a branch one node past each end, so that interpolation reaches its true end."""
    _extend(table.swapaxes(0, 1), np.diff(DISTANCES_DEG), SLOWNESS)


def extend_in_depth(table: Reals, depths_km: Reals) -> None:
    """The same from one depth to the next, but not across a discontinuity, where names change."""
    steps_km = np.diff(depths_km)
    _extend(table, np.where(steps_km > 3 * _CLEARANCE_KM, steps_km, np.nan), DEPTH_SLOPE)


def _extend(table: Reals, steps: Reals, slope: int) -> None:
    known = table.copy()
    for source, target, sign in ((known[:-1], table[1:], 1), (known[1:], table[:-1], -1)):
        moved = source.copy()
        moved[..., TIME] += sign * steps[:, None] * source[..., slope]
        empty = np.isnan(target[..., TIME])
        target[empty] = moved[empty]
