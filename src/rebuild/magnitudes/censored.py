"""The likelihood of a magnitude, given the stations that measured it and those that were silent.

After Ringdal (1976). A station magnitude is normal about M, with scatter σ. It passes the station's threshold
t, of spread γ, with the chance D = Φ((M − t) / √(σ² + γ²)), and is then reported with the chance p. So

    L(M) = Π φ((m − M) / σ) · Π (1 − p D) / P(enough amplitudes for a magnitude),

over the measured and the silent stations. A station with a pick but no amplitude is in neither product.
"""

import math
from typing import NamedTuple

import numpy as np

from rebuild.common.compiled import Array, entry_point, kernel

TRIALS = np.arange(-20, 11) / 10
"""The magnitudes that are tried, less the median of the station magnitudes."""

_REACH, _STEPS_PER_UNIT = 8.0, 64
_NORMAL = np.array([math.erfc(-z / math.sqrt(2)) / 2 for z in np.arange(-512, 514) / _STEPS_PER_UNIT])


class Listeners(NamedTuple):
    """The stations that were operating, and that give amplitudes."""

    vectors: Array
    threshold: Array
    """log A/T."""
    width: Array
    """√(σ² + γ²)."""
    chance: Array
    """p."""


class Events(NamedTuple):
    vectors: Array
    losses: Array
    """The magnitude that gives 1 nm/s, at each whole degree."""
    median: Array
    needed: Array
    """The amplitudes that the listeners had to give for the event to have a magnitude."""
    states: Array
    """What each listener did."""


SILENT, REPORTED, KNOWN_BY_THIS_AMPLITUDE, LEFT_OUT = range(4)
"""A station that we know to be operating only by this event could not have been seen to be silent. Its
amplitude counts on condition that it was reported."""


@entry_point
def censoring(events: Events, listeners: Listeners, nearest_deg: float, farthest_deg: float) -> Array:
    """By event and trial, the log of all in L but the first product."""
    result = np.zeros((len(events.median), len(TRIALS)))
    passing = np.empty(len(TRIALS))
    for event in range(len(result)):
        source, losses, total = events.vectors[event], events.losses[event], result[event]
        silence = np.ones(len(TRIALS))
        amplitudes = np.zeros((events.needed[event] + 1, len(TRIALS)))
        amplitudes[0] = 1.0
        for i in range(len(listeners.threshold)):
            site, state = listeners.vectors[i], events.states[event, i]
            cosine = source[0] * site[0] + source[1] * site[1] + source[2] * site[2]
            distance_deg = math.degrees(math.acos(min(max(cosine, -1.0), 1.0)))
            if state == LEFT_OUT or not nearest_deg <= distance_deg <= farthest_deg:
                continue
            node = min(int(distance_deg), len(losses) - 2)
            loss = losses[node] + (distance_deg - node) * (losses[node + 1] - losses[node])
            _fill_passing(passing, events.median[event] - loss - listeners.threshold[i], listeners.width[i])
            if state == KNOWN_BY_THIS_AMPLITUDE:
                total -= np.log(passing)
                continue
            passing *= listeners.chance[i]
            _add_station(amplitudes, passing)
            if state == SILENT:
                _add_silence(silence, total, passing)
        total += np.log(silence) - np.log(np.maximum(amplitudes[-1], 1e-300))
    return result


@kernel
def _fill_passing(passing: Array, excess: float, width: float) -> None:
    """D at each trial, where the median is `excess` above the threshold."""
    for trial in range(len(TRIALS)):
        place = (min(max((excess + TRIALS[trial]) / width, -_REACH), _REACH) + _REACH) * _STEPS_PER_UNIT
        node = int(place)
        passing[trial] = _NORMAL[node] + (place - node) * (_NORMAL[node + 1] - _NORMAL[node])


@kernel
def _add_station(amplitudes: Array, chance: Array) -> None:
    """Row k is the chance of at least k amplitudes from the stations so far."""
    for k in range(len(amplitudes) - 1, 0, -1):
        for trial in range(len(chance)):
            amplitudes[k, trial] += chance[trial] * (amplitudes[k - 1, trial] - amplitudes[k, trial])


@kernel
def _add_silence(silence: Array, total: Array, chance: Array) -> None:
    """A running product, which goes into the sum of logs only before it would underflow."""
    for trial in range(len(chance)):
        silence[trial] *= 1 - chance[trial]
    if silence[-1] < 1e-200:
        for trial in range(len(chance)):
            total[trial] += math.log(silence[trial])
            silence[trial] = 1.0


def peaks(log_likelihood: Array) -> tuple[Array, Array]:
    """Each row's best trial and its standard error, by a parabola. NaN if the best is the first or last."""
    best = log_likelihood.argmax(axis=1)
    middle, rows = np.clip(best, 1, len(TRIALS) - 2), np.arange(len(best))
    below, at, above = (log_likelihood[rows, middle + side] for side in (-1, 0, 1))
    bend, step = np.where(best == middle, 2 * at - below - above, np.nan), TRIALS[1] - TRIALS[0]
    return TRIALS[middle] + step * (above - below) / (2 * bend), step / np.sqrt(bend)
