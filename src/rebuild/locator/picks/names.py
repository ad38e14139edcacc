"""What a reported phase name tells us: its IASPEI spelling, the phases that it may be, and their errors."""

import re
from functools import cache

import numpy as np

from rebuild.common.compiled import Array
from rebuild.earth.phases import CURVE_NAMES, FIRST_P, FIRST_S, PHASE_NAMES
from rebuild.locator.records import NO_PHASE, REPORT, Naming

FIRST_P_NAMES = ("P", "Pn", "Pb", "Pg", "Pdif", "PKPdf", "PKiKP", "PKPbc", "PKPab")
FIRST_S_NAMES = ("S", "Sn", "Sb", "Sg", "Sdif", "SKSac", "SKSdf")
# Any later pick of its type may be one of these. Other phases are candidates only where they were reported.
COMMON_P_NAMES = (*FIRST_P_NAMES, "pP", "sP", "pwP", "PcP", "PP", "PnPn", "pPKPdf", "pPKPbc", "pPKPab")
COMMON_S_NAMES = (*FIRST_S_NAMES, "sS", "ScS", "ScP", "SS", "SnSn", "SKKSac")

# Names that stand for several branches.
_FAMILIES = {
    stem: tuple(stem + branch for branch in ("ab", "bc", "ac", "df") if stem + branch in PHASE_NAMES)
    for stem in {name[:-2] for name in PHASE_NAMES if name.endswith("df")}
} | {
    "pP": ("pPn", "pPb", "pPg", "pPdif", "pPKiKP"),
    "sP": ("sPn", "sPb", "sPg", "sPdif", "sPKPdf", "sPKiKP"),
    "sS": ("sSn", "sSb", "sSg", "sSdif"),
    "PP": ("PbPb", "PgPg"),
    "SS": ("SbSb", "SgSg"),
    "PS": ("PnS", "PgS"),
    "SP": ("SPn", "SPg"),
}
REPORTED_NAMES = (*PHASE_NAMES, *sorted(set(_FAMILIES) - set(PHASE_NAMES)))

NOT_AN_ARRIVAL, UNNAMED = -1, -2

_OLD_SPELLINGS = {
    **{"P*": "Pb", "S*": "Sb", "P'": "PKP", "PKP1": "PKPbc", "PKP2": "PKPab", "PKP2ab": "PKPab"},
    **{"AP": "pP", "XP": "sP", "XS": "sS", "APKP": "pPKP", "XPKP": "sPKP", "pPKP2": "pPKPab"},
    **{"PKPPKP": "P'P'", "PKPPKPdf": "P'P'df", "P''P''": "P'P'", "SKSSKS": "S'S'", "P1": "P", "S1": "S"},
    **{"PKIKP": "PKPdf", "pPKIKP": "pPKPdf", "sPKIKP": "sPKPdf", "SKIKS": "SKSdf", "SKIKP": "SKPdf"},
    **{"PKIKS": "PKSdf", "PKIKKIKP": "PKKPdf", "PKPcd": "PKiKP", "PKKP2": "PKKPab"},
    **{f"{name}f": name for name in PHASE_NAMES if name.endswith("dif")},
}
_SPELLINGS = {name: name for name in REPORTED_NAMES} | _OLD_SPELLINGS
_IN_CAPITALS = {spelling[0] + spelling[1:].upper(): name for spelling, name in _SPELLINGS.items()}

# ISC Summary 3.4.1. The first pattern that matches a name gives its error.
_PICK_ERRORS_S = {
    r"P[gbn]?": 0.8,
    r"S[gbn]?": 1.5,
    r"[ps](Pg|Sg|Pdif|Sdif)": 2.5,
    r".*dif": 2.8,
    r"pP|sP|pS|sS|pwP|PP": 1.3,
    r"[ps].*|SS": 1.8,
    r"P[Kc'].*": 1.3,
    r"S[Kc'].*": 1.8,
    r".*": 2.5,  # reflections and conversions at the surface
}
# Where branches cross and names are often mistaken: (from, to, error there).
_TRIPLICATIONS = {
    **dict.fromkeys(("Pn", "P"), (15, 28, 1.2)),
    **dict.fromkeys(("Sn", "S"), (15, 28, 1.8)),
    "PP": (0, 40, 1.8),
    "SS": (0, 40, 2.5),
}


def pick_error_s(name: str) -> Array:
    """A phase's prior error at each whole degree from 0 to 180."""
    errors_s = np.full(181, next(s for pattern, s in _PICK_ERRORS_S.items() if re.fullmatch(pattern, name)))
    if name in _TRIPLICATIONS:
        start_deg, stop_deg, error_s = _TRIPLICATIONS[name]
        errors_s[start_deg:stop_deg] = error_s
    return errors_s


@cache
def standard_name(reported: str) -> str | None:
    """The IASPEI spelling of a reported name, or None if it names nothing that we predict."""
    # Doubt (`(P)`, `P?`), a second choice (`P/PKP`) and the onset (`eP`, `iS`) are not part of the name.
    name = re.sub(r"^[eiEI](?=[PSps])", "", re.sub(r"[()?\s]", "", reported).split("/")[0])
    if not name:
        return None
    # Case counts only in the first letter (`pP` is not `PP`), and there only before a capital.
    capitals = name[0] + name[1:].upper() if name[1:2].isupper() else name.upper()
    return _SPELLINGS.get(name) or _IN_CAPITALS.get(capitals)


def report_number(reported: str) -> int:
    """The row of `naming().reports` for a reported name, or `UNNAMED`, or `NOT_AN_ARRIVAL`."""
    if re.fullmatch(r"[eiEI()?\s]*", reported) and reported != "I":  # I alone is infrasound
        return UNNAMED
    name = standard_name(reported)
    return REPORTED_NAMES.index(name) if name else NOT_AN_ARRIVAL


@cache
def naming() -> Naming:
    reports = np.zeros(len(REPORTED_NAMES), REPORT)
    candidates: list[int] = []

    def add(names: tuple[str, ...]) -> tuple[int, int]:
        start = len(candidates)
        candidates.extend(PHASE_NAMES.index(name) for name in dict.fromkeys(names) if name in PHASE_NAMES)
        return start, len(candidates)

    for report, name in zip(reports, REPORTED_NAMES, strict=True):
        # The type is that of the leg that leaves the source or, for a depth phase, the bounce point.
        report.is_s = name.lstrip("psw")[0] == "S"
        first, common = (FIRST_S_NAMES, COMMON_S_NAMES) if report.is_s else (FIRST_P_NAMES, COMMON_P_NAMES)
        report.may_be_first = name in (*first, "PKP", "SKS", "PKPdif")
        report.phase = PHASE_NAMES.index(name) if name in PHASE_NAMES else NO_PHASE
        report.search_curve = _search_curve(name)
        stem = name[:-2] if name.endswith(("ab", "bc", "ac", "df")) else name
        report.first_start, report.first_stop = add((name, *first))
        report.later_start, report.later_stop = add((name, *_FAMILIES.get(stem, ()), *common))
    return Naming(reports, np.array(candidates, np.int32))


def _search_curve(name: str) -> int:
    """A pick reported as a direct crustal wave often is one, though it is not the earliest."""
    if name in ("Pg", "Sg", "Pb", "Sb"):
        return CURVE_NAMES.index(name)
    return {"Pn": FIRST_P, "Sn": FIRST_S}.get(name, NO_PHASE)
