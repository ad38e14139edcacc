"""The direct waves' travel times in a layered crust, traced by TauP and named as the global model's are."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from rebuild.common.errors import InputError
from rebuild.common.fingerprints import fingerprint
from rebuild.common.sources import source_digest
from rebuild.common.storage import cache_dir, cached_arrays
from rebuild.config.sections.regional import RegionalModel, is_slower
from rebuild.earth.geodesy import Reals
from rebuild.earth.models import load_model, model_digest
from rebuild.earth.phases import PHASE_NAMES, PHASES

DIRECT_PHASES = ("Pg", "Pb", "Pn", "P", "Sg", "Sb", "Sn", "S")

# TauP wants a whole Earth. No ray that turns below this comes up at a regional distance.
_HALF_SPACE_BASE_KM = 2000.0
_CLEARANCE_KM = 0.002  # TauP fails for a source much closer to a boundary
_DENSITY_G_CM3 = 3.0  # it bears on no travel time

Row = tuple[float, float, float]
"""Depth, and the speeds of P and S there."""


def crust_curves(model: RegionalModel, global_name: str, depths_km: Reals) -> Reals:
    """By phase of `DIRECT_PHASES`, depth, distance and quantity. They are traced once for each user."""

    crust = model.model_dump_json(include={"layers", "mantle"})
    recipe = f"{crust} {model_digest(global_name)} {depths_km.tolist()} {source_digest(__name__)}"
    folder = cache_dir() / "crusts" / fingerprint(recipe)
    found = cached_arrays(folder, lambda _: {"curves": _trace(_whole_earth(model, global_name), depths_km)})
    return np.asarray(found["curves"])


def _trace(earth: Any, depths_km: Reals) -> Reals:
    from rebuild.earth.tabulate import branch_curve, extend_in_depth, extend_in_distance

    boundaries_km = earth.s_mod.v_mod.get_discontinuity_depths()
    phases = [PHASES[PHASE_NAMES.index(name)] for name in DIRECT_PHASES]

    def curves_at(depth_km: float) -> Reals:
        touched_km = boundaries_km[np.abs(boundaries_km - depth_km) < 0.99 * _CLEARANCE_KM]
        split = earth.depth_correct(touched_km[0] + _CLEARANCE_KM if len(touched_km) else depth_km)
        sweeps = _sweeps(split, "P") | _sweeps(split, "S")
        return np.stack([branch_curve(split, phase, sweeps) for phase in phases])

    curves = np.stack([curves_at(depth_km) for depth_km in depths_km], axis=1)
    for table in curves:
        extend_in_distance(table)
        extend_in_depth(table, depths_km)
    return curves


def _sweeps(earth: Any, wave: str) -> dict[str, Any]:
    """The rays that leave upwards and downwards, by TauP's names.

    The two share the ray that leaves horizontally. Among the downward ones, TauP wrongly adds to it a leg in
    any slower layer below.
    """
    from rebuild.earth.rays import horizontal_slowness, sweep

    up, down = sweep(earth, wave.lower()), sweep(earth, wave)
    flat = horizontal_slowness(earth, earth.source_depth, wave)
    if all(len(rays.time_s) and abs(rays.slowness_s_per_deg[0] - flat) < 1e-6 for rays in (up, down)):
        down.distance_deg[0], down.time_s[0] = up.distance_deg[0], up.time_s[0]
    return {wave.lower(): up, wave: down}


def _whole_earth(model: RegionalModel, global_name: str) -> Any:
    """TauP's model of the global Earth with this crust."""
    speeds = load_model(global_name).s_mod.v_mod
    moho_km = model.layers[-1].bottom_km
    tops_km = (0.0, *(layer.bottom_km for layer in model.layers))
    crust = [
        (depth_km, layer.vp_km_s, layer.vs_km_s)
        for top_km, layer in zip(tops_km, model.layers, strict=False)
        for depth_km in (top_km, layer.bottom_km)
    ]
    if rock := model.mantle:
        mantle = [(depth_km, rock.vp_km_s, rock.vs_km_s) for depth_km in (moho_km, _HALF_SPACE_BASE_KM)]
        mantle += _rows(speeds, _HALF_SPACE_BASE_KM, speeds.cmb_depth)
    else:
        mantle = _rows(speeds, max(moho_km, speeds.moho_depth), speeds.cmb_depth)
        mantle.insert(0, (moho_km, *mantle[0][1:]))  # under a thin crust, the top of the mantle reaches up
    if not is_slower(model.layers, *mantle[0][1:]):
        raise InputError(
            f"regional model {model.name}: a layer is as fast as the mantle of {global_name};"
            " the last layer must end at the Moho"
        )
    shells = {
        "": crust,
        "mantle\n": mantle,
        "outer-core\n": _rows(speeds, speeds.cmb_depth, speeds.iocb_depth),
        "inner-core\n": _rows(speeds, speeds.iocb_depth, speeds.radius_of_planet),
    }
    text = "".join(
        label + "".join(f"{km} {vp} {vs} {_DENSITY_G_CM3}\n" for km, vp, vs in dict.fromkeys(rows))
        for label, rows in shells.items()
    )
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "crust.nd")).write_text(text)
        try:
            return load_model(str(path))
        except InputError as error:
            raise InputError(str(error).replace(str(path), f"regional model {model.name}")) from None


def _rows(speeds: Any, top_km: float, bottom_km: float) -> list[Row]:
    """The global model between two depths, of which the lower is one of its boundaries."""
    vp_km_s, vs_km_s = (speeds.evaluate_below(top_km, wave).item() for wave in "PS")
    rows = [(float(top_km), vp_km_s, vs_km_s)]
    for layer in speeds.layers:
        if top_km < layer["bot_depth"] <= bottom_km:
            ends = ("top", "bot") if layer["top_depth"] > top_km else ("bot",)
            rows += [layer[[f"{e}_depth", f"{e}_p_velocity", f"{e}_s_velocity"]].item() for e in ends]
    return rows
