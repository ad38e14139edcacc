"""Local models and joint relocation, on a published benchmark and on synthetic clusters."""

import runpy
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
import yaml
from obspy.geodetics import gps2dist_azimuth
from pipeline.samples import rebuild, rows
from support import km_between
from synthetic import NOON, event, hypocentre, moved

from rebuild.config import Settings
from rebuild.corrections.joint import clusters
from rebuild.corrections.joint.solver import PLACE
from rebuild.formats.bulletins.registry import read_bulletin, write_bulletin
from rebuild.stages.relocate.loading import load_relocator
from rebuild.tables import BulletinTables, with_columns

SPEEDS_KM_S = {"P": 5.0, "S": 2.9}
CENTRE = hypocentre(58.0, 10.0)
SITES = [(moved(CENTRE, 0.02 + 0.012 * k, 137 * k), 2500.0 - 350 * k) for k in range(10)]


def travel_s(truth, site, phase):
    """A straight ray, with ObsPy's distance on the ellipsoid."""
    place, height_m = SITES[site]
    ends = (point[name] for point in (truth, place) for name in ("latitude", "longitude"))
    shrink = 1 - (truth["depth_km"] - height_m / 1000) / 2 / 6371
    return (
        np.hypot(shrink * gps2dist_azimuth(*ends)[0] / 1000, truth["depth_km"] + height_m / 1000)
        / SPEEDS_KM_S[phase]
    )


def lines_of(truth, errors_s):
    return [
        {
            "station": f"S{site}",
            "phase": phase,
            "time": truth["time"] + timedelta(seconds=travel_s(truth, site, phase) + errors_s[site][wave]),
            "station_latitude": place["latitude"],
            "station_longitude": place["longitude"],
            "station_elevation_m": height_m,
        }
        for site, (place, height_m) in enumerate(SITES)
        for wave, phase in enumerate("PS")
    ]


def located(tmp_path, lines, truth, **model):
    (tmp_path / "model.txt").write_text("-3 5.0 2.9\n")
    settings = Settings(model={"local": tmp_path / "model.txt", **model}, locator={"method": "refined"})
    bulletin = event([moved(truth, 0.02) | {"depth_km": 5.0}], lines)
    return load_relocator(settings).relocate(bulletin, []).catalogue.to_pylist()[0]


@pytest.mark.parametrize("depth_km", [-1.5, 0.7, 6.0])
def test_exact_picks_give_the_hypocentre_under_a_mountain(tmp_path, depth_km):
    truth = CENTRE | {"depth_km": depth_km}
    found = located(tmp_path, lines_of(truth, np.zeros((10, 2))), truth)
    assert km_between(found, truth) < 0.03
    assert (found["depth_km"], found["rms_s"]) == (pytest.approx(depth_km, abs=0.03), 0)


@pytest.mark.parametrize("told", [{"time_uncertainty_s": 5.0}, {"weight": 0.05}, "delays"])
def test_a_late_station_does_no_harm_if_the_user_has_said_so(tmp_path, told):
    truth, errors_s = CENTRE | {"depth_km": 4.0}, np.zeros((10, 2))
    errors_s[0] = 0.3, 0.5
    lines, model = lines_of(truth, errors_s), {}
    assert abs(located(tmp_path, lines, truth)["depth_km"] - 4) > 0.2
    if told == "delays":
        (tmp_path / "delays.txt").write_text("S0 0.3 0.5\n")
        model = {"delays": tmp_path / "delays.txt"}
    else:
        lines[:2] = [line | told for line in lines[:2]]
    assert located(tmp_path, lines, truth, **model)["depth_km"] == pytest.approx(4, abs=0.05)


