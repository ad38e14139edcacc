"""Which events the ISC would review (Summary 3.3.3), and which of those it would locate (3.3.4)."""

from typing import NamedTuple

import numpy as np
import numpy.typing as npt
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.config import Settings
from rebuild.config.sections.thresholding import ThresholdingSettings
from rebuild.earth.geodesy import distance_azimuth
from rebuild.locator.picks.stations import Places
from rebuild.merge.agencies import Agencies, number_agencies, own_authors
from rebuild.merge.networks import describe_networks
from rebuild.tables import BulletinTables, Indices, reals
from rebuild.tables.groups import Reals
from rebuild.tables.rejections import accepted_values, is_rejected

LOCAL_DISTANCE_DEG, LOCAL_STATIONS, LOCAL_SECONDARY_GAP_DEG = 3, 10, 135
FEWEST_PHASES = 6

Flags = npt.NDArray[np.bool_]
Rule = tuple[Flags | bool, bool, str]
"""The events that it applies to, its decision, and its name."""


class _Facts(NamedTuple):
    """By event."""

    magnitude: Reals
    """The largest that an agency gave; NaN if none did."""
    always_reviewed: Flags
    hypocentre_authors: Indices
    direct_authors: Indices
    """Of hypocentres or of arrivals, whichever are more, leaving out the compiling agencies."""
    authors: Indices
    """Of hypocentres and arrivals together."""
    reporters: Indices
    phases: Indices
    farthest_deg: Reals
    local_network: Flags


def threshold_columns(bulletin: BulletinTables, places: Places, settings: Settings) -> dict[str, pa.Array]:
    """The catalogue's `to_review` and `to_locate`, each with the first rule that applied."""
    facts = _facts(bulletin, places, settings)
    to_review, review_rule = _decide(_review_rules(facts, settings.thresholding))
    to_locate, location_rule = _decide(_location_rules(facts, to_review, settings.thresholding))
    return {
        "to_review": pa.array(to_review),
        "review_rule": review_rule,
        "to_locate": pa.array(to_locate),
        "location_rule": location_rule,
    }


def _review_rules(facts: _Facts, settings: ThresholdingSettings) -> list[Rule]:
    large, small, unknown = settings.large_magnitude, settings.small_magnitude, np.isnan(facts.magnitude)
    widely_seen = (facts.direct_authors > 2) & (facts.farthest_deg > settings.review_distance_deg)
    middling = f"M {small:g} to {large:g}"
    return [
        (facts.always_reviewed, True, f"reported by {' or '.join(settings.always_reviewed_agencies)}"),
        (facts.magnitude >= large, True, f"M {large:g} or more"),
        (facts.magnitude < small, False, f"M below {small:g}"),
        (unknown & widely_seen, True, "no M: three authors and distant arrivals"),
        (unknown, False, "no M: few authors or no distant arrivals"),
        (facts.authors < 2, False, f"{middling}: one author"),
        (facts.local_network, False, f"{middling}: good local network"),
        (True, True, f"{middling}: several authors"),
    ]


def _location_rules(facts: _Facts, to_review: Flags, settings: ThresholdingSettings) -> list[Rule]:
    agency, far_deg = " or ".join(settings.always_reviewed_agencies), settings.location_distance_deg
    alone = facts.always_reviewed & (facts.hypocentre_authors == 1)
    return [
        (~to_review, False, "not reviewed"),
        (alone & (facts.phases < FEWEST_PHASES), False, f"{agency} alone with under {FEWEST_PHASES} phases"),
        (facts.always_reviewed, True, f"hypocentre by {agency}"),
        (facts.phases == 0, False, "no arrivals"),
        (facts.reporters >= 2, True, "two or more reporters"),
        (facts.farthest_deg >= far_deg, True, f"arrivals at {far_deg:g} degrees or more"),
        (True, False, "one reporter and no distant arrivals"),
    ]


