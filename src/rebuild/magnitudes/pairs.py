"""The events that have two given magnitudes, each chosen as a rule chooses it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rebuild.config.sections.mw import MwSettings, Rule
from rebuild.magnitudes.moment import Observed, is_shallow_enough, observed_magnitudes
from rebuild.tables import REAL, TEXT, BulletinTables, Indices, make_table, reals
from rebuild.tables.groups import Reals, text_codes
from rebuild.tables.rejections import is_withdrawn

MW_PAIRS = pa.schema({"agency": TEXT, "scale": TEXT, "magnitude": REAL, "mw": REAL, "depth_km": REAL})


class Pairs(NamedTuple):
    """An error that was not reported is the settings' default."""

    x: Reals
    x_error: Reals
    y: Reals
    y_error: Reals


def is_moment_magnitude(scale: str, settings: MwSettings) -> bool:
    return set(settings.spellings(scale)) <= set(settings.spellings("Mw"))


def chosen_rows(observed: Observed, rules: Sequence[Rule], depth_km: Reals, settings: MwSettings) -> Indices:
    """Each event's magnitude by the first rule that finds one, whatever its relation's range; or -1."""
    rows = np.full(len(depth_km), -1)
    for rule in rules:
        best = observed.best(observed.ranks(settings.spellings(rule.type), rule.agencies), len(rows))
        rows = np.where((rows < 0) & is_shallow_enough(rule, depth_km), best, rows)
    return rows


def find_pairs(bulletin: BulletinTables, observed: Observed, x: Rule, y: Rule, settings: MwSettings) -> Pairs:
    """A magnitude is never paired with itself."""
    depth_km = reals(bulletin.primes()["depth_km"])
    y_rows = chosen_rows(observed, [y], depth_km, settings)
    others = observed.value.copy()
    others[y_rows[y_rows >= 0]] = np.nan
    x_rows = chosen_rows(observed._replace(value=others), [x], depth_km, settings)
    both, reported = (x_rows >= 0) & (y_rows >= 0), reals(bulletin.magnitudes["error"])

    def side(rule: Rule, rows: Indices) -> tuple[Reals, Reals]:
        is_mw = is_moment_magnitude(rule.type, settings)
        default = settings.default_mw_error if is_mw else settings.default_error
        return observed.value[rows], np.where(reported[rows] > 0, reported[rows], default)

    return Pairs(*side(x, x_rows[both]), *side(y, y_rows[both]))


def reported_mw_rows(observed: Observed, depth_km: Reals, settings: MwSettings) -> Indices:
    """Each event's Mw that needs no conversion, or -1."""
    direct = [rule for rule in settings.all_rules() if is_direct(rule, settings)]
    return chosen_rows(observed, [*direct, Rule(type="Mw", relation="direct")], depth_km, settings)


def is_direct(rule: Rule, settings: MwSettings) -> bool:
    return rule.relation == "direct" and is_moment_magnitude(rule.type, settings)


def pairs_with_mw(bulletin: BulletinTables, settings: MwSettings, own_author: str) -> pa.Table:
    """`MW_PAIRS`: each agency's best magnitude on each scale, of the events that have a reported Mw."""
    observed, depth_km = observed_magnitudes(bulletin, own_author), reals(bulletin.primes()["depth_km"])
    observed = observed.without(is_withdrawn(bulletin.events)[observed.event])
    mw = np.append(observed.value, np.nan)[reported_mw_rows(observed, depth_km, settings)][observed.event]
    scales = [settings.scale_of(kind) for kind in observed.kinds]
    places = np.array([settings.spellings(s).index(k) for s, k in zip(scales, observed.kinds, strict=True)])
    scale, names = text_codes(pa.array(scales, TEXT).take(observed.kind))
    rows = np.flatnonzero(~np.isnan(mw + observed.value) & np.isin(names, ["Mw", ""], invert=True)[scale])
    keys = np.array([observed.event, observed.agency, scale])[:, rows]
    order = np.argsort(
        places[observed.kind[rows]] / 100 - (observed.standing + observed.stations)[rows], kind="stable"
    )
    rows = rows[order[np.unique(keys[:, order], axis=1, return_index=True)[1]]]
    columns = {
        "agency": pa.array(observed.agencies, TEXT).take(observed.agency[rows]),
        "scale": pa.array(names, TEXT).take(scale[rows]),
        "magnitude": observed.value[rows],
        "mw": mw[rows],
        "depth_km": depth_km[observed.event[rows]],
    }
    return make_table(MW_PAIRS, columns)


def by_kind(pairs: pa.Table, settings: MwSettings) -> Iterator[tuple[str, str, Rule | None, Reals, Reals]]:
    """Each agency and scale, its rule, and its magnitudes over Mw, in an order that no chunking changes."""
    pairs = pairs.sort_by([(name, "ascending") for name in MW_PAIRS.names])
    (agency, agencies), (scale, scales) = text_codes(pairs["agency"]), text_codes(pairs["scale"])
    magnitude, mw, depth_km = (reals(pairs[name]) for name in ("magnitude", "mw", "depth_km"))
    starts = np.flatnonzero(np.diff(agency * len(scales) + scale, prepend=-1))
    for start, stop in pairwise([*starts, len(pairs)]):
        kind, rows = (agencies[agency[start]], scales[scale[start]]), np.arange(start, stop)
        if rule := settings.rule_for(*kind):
            rows = rows[is_shallow_enough(rule, depth_km[rows])]
        yield *kind, rule, magnitude[rows], mw[rows]


def count_pairs(observed: Observed) -> Counter[tuple[str, str]]:
    """How many events have each two kinds of magnitude, named `AGENCY:TYPE`."""
    from scipy.sparse import coo_array

    usable = ~np.isnan(observed.value)
    if not usable.any():
        return Counter()
    types = len(observed.kinds)
    codes, column = np.unique((observed.agency * types + observed.kind)[usable], return_inverse=True)
    names = [f"{observed.agencies[code // types]}:{observed.kinds[code % types]}" for code in codes]
    has = coo_array((np.ones(len(column), int), (observed.event[usable], column))).tocsr().sign()
    shared = (has.T @ has).tocoo()
    cells = zip(shared.row, shared.col, shared.data.tolist(), strict=True)
    return Counter({(names[a], names[b]): events for a, b, events in cells if a < b})
