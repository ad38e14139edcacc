"""The Flinn-Engdahl regions (Young et al. 1996): 757 geographic ones, grouped in 50 seismic ones."""

import re
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from rebuild.common.sources import source_digest
from rebuild.common.storage import cache_dir, cached
from rebuild.earth.geodesy import Reals, wrap_longitude

GEOGRAPHIC_REGIONS = 757

# Each seismic region's first geographic region, and its name.
_SEISMIC_REGIONS = {
    1: "Alaska-Aleutian Arc",
    18: "Eastern Alaska to Vancouver Island",
    30: "California-Nevada Region",
    47: "Lower California and Gulf of California",
    53: "Mexico-Guatemala Area",
    72: "Central America",
    84: "Caribbean Loop",
    102: "Andean South America",
    143: "Extreme South America",
    147: "Southern Antilles",
    158: "New Zealand Region",
    169: "Kermadec-Tonga-Samoa Area",
    180: "Fiji Area",
    183: "Vanuatu (New Hebrides)",
    190: "Bismarck and Solomon Islands",
    196: "New Guinea",
    209: "Caroline Islands to Guam",
    211: "Guam to Japan",
    217: "Japan-Kurils-Kamchatka",
    231: "Southwestern Japan and Ryukyu Islands",
    242: "Taiwan",
    248: "Philippines",
    261: "Borneo-Sulawesi",
    273: "Sunda Arc",
    294: "Myanmar and Southeast Asia",
    302: "India-Xizang-Szechwan-Yunnan",
    320: "Southern Xinjiang to Gansu",
    326: "Alma-Ata to Lake Baikal",
    335: "Western Asia",
    357: "Middle East-Crimea-Eastern Balkans",
    376: "Western Mediterranean Area",
    402: "Atlantic Ocean",
    415: "Indian Ocean",
    438: "Eastern North America",
    528: "Eastern South America",
    532: "Northwestern Europe",
    550: "Africa",
    588: "Australia",
    611: "Pacific Basin",
    633: "Arctic Zone",
    656: "Eastern Asia",
    667: "Northeastern Asia, Northern Alaska to Greenland",
    683: "Southeastern and Antarctic Pacific Ocean",
    693: "Galapagos Area",
    700: "Macquarie Loop",
    703: "Andaman Islands to Sumatera",
    709: "Baluchistan",
    713: "Hindu Kush and Pamir",
    721: "Northern Eurasia",
    727: "Antarctica",
}
SEISMIC_REGION_NAMES = dict(enumerate(_SEISMIC_REGIONS.values(), start=1))

# The 1995 revision added regions at the end: the first of each run, and the seismic region that it joined.
_ADDED = {730: 5, 731: 7, 732: 10, 733: 25, 738: 32, 740: 33, 743: 37, 756: 43, 757: 44}

# The geographic regions, first to last of each run, whose nominal depth is 10 km and not 35 km.
_SHALLOW = (
    *((18, 52), (147, 157), (167, 167), (231, 231), (353, 353), (376, 613)),
    *((615, 655), (667, 702), (721, 729), (732, 732), (738, 757)),
)


def geographic_region(latitude: Any, longitude: Any) -> np.ndarray:
    """Region numbers, from 1 to 757."""
    row = np.clip(np.floor(latitude) + 90, 0, 179).astype(int)
    column = np.clip(np.floor(wrap_longitude(longitude)) + 180, 0, 359).astype(int)
    return region_map()[row, column]


def seismic_region(geographic: Any) -> np.ndarray:
    """The seismic region, from 1 to 50, of each geographic region."""
    numbers = np.array([*SEISMIC_REGION_NAMES, *_ADDED.values()])
    return numbers[np.searchsorted([*_SEISMIC_REGIONS, *_ADDED], geographic, side="right") - 1]


def nominal_depth_km(geographic: np.ndarray) -> Reals:
    """The depth given to an event of which nothing better is known (ISC Summary, section 10.1)."""
    shallow = np.any([(first <= geographic) & (geographic <= last) for first, last in _SHALLOW], axis=0)
    return np.where(shallow, 10.0, 35.0)


def region_map() -> np.ndarray:
    """The geographic region of each square degree, from 90°S and 180°W."""
    return _regions()["numbers"]


def region_names() -> np.ndarray:
    """Names by geographic region number; the entry at 0 is empty."""
    return _regions()["names"]


@cache
def _regions() -> dict[str, np.ndarray]:
    """ObsPy's data, kept as arrays because importing ObsPy costs more than locating an event."""

    def build(path: Path) -> None:
        from obspy.geodetics import FlinnEngdahl

        regions = FlinnEngdahl()
        numbers = [[regions.get_number(x + 0.5, y + 0.5) for x in range(-180, 180)] for y in range(-90, 90)]
        names = ["", *map(_in_title_case, regions.names[:GEOGRAPHIC_REGIONS])]
        np.savez(path, numbers=np.array(numbers, np.int32), names=names)

    with np.load(cached(cache_dir() / "regions" / f"{source_digest(__name__)}.npz", build)) as stored:
        return dict(stored)


def _in_title_case(name: str) -> str:
    return re.sub(r"(?<= )(Of|And|The|To)\b|'S\b", lambda match: match[0].lower(), name.title())
