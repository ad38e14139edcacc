import pytest

from rebuild.common.errors import InputError
from rebuild.formats.stations.registry import read_stations
from rebuild.tables import STATIONS

SYNTHETIC = "AAA, AAA, 41.5, -70.25, 12.0\nBB, AAA, -3.25, 350.5, \n"
EXPECTED = [("AAA", None, 41.5, -70.25, 12.0), ("BB", "AAA", -3.25, -9.5, None)]


def values(table):
    names = ("station", "alternative", "latitude", "longitude", "elevation_m")
    return [tuple(row[name] for name in names) for row in table.to_pylist()]


def test_the_isc_list_with_its_flaws(data):
    problems = []
    table = read_stations([data / "reference/stations.csv"], problems)
    assert (table.num_rows, problems) == (30_482, [])
    assert {("USH", None, 41.199, 79.218, 1457), ("YRV", None, 42.6889, 75.0508, 1180)} <= set(values(table))


@pytest.mark.parametrize(
    "content",
    [
        SYNTHETIC.encode(),
        SYNTHETIC.replace(" ", "").encode("utf-16"),
        SYNTHETIC.replace(".", ",").encode(),
        SYNTHETIC.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode(),
        f"# a remark\n\n{SYNTHETIC}".replace("AAA", '"AAA"').encode(),
    ],
)
def test_saved_forms_read_alike(tmp_path, content):
    (tmp_path / "s").write_bytes(content)
    problems = []
    assert values(read_stations([tmp_path / "s"] * 2, problems)) == EXPECTED * 2
    assert problems == []


def test_bad_lines_are_set_aside(tmp_path):
    (tmp_path / "s").write_text(f"C, C, north, 1, 2\n{SYNTHETIC}D, D, 95.0, 1.0, 0\n")
    problems = []
    assert values(read_stations([tmp_path / "s"], problems)) == EXPECTED
    assert [problem.line for problem in problems] == [1, 4]


@pytest.mark.parametrize("content", ["", "Event 1\n", "a,b,lat,lon,elev\nIU,ANMO,34.9,-106.5,1820\n"])
def test_other_files_are_refused(tmp_path, content):
    (tmp_path / "s").write_text(content)
    with pytest.raises(InputError, match="not a station list"):
        read_stations([tmp_path / "s"], [])


def test_no_files():
    assert read_stations([], []) == STATIONS.empty_table()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("id,longitude,latitude,elevation(m),unit\nXX.AAA.00.HH,20,40,350,m/s", ("XX", "00", 350, None)),
        (
            "station_id,longitude,latitude,elevation_m,depth_km\nXX.AAA..HH,20,40,350,-0.35",
            ("XX", "", 350, None),
        ),
        (",id,latitude,longitude,x,y,z\n0,XX.AAA.,40,20,1,2,-0.35", ("XX", "", 350, None)),
        ("code,lat,lon,elev,location,burial\nAAA,40,20,350,Skopje,30", (None, None, 350, 30)),
        (
            "#Network|Station|Location|Channel|Latitude|Longitude|Elevation|Depth|Azimuth|Dip\n"
            "NA|AAA|10|BHZ|40|20|250|100|0|-90\nNA|AAA|10|BHN|40|20|250|100|0|0",
            ("NA", "10", 350, 100),
        ),
    ],
)
def test_networks_sensors_and_depths(tmp_path, text, expected):
    (tmp_path / "s").write_text(f"{text}\n")
    problems = []
    (row,) = read_stations([tmp_path / "s"], problems).to_pylist()
    assert (row["station"], row["latitude"], problems) == ("AAA", 40, [])
    assert (row["deployment"], row["location"], row["elevation_m"], row["burial_m"]) == expected
