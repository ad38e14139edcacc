"""Travel-time errors of the model: for each phase, a random field over the station and the source.

A field is a sum of plane waves whose wavenumbers follow the spectrum of the locator's covariance (random
Fourier features; Rahimi & Recht 2007). It costs the same for each pick, however many an event has, and
neighbouring events share their errors, as they do in the Earth.
"""

import math

import numpy as np

from rebuild.common.compiled import Array, finite_kernel
from rebuild.earth.geodesy import EARTH_RADIUS_KM
from rebuild.earth.phases import PHASE_NAMES
from rebuild.locator.geometry import Source
from rebuild.locator.records import COVARIANCE_STEP_KM, Pick

_WAVES = 256
_SOURCE_CORRELATION_KM = 200.0
_SOURCE, _OFFSET, _AMPLITUDE = 3, 6, 7


def draw_waves(random: np.random.Generator, covariance_s2: Array) -> Array:
    """By phase, quantity and wave. The quantities: turns per Earth radius along the station's x, y and z,
    and along the source's; the offset in turns; the amplitude in seconds.
    """
    phases = len(PHASE_NAMES)
    quantiles = (np.arange(_WAVES) + random.random((phases, 1, _WAVES))) / _WAVES
    direction = random.normal(size=(phases, 3, _WAVES))
    direction /= np.linalg.norm(direction, axis=1, keepdims=True)
    station_per_km = direction * _wavenumbers_per_km(covariance_s2, quantiles)
    source_per_km = random.normal(0, 1 / _SOURCE_CORRELATION_KM, direction.shape)
    turns = np.concatenate([station_per_km, source_per_km], axis=1) * EARTH_RADIUS_KM / (2 * np.pi)
    amplitude_s = np.full(quantiles.shape, math.sqrt(2 * covariance_s2[0] / _WAVES))
    return np.concatenate([turns, random.random(quantiles.shape), amplitude_s], axis=1)


def _wavenumbers_per_km(covariance_s2: Array, quantiles: Array) -> Array:
    """In three dimensions the share of variance below k is (2/π) ∫ c(r) (sin kr − kr cos kr) / r dr."""
    separation_km = COVARIANCE_STEP_KM * np.arange(1, len(covariance_s2))
    wavenumbers = np.geomspace(1e-4, 0.5, 150)
    angle = wavenumbers[:, None] * separation_km
    integrand = covariance_s2[1:] / covariance_s2[0] * (np.sin(angle) - angle * np.cos(angle)) / separation_km
    below = np.maximum.accumulate(2 / np.pi * COVARIANCE_STEP_KM * integrand.sum(axis=1))
    return np.asarray(np.interp(quantiles, below, wavenumbers))


@finite_kernel
def model_error_s(waves: Array, phase: int, source: Source, pick: Pick) -> float:
    x, y, z = pick.x, pick.y, pick.z
    total_s = 0.0
    for i in range(waves.shape[2]):
        turns = waves[phase, 0, i] * x + waves[phase, 1, i] * y + waves[phase, 2, i] * z
        turns += waves[phase, _SOURCE, i] * source.x + waves[phase, _SOURCE + 1, i] * source.y
        turns += waves[phase, _SOURCE + 2, i] * source.z + waves[phase, _OFFSET, i]
        total_s += waves[phase, _AMPLITUDE, i] * _cosine(turns)
    return total_s


@finite_kernel
def _cosine(turns: float) -> float:
    """Good to 0.005, by a sine's series, which vectorises."""
    angle = 2 * math.pi * (0.25 - abs(turns - np.rint(turns)))
    return float(angle * (1 - angle * angle * (1 / 6 - angle * angle / 120)))
