"""Which of two runs is better: measures with paired bootstrap intervals, and one rule over them."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.analysis.matching import Matches, is_located
from rebuild.analysis.scores import RESAMPLES, interval
from rebuild.analysis.twins.pairs import LEAST_PAIRS, across_km
from rebuild.tables import REAL, TEXT, is_true, reals
from rebuild.tables.groups import Reals

VERDICT = pa.schema(
    {"measure": TEXT, **dict.fromkeys(("old", "new", "low", "high"), REAL), "verdict": TEXT, "note": TEXT}
)
BETTER, WORSE, SAME = "better", "worse", "same"
OVERALL = "overall"
"""The last row. Its note is the verdict in a sentence, and its `verdict` is null if there is none."""


class Measure(NamedTuple):
    words: str
    is_share: bool
    """More of a share is better, and less of anything else."""
    least_change: float
    """A smaller one counts as none. For a length or a time, it is a part of the larger value."""


MEASURES = {
    "unused_residual_s": Measure("the misfit of picks that a twin did not use", False, 0.03),
    "twins_mixed_km": Measure("the distance between twins", False, 0.05),
    "twins_sided_km": Measure("the distance between twins split by side", False, 0.05),
    "twins_depth_km": Measure("the depth between twins", False, 0.05),
    "ellipse_miss": Measure("the honesty of the ellipses", False, 0.03),
    "events_located": Measure("the share of events located", True, 0.01),
    "picks_defining": Measure("the share of picks that define", True, 0.02),
    "depths_solved": Measure("the share of depths solved for", True, 0.05),
    "entropy": Measure("the entropy", False, 0.01),
}
_SHARPNESS = ("twins_mixed_km", "twins_sided_km", "twins_depth_km")
_SHORT_CUTS = ("events_located", "picks_defining", "depths_solved")
_NO_TWINS = "has no twins: it is too small or unfinished, has them turned off, or is of an earlier release"
_WIDER = 1.4  # from 95% to about 99.4%
_TOO_MANY_LOST, _BLOCKS = 0.05, 1000

Statistic = Callable[[Reals], Reals]
"""Of an array by resample, row and column."""


class Side(NamedTuple):
    """One of the two that are compared."""

    catalogue: pa.Table
    """With `status`, and with `nass`, `ndef` and `depth_error_km` if it is a run's."""
    pairs: pa.Table | None = None
    """Its twins, if it is a run. One of an earlier release has none, and so an empty table."""


def judge(new: Side, old: Side, matches: Matches, entropy: pa.Table) -> pa.Table:
    """A `VERDICT` row for each of `MEASURES`, and then `OVERALL`. `entropy` is the table by region."""
    rows = {row["measure"]: row for row in (*_of_twins(new, old), *_of_events(new, old, matches))}
    rows["entropy"] = _of_entropy(entropy)
    return pa.Table.from_pylist([*(rows[name] for name in MEASURES), _overall(rows)], VERDICT)


def _of_twins(new: Side, old: Side) -> Iterator[dict[str, Any]]:
    names = ("unused_residual_s", *_SHARPNESS, "ellipse_miss")
    if why := _not_runs(new, old) or _sides_that(not new.pairs, not old.pairs, _NO_TWINS):
        yield from ({"measure": name, "note": why} for name in names)
        return
    ours, theirs = _by_event(new.pairs), _by_event(old.pairs)
    shared = sorted(ours.keys() & theirs.keys())
    if len(shared) < LEAST_PAIRS:
        why = f"the runs have twins of only {len(shared)} of the same events, of the {LEAST_PAIRS} needed"
        yield from ({"measure": name, "note": why} for name in names)
        return
    # By side, event, figure and split.
    unused, across, down, inside = np.array([[own[e] for e in shared] for own in (theirs, ours)]).transpose(
        2, 0, 1, 3
    )
    yield _measured("unused_residual_s", unused, _median)
    yield _measured("twins_mixed_km", across[..., :1], _median)
    yield _measured("twins_sided_km", across[..., 1:], _median)
    if (solved := ~np.isnan(down).any(axis=(0, 2))).sum() >= LEAST_PAIRS:
        yield _measured("twins_depth_km", down[:, solved], _median)
    else:
        yield {"measure": "twins_depth_km", "note": "too few twins have free depths in both runs"}
    yield _measured("ellipse_miss", inside, lambda values: np.abs(values.mean(axis=(1, 2))))


