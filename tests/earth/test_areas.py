import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from obspy.geodetics import gps2dist_azimuth

from rebuild.common.errors import InputError
from rebuild.earth.areas import Area
from rebuild.formats.models.geojson import read_polygons


def box(west, east, south, north):
    return np.array([(west, south), (east, south), (east, north), (west, north)], float)


def holds(area, *places):
    longitude, latitude = np.array(places, float).T
    return area.holds(latitude, longitude).tolist()


@given(st.floats(-180, 180))
def test_a_box_holds_the_same_places_wherever_the_date_line_is(west):
    area = Area([[box(west, (west + 200) % 360 - 180, -10, 10)]], 0)
    places = [(west + east, 0) for east in (1, 19, 21, -1, 190)]
    assert holds(area, *places) == [True, True, False, False, False]


@given(st.floats(-75, 75), st.floats(0.5, 10))
def test_the_buffer_is_in_kilometres_at_any_latitude(latitude, east_deg):
    edge = np.linspace(latitude - 3, latitude + 3, 121)
    distance_km = min(gps2dist_azimuth(latitude, east_deg, on, 0)[0] for on in edge) / 1000
    for share, expected in ((1.02, True), (0.98, False)):
        area = Area([[box(-10, 0, latitude - 5, latitude + 5)]], share * distance_km)
        assert holds(area, (east_deg, latitude)) == [expected]


def test_a_belt_and_a_polar_cap():
    assert holds(Area([[box(-180, 180, -10, 10)]], 0), (0, 0), (179, 0), (0, 11)) == [True, True, False]
    cap = np.array([(0, -70), (120, -70), (-120, -70)], float)
    assert holds(Area([[cap]], 0), (60, -80), (-170, -80), (60, -60)) == [True, True, False]


def test_geojson_with_a_hole(tmp_path):
    rings = [box(0, 10, 0, 10).tolist(), box(4, 6, 4, 6).tolist()]
    path = tmp_path / "area.geojson"
    path.write_text(
        json.dumps({"features": [{"geometry": {"type": "MultiPolygon", "coordinates": [rings]}}]})
    )
    assert holds(Area(read_polygons(path), 0), (1, 1), (5, 5), (np.nan, np.nan)) == [True, False, False]


@pytest.mark.parametrize("text", ["", "[]", '{"type": "Point"}', '{"type": "Polygon", "coordinates": [[1]]}'])
def test_bad_geojson_is_named(tmp_path, text):
    (tmp_path / "bad.json").write_text(text)
    with pytest.raises(InputError, match=r"bad\.json"):
        read_polygons(tmp_path / "bad.json")
