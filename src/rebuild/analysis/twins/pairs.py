"""How far apart twins land: for each pair, and for groups of pairs with intervals."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.analysis.scores import quantile
from rebuild.earth.geodesy import KM_PER_DEGREE, distance_azimuth
from rebuild.tables import COUNT, FLAG, LOCATED, REAL, TEXT, is_true, make_table, reals
from rebuild.tables.groups import Reals, text_codes

PAIRS = pa.schema(
    {
        "event_id": TEXT,
        "split": TEXT,
        "grade": TEXT,
        "region": TEXT,
        "year": COUNT,
        "across_km": REAL,
        "down_km": REAL,
        "inside": FLAG,
        "confidence": REAL,
        "unused_residual_s": REAL,
    }
)
"""A row for each event and split. The distances are null if a twin was not located, or a depth was held."""
_FIGURES = ("across_km", "down_km", "inside")
TWIN_SUMMARY = pa.schema(
    {
        **dict.fromkeys(("by", "group", "split"), TEXT),
        "pairs": COUNT,
        **{f"{name}{end}": REAL for name in _FIGURES for end in ("", "_low", "_high")},
        "depths_solved": REAL,
    }
)
LEAST_PAIRS = 20
BLIND_SPOT = "Twins cannot see a bias that all the stations share."
_SIGMAS = 1.96


def pair_up(whole: pa.Table, split: str, first: pa.Table, second: pa.Table, unused_s: Reals) -> pa.Table:
    """`PAIRS` from the catalogue rows of some events, and those of their two twins."""
    both = is_true(pc.equal(first["status"], LOCATED)) & is_true(pc.equal(second["status"], LOCATED))
    ends = (reals(twin[name]) for twin in (first, second) for name in ("latitude", "longitude"))
    distance_deg, azimuth_deg = distance_azimuth(*ends)
    across_km, turn = np.where(both, KM_PER_DEGREE * distance_deg, np.nan), np.radians(azimuth_deg)
    (ee, en), (_, nn) = _ellipse_km2(first) + _ellipse_km2(second)
    east, north = across_km * np.sin(turn), across_km * np.cos(turn)
    solved = both & ~np.isnan(reals(first["depth_error_km"]) + reals(second["depth_error_km"]))
    columns = {
        "event_id": whole["event_id"],
        "split": pa.repeat(split, len(whole)),
        "grade": whole["quality"],
        "region": whole["region_name"],
        "year": pc.year(whole["time"]),
        "across_km": across_km,
        "down_km": np.where(solved, np.abs(reals(first["depth_km"]) - reals(second["depth_km"])), np.nan),
        "inside": east**2 * nn - 2 * east * north * en + north**2 * ee <= ee * nn - en**2,
        "confidence": pc.coalesce(first["ellipse_confidence"], second["ellipse_confidence"]),
        "unused_residual_s": unused_s,
    }
    return make_table(PAIRS, columns)


def _ellipse_km2(twins: pa.Table) -> Reals:
    """The matrix (2 × 2 × n, east and north) whose eigenvalues are the squared semi-axes."""
    strike = np.radians(reals(twins["strike_deg"]))
    major = reals(twins["smaj_km"]) * np.array([np.sin(strike), np.cos(strike)])
    minor = reals(twins["smin_km"]) * np.array([np.cos(strike), -np.sin(strike)])
    return np.asarray(major[:, None] * major + minor[:, None] * minor)


def across_km(pairs: pa.Table) -> Reals:
    """A pair with a twin that was not located is infinitely far apart, so that failing gains nothing."""
    return np.nan_to_num(reals(pairs["across_km"]), nan=np.inf)


def summarise_twins(pairs: pa.Table) -> pa.Table:
    """`TWIN_SUMMARY` rows for all pairs, and by grade, region and year. A small group has no figures."""
    return pa.Table.from_pylist(list(_summary_rows(pairs)), TWIN_SUMMARY)


def _summary_rows(pairs: pa.Table) -> Iterator[dict[str, Any]]:
    split, splits = text_codes(pairs["split"])
    for by in ("all", "grade", "region", "year"):
        group, names = text_codes(pa.repeat("", len(pairs)) if by == "all" else pairs[by].cast(TEXT))
        for key in np.unique(group * len(splits) + split).tolist():
            some = pairs.filter(group * len(splits) + split == key)
            name, kind = names[key // len(splits)], splits[key % len(splits)]
            yield {"by": by, "group": name or None, "split": kind, "pairs": len(some), **_figures(some)}


def _figures(pairs: pa.Table) -> dict[str, float]:
    if len(pairs) < LEAST_PAIRS:
        return {}
    down_km = np.asarray(pairs["down_km"].drop_null())
    found = {"across_km": _median(across_km(pairs)), "inside": _share(is_true(pairs["inside"]))}
    found |= {"down_km": _median(down_km)} if len(down_km) >= LEAST_PAIRS else {}
    ends = ("", "_low", "_high")
    figures = {name + end: x for name, three in found.items() for end, x in zip(ends, three, strict=True)}
    return figures | {"depths_solved": len(down_km) / len(pairs)}


def _median(values: Reals) -> tuple[float, ...]:
    """With its 95% interval, from the order of the values."""
    reach = _SIGMAS / 2 / math.sqrt(len(values))
    return tuple(quantile(values, fraction) for fraction in (0.5, 0.5 - reach, 0.5 + reach))


def _share(flags: np.ndarray) -> tuple[float, ...]:
    """With Wilson's 95% interval."""
    share, weight = float(flags.mean()), _SIGMAS**2 / len(flags)
    reach = math.sqrt(weight * share * (1 - share) + weight**2 / 4)
    return share, (share + weight / 2 - reach) / (1 + weight), (share + weight / 2 + reach) / (1 + weight)


def twins_in_words(pairs: pa.Table, why_none: str = "") -> str:
    """The run's error in one line."""
    mixed, sided = (pairs.filter(pc.equal(pairs["split"], split)) for split in ("mixed", "sided"))
    if len(mixed) < LEAST_PAIRS:
        few = f"only {len(mixed)} events could be split, of the {LEAST_PAIRS} needed"
        return f"Twins: nothing can be judged, as {why_none or few}."
    down_km, level = np.asarray(pairs["down_km"].drop_null()), pc.max(pairs["confidence"]).as_py() or 0.9
    solved = (
        f" in the {len(down_km) / len(pairs):.0%} with free depths" if len(down_km) < 0.9 * len(pairs) else ""
    )
    down = f"{_km(down_km)} in depth{solved}" if len(down_km) >= LEAST_PAIRS else "depths held"
    return (
        f"Twins of {len(mixed):,} events, from half the stations each: {_km(across_km(mixed))} apart "
        f"({_km(across_km(sided))} if split by side), {down}; {is_true(pairs['inside']).mean():.0%} inside "
        f"their {level:.0%} ellipses. {BLIND_SPOT}"
    )


def _km(values: Reals) -> str:
    median = quantile(values, 0.5)
    return "mostly not located" if math.isinf(median) else f"{median:.{1 if median >= 1 else 2}f} km"