def _by_event(pairs: pa.Table) -> dict[str, Reals]:
    """By figure and split. The last figure is 1 inside the ellipses and 0 outside, less their level."""
    pairs = pairs.sort_by([("event_id", "ascending"), ("split", "ascending")])
    unused_s = np.nan_to_num(reals(pairs["unused_residual_s"]), nan=np.inf)
    excess = is_true(pairs["inside"]) - (pc.max(pairs["confidence"]).as_py() or 0.9)
    figures = np.array([unused_s, across_km(pairs), reals(pairs["down_km"]), excess])
    ids, first, counts = np.unique(pairs["event_id"].to_pylist(), return_index=True, return_counts=True)
    return {name: figures[:, at : at + 2] for name, at, n in zip(ids, first, counts, strict=True) if n == 2}


def _of_events(new: Side, old: Side, matches: Matches) -> Iterator[dict[str, Any]]:
    """Shares over the events that both sides have, and the last two over those that both locate."""
    if why := _not_runs(new, old) or ("" if len(matches.new) else "no event is in both"):
        yield from ({"measure": name, "note": why} for name in _SHORT_CUTS)
        return
    sides = (old.catalogue, matches.old), (new.catalogue, matches.new)
    located = np.array([is_located(catalogue)[rows] for catalogue, rows in sides])
    ndef, nass, error_km = (
        np.array([reals(catalogue[name])[rows] for catalogue, rows in sides])
        for name in ("ndef", "nass", "depth_error_km")
    )
    both, block = located.all(axis=0), np.arange(len(matches.new)) % _BLOCKS
    for name, parts, wholes in (
        ("events_located", located, np.ones(located.shape)),
        ("picks_defining", np.nan_to_num(ndef) * both, np.nan_to_num(nass) * both),
        ("depths_solved", ~np.isnan(error_km) & both, np.array([both, both])),
    ):
        # Sums over a thousand interleaved blocks resample as the events would, however many there are.
        sums = np.array([[np.bincount(block, side) for side in each] for each in (parts, wholes)])
        if wholes.any():
            yield _measured(name, sums.transpose(1, 2, 0), _ratio)
        else:
            yield {"measure": name, "note": "no event is located in both"}


def _of_entropy(regions: pa.Table) -> dict[str, Any]:
    """The regions' differences within a common hull, weighted by their events."""
    regions = regions.filter(regions["common_hull_difference"].is_valid())
    if not len(regions):
        return {"measure": "entropy", "note": "no seismic region has enough events"}
    weight = reals(regions["events"]) / reals(regions["events"]).sum()
    each, low, high = (
        reals(regions[name]) for name in ("common_hull_difference", "difference_low", "difference_high")
    )
    change, below, above = (
        float(x) for x in (weight @ each, *np.linalg.norm(weight * [each - low, high - each], axis=1))
    )
    row = _row("entropy", 0.0, change, change - below, change + above)
    return row | {"note": "relative to the old; drawing events together lowers it too, so it never decides"}


def _not_runs(new: Side, old: Side) -> str:
    return _sides_that(new.pairs is None, old.pairs is None, "is a bare catalogue or bulletin, and not a run")


def _sides_that(new: bool, old: bool, words: str) -> str:
    return (
        f"{'each side' if new and old else 'the new side' if new else 'the old side'} {words}"
        if new or old
        else ""
    )


