"""Each Mw rule, checked against the events that have both its magnitude and a reported Mw."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

import numpy as np
import pyarrow as pa

from rebuild.common.constants import SMAD_SCALE
from rebuild.config.sections.mw import MwSettings
from rebuild.magnitudes.moment import REPLACED_AGENCY, converted
from rebuild.magnitudes.pairs import by_kind, pairs_with_mw
from rebuild.magnitudes.regression import FEWEST_PAIRS
from rebuild.tables import BulletinTables

_STEP, _LEAST_BIAS = 0.05, 0.2
_ERRORS_OF_MEDIAN = 2.5 * np.sqrt(np.pi / 2)


def count_misfits(
    bulletin: BulletinTables, catalogue: pa.Table, settings: MwSettings, own_author: str
) -> Counter[str]:
    """Counts that add up over the parts of a bulletin, and can be stored as JSON.

    A key holds an agency, a scale and either a bin of converted less reported Mw or, as null, the events
    that have their Mw from it.
    """
    counts = Counter[str]()
    for agency, scale, rule, magnitude, mw in by_kind(
        pairs_with_mw(bulletin, settings, own_author), settings
    ):
        if rule:
            bins = np.rint((converted(settings.pieces(rule.relation), magnitude) - mw) / _STEP)
            counts.update(json.dumps([agency, scale, int(each)]) for each in bins[~np.isnan(bins)])
    sources = catalogue.group_by(["mw_agency", "mw_type"], use_threads=False).aggregate([("mw", "count")])
    for row in sources.to_pylist():
        agency = (row["mw_agency"] or "").upper()
        agency = REPLACED_AGENCY if agency == own_author.upper() else agency
        counts[json.dumps([agency, settings.scale_of(row["mw_type"] or ""), None])] += row["mw_count"]
    return +counts


def bias_warnings(parts: Iterable[Mapping[str, int]], settings: MwSettings) -> list[str]:
    """For each rule that gave some event its Mw, and is clearly off. The most used comes first."""
    bins: dict[tuple[str, str], Counter[int | None]] = defaultdict(Counter)
    for key, count in (item for part in parts for item in part.items()):
        agency, scale, level = json.loads(key)
        bins[agency, scale][level] += count
    found = []
    for (agency, scale), levels in bins.items():
        used, rule = levels.pop(None, 0), settings.rule_for(agency, scale)
        if not used or not rule or levels.total() < FEWEST_PAIRS:
            continue
        misfits = _STEP * np.array(list(levels.elements()))
        bias = float(np.median(misfits))
        chance = _ERRORS_OF_MEDIAN * SMAD_SCALE * np.median(np.abs(misfits - bias)) / np.sqrt(len(misfits))
        if round(abs(bias), 3) > max(_LEAST_BIAS, chance):
            words = (
                f"Mw from {kind_name(agency, scale)} by {rule.relation} is {abs(bias):.1f} too "
                f"{'high' if bias > 0 else 'low'} on the {len(misfits):,} events that have a reported Mw, "
                f"and it was used for {used:,}"
            )
            found.append((-used, words))
    return [words for _, words in sorted(found)]


def kind_name(agency: str, scale: str) -> str:
    return f"our or the {agency}'s {scale}" if agency == REPLACED_AGENCY else f"{agency} {scale}".strip()
