"""Trials of corrections on real events, scored with plain geometry."""

import csv
import math
import warnings

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from support import read

import rebuild
from rebuild.api.bulletin import published
from rebuild.earth.geodesy import distance_azimuth
from rebuild.stages.catalogue import reported_catalogue
from rebuild.tables import PROBLEMS, BulletinTables, reals


def wells(data, beyond_deg=0.0):
    """The bulletin without the stations nearer than this to the truth, and the truth in time order."""
    bulletin = read(data / "wells-gt/blind.isf.gz")
    with (data / "wells-gt/truth.csv").open() as file:
        truth = sorted(csv.DictReader(file), key=lambda row: row["time"])
    by_id, lines = {row["event_id"]: row for row in truth}, bulletin.arrivals
    source = np.array(
        [[float(by_id[i][n]) for n in ("latitude", "longitude")] for i in lines["event_id"].to_pylist()]
    )
    distance_deg, _ = distance_azimuth(
        *source.T, reals(lines["station_latitude"]), reals(lines["station_longitude"])
    )
    far = lines.filter(pa.array(~(distance_deg < beyond_deg)))
    return BulletinTables(bulletin.events, bulletin.origins, bulletin.magnitudes, far), truth


def write_truth(rows, path):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    return path


def located(bulletin, folder, name, known=None, **terms):
    """By way of `rebuild.locate`, in the order of the bulletin's events. Also gives the problems."""
    settings = {"locator.method": name, "station_terms": terms}
    if known:
        settings["calibration.truth"] = write_truth(known, folder / "known.csv")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rebuild.ProblemWarning)
        given = published(bulletin, reported_catalogue(bulletin), PROBLEMS.empty_table())
        found = rebuild.locate(given, settings=settings)
    order = pc.index_in(bulletin.events["event_id"], found.catalogue["event_id"].combine_chunks())
    return found.catalogue.take(order), found.problems


def relocated(bulletin, *arguments, **settings):
    return located(bulletin, *arguments, **settings)[0]


def halves(truth):
    """Ways to part the events in two."""
    shuffled = [truth[i] for i in np.random.default_rng(0).permutation(len(truth))]
    middle = len(truth) // 2
    return {
        "even and odd": (truth[::2], truth[1::2]),
        "first and second": (truth[:middle], truth[middle:]),
        "random": (shuffled[:middle], shuffled[middle:]),
    }


def offsets_km(catalogue, truth):
    """East and north from each solution to the truth, and whether its ellipse covers (equation 2)."""
    rows = {row["event_id"]: row for row in catalogue.to_pylist() if row["status"] == "located"}
    offsets, covered = np.full((len(truth), 2), np.inf), np.full(len(truth), False)
    for i, known in enumerate(truth):
        if row := rows.get(known["event_id"]):
            north = 111.19 * (float(known["latitude"]) - row["latitude"])
            east = (
                111.19
                * (float(known["longitude"]) - row["longitude"])
                * math.cos(math.radians(row["latitude"]))
            )
            strike, gt_km = math.radians(row["strike_deg"]), float(known["gt_km"])
            along = east * math.sin(strike) + north * math.cos(strike)
            across = east * math.cos(strike) - north * math.sin(strike)
            offsets[i] = east, north
            covered[i] = (along / math.hypot(row["smaj_km"], gt_km)) ** 2 + (
                across / math.hypot(row["smin_km"], gt_km)
            ) ** 2 <= 1
    return offsets, covered


def scores(catalogue, truth):
    """The median mislocation, and the coverage."""
    offsets, covered = offsets_km(catalogue, truth)
    return float(np.median(np.hypot(*offsets.T))), float(covered.mean())


def relative_km(catalogue, truth):
    """The median mislocation once the mean offset is taken out, and the median over all pairs."""
    offsets, _ = offsets_km(catalogue, truth)
    first, second = np.triu_indices(len(offsets), 1)
    parts = (offsets - offsets.mean(axis=0), offsets[first] - offsets[second])
    return tuple(float(np.median(np.hypot(*part.T))) for part in parts)
