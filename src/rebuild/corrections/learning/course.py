"""The order in which things are learnt. Each is kept only if it helps events that it was not learnt from."""

from typing import NamedTuple

import numpy as np

from rebuild.common.compiled import Array
from rebuild.corrections.learning.basis import CURVE, DELAYS, FIELDS, SURFACE, Terms, Waves
from rebuild.corrections.learning.inversion import LAYERS, Inversion
from rebuild.corrections.learning.lesson import SITE, Lesson, site_functions

LEAST_EVENTS = 120
_SIGMAS = 1.0


class Topic(NamedTuple):
    words: str
    parts: tuple[str, ...]
    rounds: int


class Mark(NamedTuple):
    """How a step did on the events that were left out."""

    part: str
    before_s: float
    after_s: float
    """This and the last are their median absolute residuals."""
    is_kept: bool


_STEPS = (
    Topic("layers", (LAYERS,), 5),
    Topic("station delays", (DELAYS,), 3),
    Topic("a curve of distance and depth", (CURVE, SURFACE), 2),
    Topic("source-specific terms", FIELDS, 2),
)


def learn(inversion: Inversion, testing: Array, secret: Array) -> tuple[Inversion, list[Mark]]:
    """Both masks are by event. The `secret` events neither teach nor test."""
    teaching, parts, marks = ~testing & ~secret, tuple[str, ...](), []
    fit, tested = inversion.relocate(teaching, 3), testing[inversion.sample.event]
    for step in _STEPS[not inversion.layering :]:
        trial = inversion.copy()
        for _ in range(step.rounds):
            # Corrections that vary with the source could stand in for the layers, and the two would drift.
            trial.learn([p for p in parts + step.parts if p != LAYERS or step in _STEPS[:2]], teaching)
        after = trial.fit
        errors_s = trial.errors.of(after.paths)
        gains = (trial.misfits(fit, errors_s) - trial.misfits(after, errors_s))[testing]
        is_kept = bool(gains.mean() > _SIGMAS * gains.std() / np.sqrt(len(gains)))
        before_s, after_s = (float(np.median(np.abs(each.residual_s[tested]))) for each in (fit, after))
        marks.append(Mark(step.words, before_s, after_s, is_kept))
        if is_kept:
            inversion, fit, parts = trial, after, parts + step.parts
    # Errors are measured where nothing was fitted, and so hold for new events.
    scale = np.median(np.abs(fit.residual_s / inversion.errors.of(fit.paths))[tested]) / np.median(
        np.abs(fit.residual_s / inversion.errors.of(fit.paths))[teaching[inversion.sample.event]]
    )
    inversion.error_scale = float(np.clip(scale, 1, 1.5))
    return inversion, marks


def revised(inversion: Inversion, teaching: Array) -> Inversion:
    """With the corrections that were kept solved for once more, by these events."""
    inversion = inversion.copy()
    if inversion.parts:
        inversion.learn(list(inversion.parts), teaching)
    return inversion


def in_words(marks: list[Mark], events: int, picks: int) -> str:
    kept, dropped = ([mark for mark in marks if mark.is_kept == wanted] for wanted in (True, False))
    if not marks:
        return f"Learnt nothing: that needs {LEAST_EVENTS} events with eight picks, besides those with twins."
    if not kept:
        return "Learnt nothing: no model or correction fitted the events that were left out any better."
    good, bad = (", ".join(mark.part for mark in some) for some in (kept, dropped))
    return (
        f"Learnt from {events:,} events and {picks:,} picks: {good}, pick errors and depths. The median "
        f"residual of events left out fell from {kept[0].before_s:.3f} to {kept[-1].after_s:.3f} s."
    ) + (f" Of no help, and not kept: {bad}." if bad else "")


def lesson_of(inversion: Inversion, teaching: Array) -> Lesson:
    sample = inversion.sample
    first = np.searchsorted(sample.event, np.flatnonzero(teaching))
    paths = sample.paths(0 * sample.wave)
    keys = np.unique(site_functions(Waves(*(values[first] for values in paths)), inversion.cell_km)[0])
    errors = inversion.errors._replace(by_distance=inversion.error_scale * inversion.errors.by_distance)
    parts = {name: terms for name, terms in inversion.parts.items() if name != DELAYS}
    return Lesson(sample.stations, inversion.cell_km, parts | {SITE: Terms(keys, np.ones(len(keys)))}, errors)


def delays_of(inversion: Inversion) -> Array:
    """In seconds, by station and wave."""
    delays = np.zeros(2 * len(inversion.sample.stations))
    if terms := inversion.parts.get(DELAYS):
        delays[terms.keys] = terms.values
    return np.asarray(delays.reshape(-1, 2) * inversion.delay_s)
