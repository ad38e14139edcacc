"""Picks whose rows name their events. All the tables here are made up, in the associators' layouts."""

from datetime import UTC, datetime, timedelta
from itertools import permutations

import pyarrow.csv
import pyarrow.parquet as pq
import pytest

from rebuild.common.errors import InputError
from rebuild.config import Settings
from rebuild.engine.progress import Progress
from rebuild.formats.files import limits, opening
from rebuild.stages.scratch import partitioned
from rebuild.stages.shards import input_problems, stored_bulletins
from rebuild.tables import BulletinTables

START = datetime(2021, 12, 31, 23, 59, 55, 250_000, UTC)
GAMMA_EVENTS = "time,magnitude,gamma_score,event_index,x(km),y(km),z(km),longitude,latitude"
GAMMA_PICKS = "station_id,phase_index,phase_time,phase_score,phase_type,phase_amplitude,event_index"


def iso(after_s):
    return (START + timedelta(seconds=after_s)).isoformat()[:23]


def epoch(after_s):
    return START.timestamp() + after_s


def gamma_events(*events):
    return [GAMMA_EVENTS, *(f"{iso(at)},999,9,{name},1,2,7.5,20,40" for name, at in events)]


def gamma_picks(*picks):
    rows = (f"XX.S{n}.00.HH,1,{iso(at)},0.0,P,2e-7,{name}" for n, (name, at) in enumerate(picks))
    return [GAMMA_PICKS, *rows]


@pytest.fixture
def read(tmp_path):
    def read(files, **settings):
        for name, rows in files.items():
            (tmp_path / name).write_text("\n".join([*rows, ""]))
            if name.endswith(".parquet"):
                pq.write_table(pyarrow.csv.read_csv(tmp_path / name), tmp_path / name)
        inputs = tuple(str(tmp_path / name) for name in files)
        with partitioned(Settings(inputs=inputs, **settings), 1, Progress()) as job:
            whole = BulletinTables.concat(list(stored_bulletins(job.folder, "partition")))
            assert whole.loose["event_id"].null_count == len(whole.loose)
            return whole, input_problems(job.folder)

    return read


def picks_of(bulletin):
    found = {name: [] for name in bulletin.events["event_id"].to_pylist()}
    for row in bulletin.arrivals.to_pylist():
        found[row["event_id"]].append(row["time"] and (row["time"] - START).total_seconds())
    return {name: sorted(times, key=lambda time: time or 0) for name, times in found.items()}


@pytest.mark.parametrize("names", [("a.csv", "b.csv"), ("b.csv", "a.csv"), ("a.parquet", "b.parquet")])
def test_gamma_picks_join_events_two_seconds_apart_across_new_year(read, names):
    picks = gamma_picks((0, 3), ("1.0", 4), (-1, 5), (0, 9), (1, 11), ("", 12))
    bulletin, problems = read(
        dict(zip(names, (gamma_events((0, 0), (1, 2)), picks), strict=True)), strict=True
    )
    assert picks_of(bulletin) == {"0": [3, 9], "1": [4, 11]}
    assert (len(bulletin.loose), len(bulletin.magnitudes)) == (2, 0)
    assert bulletin.origins["depth_km"].to_pylist() == [7.5, 7.5]
    first = bulletin.arrivals.to_pylist()[0]
    assert [first[name] for name in ("deployment", "station", "location", "channel")] == [
        "XX",
        "S0",
        "00",
        "HH",
    ]
    assert (first["weight"], first["amplitude_nm"]) == (None, None)
    assert [(p.phase_lines, "velocities" in p.reason) for p in problems] == [(6, True)]


@pytest.mark.parametrize("place", ["", ",latitude,longitude,depth"])
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_pyocto_with_an_index_and_seconds_since_1970(read, place, suffix):
    events = [f",idx,time,x,y,z,picks{place}", f"0,4,{epoch(6)},1,2,3,2{place and ',40,20,3'}"]
    picks = [",event_idx,pick_idx,residual,station,phase,time"]
    picks += [f"{n},4,{n},0.1,XX.S{n}.,P,{epoch(at)}" for n, at in enumerate((4, 9))]
    bulletin, _ = read({f"e.{suffix}": events, f"p.{suffix}": picks}, strict=True)
    (origin,) = bulletin.origins.to_pylist()
    assert picks_of(bulletin) == {"4": [4, 9]}
    assert (origin["time"].timestamp(), origin["depth_km"]) == (epoch(6), 3)
    assert origin["latitude"] == (40 if place else None)