@pytest.fixture(scope="module")
def swarm(tmp_path_factory):
    """Sixty synthetic events over the turn of a month, each missed by some stations, and a lone one."""
    home, random, events, truths = tmp_path_factory.mktemp("swarm"), np.random.default_rng(5), [], []
    site_errors_s = random.normal(0, 0.15, (10, 2))
    for number in range(61):
        place = moved(CENTRE, 0.15 if number == 60 else random.uniform(0, 0.01), random.uniform(0, 360))
        truths.append(place | {"depth_km": random.uniform(4, 6), "time": NOON + timedelta(days=number)})
        lines = lines_of(truths[-1], site_errors_s + random.normal(0, 0.015, (10, 2)))
        reported = truths[-1] | {"time": truths[-1]["time"] + timedelta(seconds=number % 3)}
        events.append(event([reported], [line for line in lines if random.random() < 0.75], str(number)))
    write_bulletin([BulletinTables.concat(events)], home / "swarm.isf", Settings().output)
    (home / "model.txt").write_text("0 5.0 2.9\n")
    with (home / "dt.cc").open("w") as file:
        for one, other in [(k, (k + step) % 60) for k in range(60) for step in (1, 7, 19)]:
            file.write(f"# {one} {other} 0.0\n")
            for site, phase in [(site, phase) for site in range(10) for phase in "PS"]:
                apart_s = travel_s(truths[one], site, phase) - travel_s(truths[other], site, phase)
                file.write(f"S{site} {apart_s - one % 3 + other % 3:.4f} 0.9 {phase}\n")
        file.write("# 1 999 0.0\nS0 0.1 1 P\n# 1 2 0.0\nNONE 0.1 1 P\nS0 soon 1 P\n")
    return home, truths


def relocated(home, *options):
    words = ["--model", "model.txt", "--set", "locator.method=refined", *options]
    done = rebuild("locate", "swarm.isf", "-o", "out.csv", *words, cwd=home)
    assert done.returncode == 0, done.stderr
    return rows(home / "out.csv"), done.stderr


def offsets_km(found, truths):
    names = ("latitude", "longitude", "depth_km")
    apart = [
        [float(row[n]) - truth[n] for n in names] for row, truth in zip(found[:60], truths, strict=False)
    ]
    return np.array(apart) * [111.4, 59.1, 1]


def scatter_km(found, truths):
    return np.linalg.norm(offsets_km(found, truths).std(axis=0))


def test_a_cluster_is_sharpened_about_its_centre_and_a_lone_event_is_left(swarm):
    home, truths = swarm
    (alone, _), (together, _) = relocated(home), relocated(home, "--joint")
    assert scatter_km(together, truths) < scatter_km(alone, truths) / 3
    assert np.abs((offsets_km(together, truths) - offsets_km(alone, truths)).mean(axis=0)).max() < 0.005
    assert [row["cluster"] for row in together] == ["0"] * 60 + [""]
    assert together[60] == alone[60]
    assert [row["smaj_km"] for row in together] == [row["smaj_km"] for row in alone]
    assert relocated(home, "--joint", "--cores", 1, "--set", "jobs.chunk_lines=200")[0] == together


def test_copies_of_events_do_not_shrink_their_errors(swarm):
    home, _ = swarm
    once, _ = relocated(home, "--joint")
    bulletin = BulletinTables.concat(list(read_bulletin(home / "swarm.isf", [])))
    renamed = {
        name: with_columns(table, {"event_id": [f"9{text}0" for text in table["event_id"].to_pylist()]})
        for name in ("events", "origins", "arrivals")
        if (table := getattr(bulletin, name))
    }
    write_bulletin([replace(bulletin, **renamed)], home / "copies.isf", Settings().output)
    twice = {
        row["event_id"]: row
        for row in relocated(home, "--joint", "copies.isf", "--set", "merge.group=false")[0]
    }
    assert len(twice) == 2 * len(once)
    ratios = [
        float(twice[row["event_id"]]["relative_error_km"]) / float(row["relative_error_km"])
        for row in once[:60]
    ]
    assert np.median(ratios) == pytest.approx(1, abs=0.15)


def test_a_long_chain_is_cut_into_parts_for_which_its_errors_hold():
    places = np.zeros(500, PLACE)
    along = np.linspace(0, 490, 500) / 6371
    places["x"], places["y"], places["error_km"] = np.cos(along), np.sin(along), 0.5
    parts = list(clusters.compact_parts(places, np.arange(500)))
    assert sorted(np.concatenate(parts)) == list(range(500))
    assert all(20 < 6371 * np.ptp(along[part]) <= 40 for part in parts)


