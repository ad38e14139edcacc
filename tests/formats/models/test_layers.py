"""One crust in every layout, and files that must be refused."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rebuild.common.errors import InputError
from rebuild.config.sections.method import ModelSettings
from rebuild.formats.models.delays import read_delays
from rebuild.formats.models.layers import read_layers

STATION0 = """RESET TEST(02)=500.0

  ABC 6029.80N  252.55E 100  0.20 0.50
  DEF 5951.50N 1737.60E  14 -0.10

  4.0       0.0
  6.0       4.5     B
  8.0      30.0    4.0 N

15.0 1100.2200. 2.00
BER
"""
LAYOUTS = {
    "bare.txt": "0 4 2\n4.5 6 3\n30 8 4\n",
    "p-only.txt": "# my crust\n0 4\n4.5 6 ! granite\n\n30 8\n",
    "named.csv": "Our crust, 2020\nVs (km/s),Vp (km/s),Depth (km)\n2,4,0\n3,6,4.5\n4,8,30\n",
    "european.csv": "depth;vp;vs\r\n0;4,0;2,0\r\n4,5;6,0;3,0\r\n30;8,0;4,0\r\n",
    "metres.tsv": "depth_m\tvp\tvp/vs\n0\t4000\t2\n4500\t6000\t2\n30000\t8000\t2\n",
    "bases.txt": "bottom_km vp_km_s\n4.5 4\n30 6\n99 8\n",
    "velest.mod": "title\n 3        vel,depth,vdamp,phase (f5.2,5x,f7.2,2x,f7.3,3x,a1)\n"
    " 4.00        0.00    001.00   P-VELOCITY MODEL\n 6.00        4.50    001.00\n"
    " 8.00       30.00    001.00\n 3\n 2.00        0.00    001.00   S-VELOCITY MODEL\n"
    " 3.00        4.50    001.00\n 4.00       30.00    001.00\n",
    "hypoinverse.crh": "MODEL 1\n 4.00 0.00\n 6.00 4.50\n 8.0030.00\n",
    "STATION0.HYP": STATION0,
    "nonlinloc.in": "VGTYPE P\nLAYER 0.0 4 0 2 0 2.7 0\nLAYER 4.5 6 0 3 0 2.7 0\n"
    "#LAYER 9 9 0 5 0 3 0\nLAYER 30 8 0 4 0 3 0\n",
    "taup.nd": "0 4 2 2.7\n4.5 4 2 2.7\n4.5 6 3 2.7\n30 6 3 2.7\n"
    "mantle\n30 8 4 3.3\n400 8 4 3.3\n2891 13 0 9\n",
    "taup.tvel": "P 1 2\nS 1 2\n0 4 2 2.7\n4.5 4 2 2.7\n4.5 6 3 2.7\n30 6 3 2.7\n30 8 4 3.3\n400 8 4 3.3\n",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_the_same_crust(tmp_path, name, encoding):
    (tmp_path / name).write_text(LAYOUTS[name], encoding=encoding)
    layers = read_layers(tmp_path / name, 2.0)
    np.testing.assert_allclose(
        [layers.top_km, *1 / layers.slowness_s_km], [[0, 4.5, 30], [4, 6, 8], [2, 3, 4]]
    )
    assert layers.mantle == 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "found no layers"),
        ("0 5\n10 six\n", "line 2: expected a depth"),
        ("0 5\n10 6\n8 7\n", "line 3: the depth 8 km is above"),
        ("2 5\n6 6\n", "line 1: no layer starts"),
        ("0 6 1.73\n10 7 1.73\n", "line 1: Vp 6 and Vs 1.73"),
        ("thickness vp\n2 5\n8 6\n", "not its thickness"),
        ("title\n3\n5.0 0.0 1\n6.0 9.0 1\n", "line 2: it announces 3"),
    ],
)
def test_a_doubtful_model_is_refused_with_its_line(tmp_path, text, cause):
    (tmp_path / "model.txt").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_layers(tmp_path / "model.txt", 1.73)


@given(
    st.sampled_from(list(LAYOUTS)),
    st.integers(0, 300),
    st.integers(0, 6),
    st.text("0159.-e,; \n#L", max_size=4),
)
def test_a_damaged_model_is_read_or_refused(tmp_path_factory, name, at, cut, added):
    path, text = tmp_path_factory.mktemp("damaged") / name, LAYOUTS[name]
    path.write_text(text[: at % len(text)] + added + text[at % len(text) + cut :])
    try:
        layers = read_layers(path, 1.73)
    except InputError:
        return
    assert (np.diff(layers.top_km) > 0).all() and (layers.slowness_s_km > 0).all()


@pytest.mark.parametrize(
    ("setting", "text"),
    [
        ("local", STATION0),
        ("local", "LOCDELAY ABC P 9 0.2\nLOCDELAY ABC S 9 0.5\nLOCDELAY DEF P 1 -0.1\n"),
        ("delays", "station,p_delay_s,s_delay_s\nabc,0.2,0.5\nDEF,-0.1,\n"),
    ],
)
def test_delays_come_from_the_model_s_file_or_a_list(tmp_path, setting, text):
    (path := tmp_path / "file").write_text(text)
    assert read_delays(ModelSettings(vp_vs=2, **{setting: path}), []) == {
        "ABC": (0.2, 0.5),
        "DEF": (-0.1, -0.2),
    }


@pytest.mark.parametrize(
    "text",
    [
        "AAA 0.1 0.3",
        "station,s,p\nAAA,0.3,0.1",
        "delay_p;delay_s;Station\n0,1;0,3;AAA",
        "code P_delay (s) S_delay (s)\nAAA 0.1 0.3",
    ],
)
def test_delays_go_by_their_headings(tmp_path, text):
    (tmp_path / "delays.txt").write_text(text + "\n")
    assert read_delays(ModelSettings(delays=tmp_path / "delays.txt"), problems := []) == {"AAA": (0.1, 0.3)}
    assert not problems


def test_a_spoilt_first_delay_is_listed(tmp_path):
    (tmp_path / "delays.csv").write_text("station,p,s\nAAA,#N/A,0.3\nBBB,0.1,0.2\n")
    assert list(read_delays(ModelSettings(delays=tmp_path / "delays.csv"), problems := [])) == ["BBB"]
    assert [problem.line for problem in problems] == [2]
