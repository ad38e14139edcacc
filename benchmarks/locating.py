"""The locator on one core, from Arrow tables to Arrow tables, with the search and the magnitudes."""

from functools import partial

import numpy as np

from benchmarks.measure import SETS, Bench, cpu_seconds
from benchmarks.peer import peer_s_per_line, sampled
from rebuild.config import Settings
from rebuild.earth.geodesy import destination
from rebuild.earth.layout import DISTANCES_DEG, TIME
from rebuild.earth.phases import FIRST_P
from rebuild.earth.travel_times import load_travel_times
from rebuild.formats.stations.registry import read_stations
from rebuild.stages.relocate.loading import load_relocator
from rebuild.tables import ARRIVALS, EVENTS, MAGNITUDES, ORIGINS, BulletinTables, make_table


def real_sets(bench: Bench) -> None:
    """each real set, beside the peer"""
    settings = Settings(locator={"depth_grid": bench.data / "reference/isc-default-depth.grid"})
    relocator = load_relocator(settings, read_stations([bench.data / "reference/stations.csv"], []))
    for name in SETS:
        bulletin = bench.blind(name)
        bulletin = bulletin.take(sampled(name, len(bulletin)))
        theirs_s = peer_s_per_line(bench, name)
        ours_s = cpu_seconds(partial(relocator.relocate, bulletin, [])) / bulletin.arrivals.num_rows
        print(f"  {name}: we take {1e6 * ours_s:.1f} µs a line")
        if theirs_s:
            bench.hold(f"{name}, times the peer's speed", theirs_s / ours_s, at_least=100)


def methods(bench: Bench) -> None:
    """`refined` beside `isc2011`"""
    stations = read_stations([bench.data / "reference/stations.csv"], [])
    for name in SETS:
        usual_s, refined_s = (
            cpu_seconds(
                partial(
                    load_relocator(Settings(locator={"method": m}), stations).relocate, bench.blind(name), []
                )
            )
            for m in ("isc2011", "refined")
        )
        bench.hold(f"{name}, refined's time over isc2011's", refined_s / usual_s, at_most=2)


def sizes(bench: Bench) -> None:
    """synthetic events whose picks are all P, the worst case for the covariance"""
    relocator, times_s = load_relocator(Settings()), {}
    for picks in (10, 100, 1000, 10_000):
        bulletin = _synthetic_events(max(20_000 // picks, 4), picks)
        assert set(relocator.relocate(bulletin, []).catalogue["status"].to_pylist()) == {"located"}
        times_s[picks] = cpu_seconds(partial(relocator.relocate, bulletin, [])) / len(bulletin)
        print(f"  {picks:,} picks: {1000 * times_s[picks]:.2f} ms an event")
    bench.hold("10,000 picks against 1,000", times_s[10_000] / times_s[1000], at_most=30)


def _synthetic_events(events: int, picks: int) -> BulletinTables:
    random, lines = np.random.default_rng(picks), events * picks
    distance_deg = random.uniform(2, 90, lines)
    latitude, longitude = destination(0.0, 0.0, distance_deg, random.uniform(0, 360, lines))
    tables = load_travel_times("ak135")
    curve_s = tables.curves[FIRST_P, np.searchsorted(tables.depths_km, 10), :, TIME]
    ids = np.arange(events)
    arrivals = {
        "event_id": np.repeat(ids, picks),
        "station": np.arange(lines) % picks,
        "phase": ["P"] * lines,
        "time": (
            1e6 * (np.interp(distance_deg, DISTANCES_DEG, curve_s) + random.standard_t(4, lines))
        ).astype(int),
        "station_latitude": latitude,
        "station_longitude": longitude,
    }
    seed = {"prime": True, "time": 0, "latitude": 0.2, "longitude": 0.2, "depth_km": 15.0}
    origins = {"event_id": ids, **{name: [value] * events for name, value in seed.items()}}
    parts = ((EVENTS, {"event_id": ids}), (ORIGINS, origins), (MAGNITUDES, {}), (ARRIVALS, arrivals))
    return BulletinTables(*(make_table(schema, columns) for schema, columns in parts))
