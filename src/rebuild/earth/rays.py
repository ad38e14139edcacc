"""From TauP's rays to the travel-time curve of an IASPEI branch, for one source depth.

TauP holds each phase as a sweep of ray parameters. Interpolating that sweep gives a whole curve for less
than one call of `get_travel_times` costs.
"""

from typing import Any, NamedTuple

import numpy as np
from obspy.taup.helper_classes import TauModelError
from obspy.taup.seismic_phase import SeismicPhase

from rebuild.earth.geodesy import Reals
from rebuild.earth.phases import Branch, Phase

# Pn bottoms above the transition zone, and Sn above the Lehmann discontinuity.
UPPER_MANTLE_BASE_KM = {"P": 410.0, "S": 210.0}
PKP_DIFFRACTION_DEG = 15.0


class Sweep(NamedTuple):
    """Neighbouring rays of one branch, by falling ray parameter."""

    taup_phase: Any
    distance_deg: Reals
    """Along the path, so it may pass 180."""
    time_s: Reals
    slowness_s_per_deg: Reals


class BranchCurve(NamedTuple):
    """A branch's earliest arrival at each distance; NaN where it has none."""

    time_s: Reals
    slowness_s_per_deg: Reals
    """Negative for a ray that comes the long way round."""
    sweep: np.ndarray
    """Which of the `Sweep` it came from."""


def crust_depths_km(model: Any) -> tuple[float, float]:
    """The Conrad and the Moho. They coincide in a crust of one layer."""
    moho = float(model.moho_depth)
    inside = [depth for depth in model.s_mod.v_mod.get_discontinuity_depths() if 0 < depth < moho]
    return float(max(inside, default=moho)), moho


def layer_bounds_km(model: Any, wave: str) -> dict[Branch, tuple[float, float]]:
    """Top and bottom of each layer that gives its name to a branch."""
    conrad, moho = crust_depths_km(model)
    base = UPPER_MANTLE_BASE_KM[wave]
    near = [depth for depth in model.s_mod.v_mod.get_discontinuity_depths() if abs(depth - base) < 25]
    base = float(near[0]) if near else base
    return {
        Branch.UPPER_CRUST: (0.0, conrad),
        Branch.LOWER_CRUST: (conrad, moho),
        Branch.UPPER_MANTLE: (moho, base),
        Branch.MANTLE: (base, float(model.cmb_depth)),
    }


def horizontal_slowness(model: Any, depth_km: float, wave: str) -> float:
    """The slowness, in s/deg, of the ray that is horizontal at this depth."""
    speed_km_s = model.s_mod.v_mod.evaluate_below(depth_km, wave).item()
    return float(np.radians((model.radius_of_planet - depth_km) / speed_km_s))


def sweep(model: Any, taup_name: str) -> Sweep:
    """All rays of a TauP phase, in a model already split at the source depth."""
    try:
        phase = SeismicPhase(taup_name, model)
    except TauModelError:
        return Sweep(None, np.empty(0), np.empty(0), np.empty(0))
    return Sweep(phase, np.degrees(phase.dist), np.asarray(phase.time), np.radians(phase.ray_param))


def branch_of(rays: Sweep, phase: Phase) -> Sweep:
    """Those of the rays that bear this phase's name."""
    if len(rays.time_s) < 2 or phase.branch == Branch.WHOLE:
        return rays
    if phase.branch == Branch.BEYOND_C:
        beyond_deg = np.array([0, PKP_DIFFRACTION_DEG])
        distance, time, slowness = (values[-1] for values in rays[1:])
        return Sweep(None, distance + beyond_deg, time + slowness * beyond_deg, np.full(2, slowness))
    index, caustic = np.arange(len(rays.time_s)), np.argmin(rays.distance_deg)
    if phase.branch in (Branch.AB, Branch.BC):
        keep = index <= caustic if phase.branch == Branch.AB else index >= caustic
    else:
        keep = _bottoms_in_layer(rays, phase)
    return Sweep(rays.taup_phase, *(values[keep] for values in rays[1:]))


def _bottoms_in_layer(rays: Sweep, phase: Phase) -> np.ndarray:
    model, wave = rays.taup_phase.tau_model, phase.turning_wave
    top_km, bottom_km = layer_bounds_km(model, wave)[phase.branch]
    if rays.taup_phase.name in ("p", "s") or top_km == bottom_km:
        return np.full(len(rays.time_s), top_km <= model.source_depth < bottom_km)
    # Between two layers' ranges lie the rays reflected from the boundary (PmP), which have no name here.
    flattest = horizontal_slowness(model, top_km + 1e-6, wave)
    steepest = horizontal_slowness(model, bottom_km - 1e-6, wave)
    return (rays.slowness_s_per_deg <= flattest + 1e-5) & (rays.slowness_s_per_deg >= steepest - 1e-5)


def earliest(sweeps: list[Sweep], distances_deg: Reals) -> BranchCurve:
    """The first arrival among these rays at each distance, by either way round the Earth."""
    count = len(distances_deg)
    best = BranchCurve(np.full(count, np.nan), np.full(count, np.nan), np.full(count, -1))
    for number, rays in enumerate(sweeps):
        for sign, path_deg in ((1, distances_deg), (-1, 360 - distances_deg)):
            node, time_s, slowness = _interpolate(rays, path_deg)
            order = np.lexsort((time_s, node))
            first = order[np.diff(node[order], prepend=-1) != 0]
            better = first[~(best.time_s[node[first]] <= time_s[first])]
            best.time_s[node[better]] = time_s[better]
            best.slowness_s_per_deg[node[better]] = sign * slowness[better]
            best.sweep[node[better]] = number
    return best


def _interpolate(rays: Sweep, path_deg: Reals) -> tuple[np.ndarray, Reals, Reals]:
    """Every arrival at these distances: (which distance, time, slowness).

    The cubic is fitted to the square of the time, which is exact for the hyperbola near a source.
    """
    x, t, p = rays[1:]
    if len(x) < 2 or x.max() < path_deg.min():
        return np.empty(0, int), np.empty(0), np.empty(0)
    # TauP marks a shadow zone by repeating a ray parameter; only a diffraction truly keeps one.
    joined = (x[:-1] != x[1:]) & ((p[:-1] != p[1:]) | (len(x) == 2))
    ray, node = np.nonzero(((x[:-1, None] - path_deg) * (x[1:, None] - path_deg) <= 0) & joined[:, None])
    width = x[ray + 1] - x[ray]
    u = (path_deg[node] - x[ray]) / width
    rise = t[ray + 1] ** 2 - t[ray] ** 2
    start, end = 2 * t[ray] * p[ray] * width, 2 * t[ray + 1] * p[ray + 1] * width
    square, cube = 3 * rise - 2 * start - end, start + end - 2 * rise
    time_s = np.sqrt(t[ray] ** 2 + u * (start + u * (square + u * cube)))
    slowness = (start + u * (2 * square + 3 * u * cube)) / (2 * time_s * width)
    return node, time_s, np.clip(slowness, p[ray + 1], p[ray])