def test_tiles_leave_no_seams(swarm, monkeypatch):
    home, truths = swarm
    whole_km = scatter_km(relocated(home, "--joint")[0], truths)
    monkeypatch.setattr(clusters, "TILE_OBSERVATIONS", 400)
    assert whole_km != scatter_km(relocated(home, "--joint")[0], truths) < 1.5 * whole_km


def test_waveform_times_sharpen_it_further_and_those_of_no_use_are_counted(swarm):
    home, truths = swarm
    found, said = relocated(home, "--joint", "--set", "joint.differential_times=dt.cc")
    assert scatter_km(found, truths) < scatter_km(relocated(home, "--joint")[0], truths) / 3
    assert "the input lacks: 1" in said and "solved together: 1" in said and "'S0 soon 1 P'" in said


def test_ridgecrest_is_as_sharp_as_by_hypodd_and_its_relative_errors_hold(data, tmp_path, monkeypatch):
    folder, out = data / "ridgecrest-synthetic", tmp_path / "out.csv"
    (crust,) = yaml.safe_load((folder / "model.yaml").read_text())["regional"]["models"]
    tops = [0, *(layer["bottom_km"] for layer in crust["layers"])]
    layers = zip(tops, [*crust["layers"], crust["mantle"]], strict=True)
    (tmp_path / "model.txt").write_text("".join(f"{z} {r['vp_km_s']} {r['vs_km_s']}\n" for z, r in layers))
    options = ["--model", tmp_path / "model.txt", "--joint", "--set", "locator.method=refined"]
    assert rebuild("locate", folder / "blind.isf.gz", "-o", out, *options).returncode == 0
    monkeypatch.syspath_prepend(data.parent / "tools")
    tool = runpy.run_path(str(data.parent / "tools/precision.py"))
    figures = tool["precision"](out, folder / "pairs.csv")
    assert figures["horizontal_km"] <= 0.12 and figures["vertical_km"] <= 0.2

    found, inside = {row["event_id"]: row for row in rows(out)}, []
    for pair in rows(folder / "pairs.csv"):
        ends = found[pair["first"]], found[pair["second"]]
        errors_km = np.subtract(
            tool["separation_km"](*ends), [float(pair[f"{n}_km"]) for n in ("horizontal", "vertical")]
        )
        stated_km = np.hypot(*([float(end[f"relative{n}_error_km"]) for n in ("", "_depth")] for end in ends))
        inside.append(np.abs(errors_km) <= stated_km * [1.645 / 2.146, 1])
    print(figures, np.mean(inside, axis=0))
    assert np.all((np.mean(inside, axis=0) >= 0.85) & (np.mean(inside, axis=0) <= 0.97))


def test_wells_lies_within_400_m_of_the_truth_about_its_mean_offset(data, tmp_path):
    options = ["-o", tmp_path / "out.csv", "--joint", "--set", "locator.method=refined"]
    assert rebuild("locate", data / "wells-gt/blind.isf.gz", *options).returncode == 0
    truth = {row["event_id"]: row for row in rows(data / "wells-gt/truth.csv")}
    found = rows(tmp_path / "out.csv")
    apart = [
        [float(row[n]) - float(truth[row["event_id"]][n]) for n in ("latitude", "longitude")] for row in found
    ]
    error_km = np.median(np.linalg.norm((apart - np.mean(apart, axis=0)) * [111.1, 83.9], axis=1))
    print(error_km)
    assert error_km <= 0.4


def test_alaska_s_entropy_falls_further_than_with_station_terms(data, tmp_path):
    ways = {"plain": "strict=false", "terms": "station_terms.enabled=true", "joint": "joint.enabled=true"}
    change = {}
    for name, setting in ways.items():
        options = ["-o", f"{name}.csv", "--set", "locator.method=refined", "--set", setting]
        assert rebuild("locate", data / "alaska-2018/blind.isf.gz", *options, cwd=tmp_path).returncode == 0
        assert rebuild("compare", f"{name}.csv", "plain.csv", "--out", name, cwd=tmp_path).returncode == 0
        busiest = max(rows(tmp_path / name / "entropy.csv"), key=lambda row: int(row["events"]))
        change[name] = float(busiest["common_hull_difference"])
    print(change)
    assert change["joint"] < change["terms"] < 0