def _median(values: Reals) -> Reals:
    flat = np.sort(values.reshape(len(values), -1), axis=1)
    return np.asarray(flat[:, (flat.shape[1] - 1) // 2])


def _ratio(sums: Reals) -> Reals:
    return np.asarray(sums[..., 0].sum(axis=1) / np.maximum(sums[..., 1].sum(axis=1), 1))


def _measured(name: str, values: Reals, statistic: Statistic) -> dict[str, Any]:
    """`values` is by side (old, new), row and column. Both sides are resampled by the same rows."""
    count, random = values.shape[1], np.random.default_rng(0)
    changes = []
    for _ in range(RESAMPLES // 100):
        old, new = (statistic(side) for side in values[:, random.integers(count, size=(100, count))])
        changes.append(np.subtract(new, old, out=np.zeros(len(new)), where=new != old))
    old_value, new_value = statistic(values).tolist()
    return _row(name, old_value, new_value, *interval(np.concatenate(changes)))


def _row(name: str, old: float, new: float, low: float, high: float) -> dict[str, Any]:
    _, is_share, least = MEASURES[name]
    if name.endswith(("_km", "_s")) and math.isfinite(old + new):
        least *= max(old, new)
    differs = (low > 0 or high < 0) and abs(new - old) >= least
    verdict = SAME if not differs else BETTER if (new > old) == is_share else WORSE
    return {"measure": name, "old": old, "new": new, "low": low, "high": high, "verdict": verdict}


def _is_clear(row: Mapping[str, Any]) -> bool:
    """One of several measures leaves its interval by chance too often, so the rule asks for a wider one."""
    change = row["new"] - row["old"]
    nearer = row["low"] if change > 0 else row["high"]
    return bool(not math.isfinite(change) or abs(change) > _WIDER * abs(change - nearer))


def _overall(rows: Mapping[str, dict[str, Any]]) -> dict[str, Any]:
    """The rule that docs/comparing.md states."""

    def those(verdict: str, *names: str) -> list[str]:
        return [name for name in names if rows[name].get("verdict") == verdict and _is_clear(rows[name])]

    def said(verdict: str | None, words: str) -> dict[str, Any]:
        return {"measure": OVERALL, "verdict": verdict, "note": f"The new run {words}."}

    def listed(names: list[str]) -> str:
        *rest, last = (MEASURES[name].words for name in names)
        return f"{', '.join(rest)} and {last}" if rest else last

    located, telling = rows["events_located"], ("unused_residual_s", *_SHARPNESS, "ellipse_miss")
    if those(WORSE, "events_located") and located["old"] - located["new"] > _TOO_MANY_LOST:
        return said(
            WORSE, f"is worse: it locates {located['new']:.0%} of the events, against {located['old']:.0%}"
        )
    if "verdict" not in rows["unused_residual_s"]:
        return said(None, f"cannot be judged: {rows['unused_residual_s']['note']}")
    gains, losses = those(BETTER, *telling), those(WORSE, *telling, "events_located")
    if "unused_residual_s" in losses:
        return said(WORSE, f"is worse, by {listed(losses)}")
    # Twins come closer, too, where depths are held, or where hard events or picks are dropped.
    ours, theirs = those(WORSE, *_SHORT_CUTS), those(BETTER, *_SHORT_CUTS)
    if losses and not gains and not theirs:
        return said(WORSE, f"is worse, by {listed(losses)}")
    if "unused_residual_s" in gains:
        losses, ours = those(WORSE, *_SHARPNESS, "events_located"), []
    elif those(BETTER, *_SHARPNESS):
        losses = those(WORSE, *_SHARPNESS, "events_located")
    if gains and not losses and not ours:
        return said(BETTER, f"is better, by {listed(gains)}")
    gains, losses = those(BETTER, *telling, *_SHORT_CUTS), those(WORSE, *telling, *_SHORT_CUTS)
    parts = [f"{verb} in {listed(names)}" for verb, names in (("gains", gains), ("loses", losses)) if names]
    return said(SAME, "is neither better nor worse" + (f": it {', but '.join(parts)}" if parts else ""))
