"""Which of an event's reported magnitudes fill the catalogue's columns."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.config.sections.magnitudes import SCALES
from rebuild.config.sections.method import LocatorSettings
from rebuild.config.sections.mw import TYPES, MwSettings
from rebuild.formats.bulletins.mw_sources import is_homogenised, source_columns, without_mw
from rebuild.magnitudes.moment import WITHDRAWN, Observed, observed_magnitudes
from rebuild.tables import CATALOGUE, BulletinTables, is_true
from rebuild.tables.groups import Reals
from rebuild.tables.rejections import Mask, accepted_values, is_withdrawn


def reported_magnitude_columns(bulletin: BulletinTables) -> dict[str, Any]:
    """On each scale: the preferred magnitude, else the last by the prime's author, else the best other."""
    table, observed = bulletin.magnitudes, observed_magnitudes(bulletin, "")
    authors = table["author"], bulletin.primes()["author"].take(observed.event)
    own = is_true(pc.equal(*(pc.utf8_upper(pc.fill_null(column, "")) for column in authors)))
    preferred, ours = is_true(table["preferred"]), is_homogenised(table)
    usable = ~np.isnan(np.where(own | preferred | ours, accepted_values(bulletin), observed.value))
    by_rule, by_type = _default_order(observed)
    withdrawn = is_withdrawn(bulletin.events)
    # A rebuilt event shows only our magnitudes, as in its run's catalogue. Under another `locator.author`
    # it is known by an Mw of ours under the prime's author, which a catalogue that is read back also has.
    rewritten = np.isin(observed.event, observed.event[own & ours])
    inverted = is_true(pc.equal(bulletin.primes()["location_method"], "i"))[observed.event]
    rebuilt = is_true(pc.equal(authors[1], LocatorSettings().author)) | (rewritten & inverted)

    def best(among: Mask, *merits: np.ndarray) -> pa.Table:
        """Each event's row of the greatest merits, the weightiest of them first; the first of equals."""
        rows = np.flatnonzero(among & usable)[::-1]
        rows = rows[np.lexsort([merit[rows] for merit in reversed(merits)])]
        ranks = np.full(table.num_rows, np.nan)
        ranks[rows] = np.arange(len(rows))
        chosen = observed.best(ranks, len(bulletin))
        return table.take(pa.array(chosen, mask=chosen < 0))

    # An Mw of ours is no reporter's: read back from this column, it would pass for an observed one.
    theirs = np.full(table.num_rows, False)
    theirs[~ours] = is_true(without_mw(bulletin).magnitudes["preferred"])
    chosen = best(~ours, theirs, ~np.isnan(observed.value), own, by_type)
    columns = {"reported_magnitude": chosen["magnitude"], "reported_magnitude_type": chosen["magnitude_type"]}
    for scale, declared in SCALES.items():
        is_proper = np.isin(observed.kinds, declared.types.split())[observed.kind]
        stand_ins = SCALES[declared.stand_in].types.split() if declared.stand_in else []
        among = is_proper | np.isin(observed.kinds, stand_ins)[observed.kind]
        if scale == "mw":
            among &= ~withdrawn[observed.event]
        else:
            among &= own | ~rebuilt
        within_author = np.where(own, np.arange(len(own)) + len(own) * is_proper, by_rule)
        chosen = best(among, ours, own & rewritten, preferred, own, within_author)
        found = {scale: "magnitude", f"{scale}_error": "error", f"{scale}_nsta": "nsta"}
        columns |= {name: chosen[source] for name, source in found.items() if name in CATALOGUE.names}
        if scale == "mw":
            columns |= _mw_source(chosen, bulletin.primes()["author"])
    return columns | {"mw_reason": pc.if_else(withdrawn, WITHDRAWN, None)}


def _default_order(observed: Observed) -> tuple[Reals, Reals]:
    """Each magnitude's merit as the default Mw rules see it: with their agencies, and by its type alone."""
    settings = MwSettings()
    by_rule = by_type = observed.stations - 1e4
    for number, rule in enumerate(settings.rules):
        by_rule = np.fmax(
            by_rule, observed.ranks(settings.spellings(rule.type), rule.agencies) - 100 * number
        )
    for number, types in enumerate(TYPES.values()):
        by_type = np.fmax(by_type, observed.ranks(types, ()) - 100 * number)
    return by_rule, by_type


def _mw_source(chosen: pa.Table, prime_authors: pa.ChunkedArray) -> dict[str, Any]:
    """An Mw of ours names its source. One by another agency than the hypocentre's is its own source."""
    columns = source_columns(chosen["comments"])
    foreign = is_true(pc.not_equal(chosen["author"], pc.fill_null(prime_authors, ""))) & ~is_homogenised(
        chosen
    )
    itself = {"mw_agency": "author", "mw_type": "magnitude_type", "mw_value": "magnitude"}
    return columns | {name: pc.if_else(foreign, chosen[own], columns[name]) for name, own in itself.items()}
