"""Counts in words, among them those of what was read and passed over (see `analysis.intake`)."""

import sys
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rebuild.config import Settings

_TYPES_SHOWN, _LEAST_FOR_ADVICE = 5, 200


_CAUSES = {
    "no position": "have no station position; name a list with --stations, and check that its codes, "
    "networks and dates are those of the picks",
    "not listed": "are of stations that the list lacks, and were placed about the old epicentre, which holds "
    "the new one near it; check that the list's codes are those of the picks",
    "no weight": "have no weight; if that is an earlier locator's doing and not an analyst's, take it out",
    "unidentified": "are unidentified; check the phase names, the time zone and the stations' positions",
}


def report_intake(intake: Mapping[str, int]) -> None:
    print(*_lines(intake), sep="\n", flush=True)
    for warning in _warnings(intake):
        print(f"warning: {warning}", file=sys.stderr)


def report_grades(intake: Mapping[str, int]) -> None:
    counts = {grade: intake.get(f"grade:{grade}", 0) for grade in "ABCD"}
    if any(counts.values()):
        line = "Quality: " + ", ".join(f"{grade} {count:,}" for grade, count in counts.items())
        if below := intake.get("below grade"):
            line += f"; {counted(below, 'event')} below locator.min_quality left as reported"
        print(f"{line}.", flush=True)


def report_advice(intake: Mapping[str, int], settings: "Settings") -> None:
    """The defaults are made for a worldwide bulletin. Name what would serve a network's better."""
    local, regional, located = (intake.get(f"reach:{name}", 0) for name in ("local", "regional", "any"))
    if (
        located < _LEAST_FOR_ADVICE
        or 2 * regional <= located
        or settings.locator.method != "isc2011"
        or settings.model.local
        or settings.learning.enabled
        or settings.learning.learnt
    ):
        return
    print(
        f"Advice: this bulletin is mostly {'local' if 2 * local > located else 'local or regional'},",
        "and these settings are made for a worldwide one. Try `--learn`, or `--set locator.method=refined`",
        "with `--model FILE`, and add `--joint` for clusters.",
        "`rebuild compare` then says which run is better.",
        flush=True,
    )


def _lines(intake: Mapping[str, int]) -> Iterator[str]:
    counts = Counter(intake)
    read = [counted(counts[f"{noun}s"], noun) for noun in ("event", "origin", "pick", "amplitude")]
    yield f"Read {', '.join(read[:-1])} and {read[-1]}."
    passed = [
        f"{counted(counts[name], noun)} {words}"
        for name, noun, words in (
            ("no position", "phase line", "with no station position"),
            ("no weight", "pick", "with no weight"),
            ("unidentified", "pick", "unidentified"),
        )
        if counts[name]
    ]
    if passed:
        yield f"Of no use to a location: {', '.join(passed)}."
    if unused := _unused_amplitudes(counts):
        types = [f"{name or 'unnamed'} {count:,}" for name, count in unused.most_common(_TYPES_SHOWN)]
        rest = ", and others" if len(unused) > _TYPES_SHOWN else ""
        yield f"No magnitude came of {counted(unused.total(), 'amplitude')}: {', '.join(types)}{rest}."


def _warnings(intake: Mapping[str, int]) -> Iterator[str]:
    """Where most of something was passed over."""
    counts = Counter(intake)
    for name, cause in _CAUSES.items():
        whole = counts["picks" if name in ("no weight", "unidentified") else "lines"]
        if 2 * counts[name] > whole:
            yield f"most picks {cause}"
    if 2 * _unused_amplitudes(counts).total() > counts["amplitudes"]:
        yield (
            "most amplitudes gave no magnitude; a scale takes only those of located events, under its own "
            "names and within its distances and periods (see the settings under `magnitudes`)"
        )


def _unused_amplitudes(counts: Mapping[str, int]) -> Counter[str]:
    return Counter(
        {name.removeprefix("amplitudes:"): n for name, n in counts.items() if name.startswith("amplitudes:")}
    )


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