@pytest.mark.parametrize(
    "header",
    [
        "idx,time_x,latitude,longitude,depth,magnitude,event_idx,station,phase,time_y",
        "idx,time,latitude,longitude,depth,magnitude,event_idx,station,phase,time_pick",
        "x,time,latitude,longitude,z(km),magnitude,event_index,id,type,timestamp",
        "x,origin_time,event_lat,event_lon,event_depth_km,mag,event_id,station,phase,time",
    ],
)
@pytest.mark.parametrize("flipped", [False, True])
def test_events_on_their_picks_rows(read, monkeypatch, header, flipped):
    monkeypatch.setattr(opening, "BLOCK_BYTES", 300)
    rows = [f"{e},{iso(e)},4{e},20,8,2.5,{e},S{n},P,{epoch(e + n)}" for n in range(1, 9) for e in (0, 1)]
    if flipped:
        header = header.replace("_x", "_z").replace("_y", "_x").replace("_z", "_y")
    lines = [",".join(row.split(",")[:: -1 if flipped else 1]) for row in (header, *rows)]
    bulletin, problems = read({"both.csv": lines})
    assert (picks_of(bulletin), problems) == ({"0": [*range(1, 9)], "1": [*range(2, 10)]}, [])
    assert bulletin.origins["latitude"].to_pylist() == [40, 41]
    assert bulletin.magnitudes["magnitude"].to_pylist() == [2.5, 2.5]
    assert not any(row["magnitude"] or row["station_latitude"] for row in bulletin.arrivals.to_pylist())


@pytest.mark.parametrize(("second", "expected"), [(41, [40, 41]), (40, [None, None])])
def test_a_bare_position_is_the_stations_only_if_it_differs_between_them(read, second, expected):
    rows = ["event_id,station,phase,time,lat,lon", f"a,A,P,{iso(1)},40,20", f"a,B,P,{iso(2)},{second},20"]
    assert read({"p.csv": rows})[0].arrivals["station_latitude"].to_pylist() == expected


def test_files_that_each_count_from_zero(read):
    days = {1: -86_400, 2: -20, 3: 0}
    files = {f"events_{day}.csv": gamma_events((0, at)) for day, at in days.items()}
    files |= {f"picks_{day}.csv": gamma_picks((0, at + 2), (0, at + 30)) for day, at in days.items()}
    assert picks_of(read(files)[0]) == {"0": [-86_398, -86_370], "0-2": [-18, 10], "0-3": [2, 30]}


def test_with_no_hint_in_the_names_a_pick_joins_the_last_event_before_it(read):
    tables = [gamma_events((0, 0)), gamma_events((0, 300)), gamma_picks((0, 5), (0, 305), (0, 299.5))]
    for names in permutations("abc"):
        bulletin, problems = read(dict(zip(names, tables, strict=True)))
        assert picks_of(bulletin) == {"0": [5], "0-2": [299.5, 305]}
        assert sum(p.phase_lines for p in problems if "several" in p.reason) == 2


def test_picks_of_an_unknown_or_distant_event_stay_loose_and_are_counted(read):
    files = {"e": gamma_events((0, 0)), "p": gamma_picks((0, 3), (0, 3600), (0, -600), (8, 4))}
    bulletin, problems = read(files)
    assert (picks_of(bulletin), len(bulletin.loose)) == ({"0": [3]}, 3)
    assert [(p.event, p.phase_lines) for p in problems if p.harm == "set aside"] == [("0", 2), ("8", 1)]
    with pytest.raises(InputError, match="far from its time"):
        read(files, strict=True)


def test_picks_alone_make_their_events(read):
    picks = [(0, "A", "P", 1), (0, "B", "P", 8), (0, "B", "S", 700), (1, "A", "P", 2), (-1, "A", "P", 3)]
    picks += [(0, "A", "P", 1000), (0, "C", "P", 86_400)]
    rows = ["event,sta,phase,time", *(f"{e},{sta},{phase},{iso(at)}" for e, sta, phase, at in picks)]
    bulletin, _ = read({"p": [*rows, ",C,AML,"]}, strict=True)
    assert picks_of(bulletin) == {"0": [1, 8, 700], "1": [2], "0-2": [1000], "0-3": [None, 86_400]}
    assert (bulletin.origins["latitude"].null_count, len(bulletin.loose)) == (4, 1)


def test_the_limit_on_an_events_picks(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_PICKS_PER_EVENT", 2)
    with pytest.raises(InputError, match="event 0 has more than 2 picks"):
        read({"p": gamma_picks((0, 1), (0, 2), (0, 3))})