def _decide(rules: list[Rule]) -> tuple[Flags, pa.Array]:
    applies, decisions, names = zip(*rules, strict=True)
    first = np.argmax(np.broadcast_arrays(*applies), axis=0)
    return np.array(decisions)[first], pa.array(names).take(first)


def _facts(bulletin: BulletinTables, places: Places, settings: Settings) -> _Facts:
    origins = bulletin.origins.filter(~is_rejected(bulletin.origins))
    arrivals, events = bulletin.arrivals, len(bulletin)
    timed = np.asarray(pc.is_valid(arrivals["time"]))
    line_event = bulletin.event_of(arrivals)
    # Origins and phase lines stand end to end, so that an agency has one number in both.
    event = np.append(bulletin.event_of(origins), line_event)
    is_origin = np.arange(len(event)) < origins.num_rows

    def agencies(*preferred: str) -> Agencies:
        by_line = pc.coalesce(*(arrivals[name] for name in preferred))
        return number_agencies(pa.chunked_array([*origins["author"].chunks, *by_line.chunks], pa.string()))

    def count(who: Agencies, rows: Flags) -> Indices:
        rows = rows & ~who.among(("", *own_authors(settings)))
        pairs = np.asarray(pc.unique(event[rows] * len(who.names) + who.number[rows]))
        return np.bincount(pairs // len(who.names), minlength=events)

    authors, reporters = agencies("author", "reporter"), agencies("reporter", "author")
    direct = ~authors.among(settings.thresholding.compiling_agencies)
    always = is_origin & authors.among(settings.thresholding.always_reviewed_agencies)
    everything = np.ones(len(event), bool)
    distance_deg, azimuth_deg = _bearings(bulletin, line_event, places)
    farthest_deg = np.full(events, np.nan)
    np.fmax.at(farthest_deg, line_event[timed], distance_deg[timed])

    # Lines that name no reporter may be several agencies', so they are not taken for one bulletin's.
    local = np.flatnonzero(timed & ~reporters.among([""])[~is_origin] & (distance_deg <= LOCAL_DISTANCE_DEG))
    contributions, contribution = np.unique(
        line_event[local] * len(reporters.names) + reporters.number[~is_origin][local], return_inverse=True
    )
    networks = describe_networks(contribution, places.code[local], azimuth_deg[local], len(contributions))
    good = (networks.nsta >= LOCAL_STATIONS) & (networks.secondary_gap_deg < LOCAL_SECONDARY_GAP_DEG)
    return _Facts(
        magnitude=_largest_magnitudes(bulletin, settings),
        always_reviewed=count(authors, always) > 0,
        hypocentre_authors=count(authors, is_origin),
        direct_authors=np.maximum(count(authors, direct & is_origin), count(authors, direct & ~is_origin)),
        authors=count(authors, everything),
        reporters=count(reporters, everything),
        phases=np.bincount(line_event[timed], minlength=events),
        farthest_deg=farthest_deg,
        local_network=np.isin(np.arange(events), contributions[good] // len(reporters.names)),
    )


def _bearings(bulletin: BulletinTables, event: Indices, places: Places) -> tuple[Reals, Reals]:
    """Distance and azimuth by phase line, about the prime; the line's own if its station is unknown."""
    primes, arrivals = bulletin.primes(), bulletin.arrivals
    distance_deg, azimuth_deg = distance_azimuth(
        reals(primes["latitude"])[event], reals(primes["longitude"])[event], places.latitude, places.longitude
    )
    unknown = np.isnan(distance_deg)
    return (
        np.where(unknown, reals(arrivals["distance_deg"]), distance_deg),
        np.where(unknown, np.nan_to_num(reals(arrivals["azimuth_deg"])), azimuth_deg),
    )


def _largest_magnitudes(bulletin: BulletinTables, settings: Settings) -> Reals:
    magnitudes, largest = bulletin.magnitudes, np.full(len(bulletin), np.nan)
    reported = ~number_agencies(magnitudes["author"]).among(own_authors(settings))
    np.fmax.at(largest, bulletin.event_of(magnitudes)[reported], accepted_values(bulletin)[reported])
    return largest
