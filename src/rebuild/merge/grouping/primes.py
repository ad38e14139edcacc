"""Which of an event's reports gives it its prime hypocentre (ISC Summary 3.3.1)."""

import numpy as np
import pyarrow.compute as pc

from rebuild.config.sections.method import LocatorSettings
from rebuild.earth.geodesy import distance_azimuth
from rebuild.locator.picks.stations import Places
from rebuild.locator.quality import NETWORK_RANGES_DEG
from rebuild.merge.networks import describe_networks
from rebuild.tables import SEARCH_AUTHOR, BulletinTables, Indices, is_true, reals, seconds
from rebuild.tables.groups import Reals, text_codes
from rebuild.tables.rejections import is_rejected, is_withdrawn

# Fewer stations can lie evenly by luck. A larger network's ΔU is drawn towards 1 as if by this many more.
FEWEST_STATIONS = 5


def rank_reports(reports: BulletinTables, places: Places, settings: LocatorSettings) -> Indices:
    """Each report's place, from 0 for the fittest to be prime. It does not depend on their order."""
    primes = reports.primes()
    latitude, longitude = reals(primes["latitude"]), reals(primes["longitude"])
    author, authors = text_codes(pc.utf8_upper(primes["author"]))
    du, timed_stations = _best_du(reports, places, latitude, longitude)
    stations = np.fmax(timed_stations, np.fmax(reals(primes["nsta"]), reals(primes["ndef"])))
    keys = (
        is_withdrawn(reports.events),
        is_rejected(primes),
        np.isnan(latitude + longitude),
        np.isin(authors, [SEARCH_AUTHOR])[author],
        is_true(primes["centroid"]),
        du,
        np.isin(authors, [agency.upper() for agency in settings.start.coarse_agencies])[author],
        -stations,
        np.isnan(reals(primes["depth_km"])),
        reals(primes["smaj_km"]),
        author,
        seconds(primes["time"]),
        latitude,
        longitude,
        text_codes(reports.events["event_id"])[0],
    )
    return np.argsort(np.lexsort(keys[::-1]))


def _best_du(
    reports: BulletinTables, places: Places, latitude: Reals, longitude: Reals
) -> tuple[Reals, Indices]:
    """The least ΔU of each report's four networks (infinite if all are too small), and its stations."""
    report = reports.event_of(reports.arrivals)
    distance_deg, azimuth_deg = distance_azimuth(
        latitude[report], longitude[report], places.latitude, places.longitude
    )
    timed = np.asarray(pc.is_valid(reports.arrivals["time"]))
    zones = [timed & (near <= distance_deg) & (distance_deg <= far) for near, far in NETWORK_RANGES_DEG]
    networks = [
        describe_networks(report[lines], places.code[lines], azimuth_deg[lines], len(reports))
        for lines in zones
    ]
    nsta, _, du = (np.stack(values) for values in zip(*networks, strict=True))
    drawn = (nsta * du + FEWEST_STATIONS) / (nsta + FEWEST_STATIONS)
    return np.where(nsta >= FEWEST_STATIONS, drawn.round(6), np.inf).min(axis=0), nsta[0]
