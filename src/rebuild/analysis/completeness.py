"""The magnitude of completeness by maximum curvature (Woessner & Wiemer 2005), and the b-value above it."""

from typing import NamedTuple

import numpy as np

from rebuild.tables import Indices
from rebuild.tables.groups import Reals

BIN_WIDTH = 0.1
MIN_EVENTS = 50
MARGIN = 0.2  # maximum curvature tends to fall short of the true Mc by about this much


class GutenbergRichter(NamedTuple):
    """N(≥ M) = events · 10^(−b (M − from_magnitude))."""

    from_magnitude: float
    events: int
    b: float
    b_error: float


def frequency_magnitude(magnitudes: Reals) -> tuple[Reals, Indices]:
    """The centre and count of each filled bin. NaN is left out."""
    # A half always goes up: rounding to even would favour every other bin.
    bins = np.floor(magnitudes[~np.isnan(magnitudes)] / BIN_WIDTH + 0.5 + 1e-9)
    filled, counts = np.unique(bins, return_counts=True)
    return np.round(filled * BIN_WIDTH, 6), counts


def completeness(magnitudes: Reals) -> float | None:
    """Mc: the fullest bin (the highest of equals), or None if there are too few magnitudes."""
    centres, counts = frequency_magnitude(magnitudes)
    return float(centres[counts == counts.max()][-1]) if counts.sum() >= MIN_EVENTS else None


def gutenberg_richter(magnitudes: Reals, from_magnitude: float) -> GutenbergRichter | None:
    """The maximum-likelihood b of binned magnitudes (Tinti & Mulargia 1987), with Shi & Bolt's (1982) error.

    b = log₁₀(1 + Δ / (M̄ − M₀)) / Δ, for bins of width Δ from M₀ up. None if there are too few magnitudes.
    """
    centres, counts = frequency_magnitude(magnitudes)
    above = centres > from_magnitude - BIN_WIDTH / 2
    centres, counts = centres[above], counts[above]
    events = int(counts.sum())
    if events < MIN_EVENTS or len(centres) < 2:
        return None
    mean = np.average(centres, weights=counts)
    b = np.log10(1 + BIN_WIDTH / (mean - from_magnitude)) / BIN_WIDTH
    mean_error = np.sqrt(np.average((centres - mean) ** 2, weights=counts) / (events - 1))
    return GutenbergRichter(from_magnitude, events, float(b), float(np.log(10) * b * b * mean_error))
