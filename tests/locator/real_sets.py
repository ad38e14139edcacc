"""The blind sets, whole and with stations taken out."""

import hashlib
from dataclasses import replace

import numpy as np
from support import km_between

from rebuild.earth.geodesy import distance_azimuth
from rebuild.tables import reals
from rebuild.tables.groups import text_codes


def with_lines(bulletin, kept):
    return replace(bulletin, arrivals=bulletin.arrivals.filter(kept))


def station_halves(bulletin, salt):
    code, codes = text_codes(bulletin.arrivals["station"])
    first = np.array([hashlib.sha256(f"{salt}{name}".encode()).digest()[0] % 2 == 0 for name in codes])[code]
    return with_lines(bulletin, first), with_lines(bulletin, ~first)


def without_near_stations(bulletin, latitude, longitude, within_deg=3):
    places = (reals(bulletin.arrivals[name]) for name in ("station_latitude", "station_longitude"))
    return with_lines(bulletin, distance_azimuth(latitude, longitude, *places)[0] > within_deg)


def apart_km(one, other):
    """By event, how far two catalogues' epicentres are apart; infinite unless both locate it."""
    places = ({name: reals(table[name]) for name in ("latitude", "longitude")} for table in (one, other))
    located = [np.array(table["status"].to_pylist()) == "located" for table in (one, other)]
    return np.where(located[0] & located[1], km_between(*places), np.inf)
