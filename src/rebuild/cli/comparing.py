"""What `rebuild compare` says: a summary, and the limits that were passed."""

import sys
from collections.abc import Mapping
from pathlib import Path

from rebuild.analysis.comparison import MAGNITUDE_SCALES, Comparison
from rebuild.cli.display import counted, show_first_problems
from rebuild.errors import Problem

_MOVERS_SHOWN = 3
# Each limit bounds the largest of these columns.
_LIMITED = {
    "--max-median-km": ["median_shift_km"],
    "--max-p90-km": ["p90_shift_km"],
    "--max-shift-km": ["max_shift_km"],
    "--max-median-depth-km": ["median_abs_depth_shift_km"],
    "--max-median-time-s": ["median_abs_time_shift_s"],
    "--max-median-magnitude": [f"median_abs_{scale}_shift" for scale in MAGNITUDE_SCALES],
    "--max-entropy-increase": ["common_hull_difference"],
    "--max-lost": ["lost"],
    "--max-gained": ["gained"],
}
_CHANGES = {
    "depth_shift_km": ("depth", " km"),
    "time_shift_s": ("time", " s"),
    "mb_shift": ("mb", ""),
    "ms_shift": ("MS", ""),
    "mw_shift": ("Mw", ""),
}


def broken_limits(comparison: Comparison, limits: Mapping[str, float | None]) -> list[str]:
    """A message for each limit that is not met. One with nothing to measure is not met."""
    columns = comparison.entropy.to_pydict() | comparison.summary.to_pydict()
    broken = []
    for flag, limit in limits.items():
        if limit is None:
            continue
        values = [value for name in _LIMITED[flag] for value in columns[name] if value is not None]
        if not comparison.shifts.num_rows:
            broken.append(f"{flag} cannot be checked: no event is located in both")
        elif not values:
            broken.append(f"{flag} cannot be checked: too few events have this figure in both")
        elif not max(values) <= limit:  # a limit of NaN must not pass
            broken.append(f"{flag} is {limit:g}, but the comparison gives {max(values):g}")
    return broken


def report_comparison(comparison: Comparison, problems: list[Problem], out: Path | None) -> None:
    show_first_problems(problems)
    if problems:
        where = f"see {out / 'problems.csv'}" if out else "--out DIR lists them all"
        print(f"warning: {counted(len(problems), 'problem')} in the input; {where}", file=sys.stderr)
    (summary,) = comparison.summary.to_pylist()
    both = counted(summary["events"], "event")
    print(f"{both} located in both; {summary['gained']:,} gained, {summary['lost']:,} lost.")
    if summary["events"]:
        median, p90, largest = (summary[f"{name}_shift_km"] for name in ("median", "p90", "max"))
        print(f"  epicentre  median {median:.2f} km, 90% within {p90:.2f} km, largest {largest:.2f} km")
    for column, (name, unit) in _CHANGES.items():
        if (signed := summary[f"median_{column}"]) is not None:
            absolute = summary[f"median_abs_{column}"]
            print(f"  {name:<10} median {signed:+.2f}{unit}, median absolute {absolute:.2f}{unit}")
    if differences := comparison.entropy["difference"].drop_null().to_pylist():
        lower = sum(difference < 0 for difference in differences)
        print(f"  entropy    lower in {lower} of {counted(len(differences), 'region')} with enough events")
    for mover in comparison.largest_movers.slice(0, _MOVERS_SHOWN).to_pylist():
        event = f"event {mover['event_id']}" if mover["event_id"] else "the event"
        print(f"  moved      {mover['shift_km']:.2f} km: {event} of {mover['time']:%Y-%m-%d %H:%M:%S}")
    if out:
        print(f"Tables are in {out}")
