"""Make the built-in relief grid from ETOPO5 (NOAA 1988, public domain).

usage: python scripts/make_relief.py etopo5.cdf    (Debian's ferret-datasets package holds that file)
"""

import sys
from pathlib import Path

import numpy as np
from scipy.ndimage import convolve

from rebuild.earth.relief import BUILT_IN, read_netcdf

UNIT_M = 20  # 0.03 s of pwP

fine = read_netcdf(Path(sys.argv[1])).astype(float)
smooth = convolve(fine, np.outer([1, 2, 1], [1, 2, 1]) / 16, mode="nearest")[::2, ::2]
# Rounding away from zero keeps low land above the sea, and so the coastline in place.
units = (np.sign(smooth) * np.maximum(np.rint(np.abs(smooth) / UNIT_M), 1)).astype(np.int16)
# Differences between neighbours compress far better than heights.
np.savez_compressed(BUILT_IN, differences=np.diff(units, axis=1, prepend=np.int16(0)), unit_m=UNIT_M)
