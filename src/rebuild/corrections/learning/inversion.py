"""Layers, corrections and hypocentres, solved together in rounds of Gauss and Newton.

Each event's four unknowns are projected out (Pavlis & Booker 1980), which leaves one sparse system for the
rest. Events that do not teach are relocated all the same, and so test what the others have taught.
"""

from collections.abc import Iterable
from copy import copy
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array, diags_array, hstack

from rebuild.common.compiled import Array
from rebuild.corrections.learning import layering as bending
from rebuild.corrections.learning.basis import (
    DELAYS,
    PRIORS,
    Terms,
    Waves,
    anomalies_s,
    design,
    functions,
    usual_anomaly_s,
)
from rebuild.corrections.learning.layering import Layering
from rebuild.corrections.learning.pick_errors import FREEDOM, first_guess, measured
from rebuild.corrections.learning.sample import CRUSTAL_DEPTH_KM, Sample
from rebuild.locator.forward.model import ForwardModel
from rebuild.tables import Indices

LAYERS = "layers"
LATER_BRANCH_GAIN_S = 1.0
_WORTH_PICKS, _LONGEST_STEP = 2000, 1.0
_CENTRE_KM = 0.1
_NUDGE, _ITERATIONS, _WIDEST_CELL_KM = 0.004, 60, 400.0


class Residuals(NamedTuple):
    """By pick, about the present hypocentres."""

    paths: Waves
    curve: Indices
    predicted: Array
    residual_s: Array
    """As for a pick of full weight, so that all have one scale."""
    slopes: Array
    root_weight: Array


class Inversion:
    """Its arrays are replaced and never changed in place, so a `copy` is a state to go back to."""

    def __init__(self, sample: Sample, model: ForwardModel, layering: Layering | None) -> None:
        sample = copy(sample)
        self.sample, self.model, self.layering = sample, model, layering
        self.numbers = np.zeros((2, len(bending.PRIORS)))
        self.parts: dict[str, Terms] = {}
        self.errors, self.error_scale = first_guess(len(sample.stations)), 1.0
        sample.choose_bases(model)
        paths = sample.paths(0 * sample.wave)
        self.path_km = float(np.median(np.hypot(paths.distance_km, paths.sources[:, 3])))
        self.cell_km = min(2 * self.path_km, _WIDEST_CELL_KM)
        self.delay_s = usual_anomaly_s(np.full(2, self.path_km), np.arange(2))
        self._doubt = np.sqrt(1 + sample.picks["own_doubt"])
        self._added_s = np.zeros((2, len(sample.picks)))
        # The paths' errors are far from independent, so the layers heed their priors as if there were few.
        self._priors = bending.PRIORS * min(np.sqrt(_WORTH_PICKS / len(sample.picks)), 1)
        self.fit = self._fit()

    def copy(self) -> Self:
        other = copy(self)
        other.sample = copy(self.sample)
        return other

    def relocate(self, teaching: Array, rounds: int = 1) -> Residuals:
        """Move every event with the model as it is, and measure the errors on those that are `teaching`."""
        for _ in range(rounds):
            covariance = self._move(self.fit, np.zeros(len(self.fit.curve)))
            self._measure(self.fit, covariance, teaching)
            self.fit = self._fit()
        return self.fit

    def learn(self, parts: Iterable[str], teaching: Array) -> None:
        """One round, in which these parts are solved for with the `teaching` events (a mask)."""
        fit, sample, names = self.fit, self.sample, [name for name in parts if name != LAYERS]
        rows = np.flatnonzero(teaching[sample.event])
        blocks, now = [], []
        for name in names:
            keys, weights = functions(name, fit.paths, self.cell_km)
            known, old = np.unique(keys[rows]), self.parts.get(name)
            blocks.append(
                design(keys, PRIORS[name] * weights * self._scales_s(name, fit.paths)[:, None], known)
            )
            now.append(
                design(known[:, None], np.ones((len(known), 1)), old.keys) @ old.values / PRIORS[name]
                if old
                else np.zeros(len(known))
            )
            self.parts = self.parts | {name: Terms(known, PRIORS[name] * now[-1])}
        if self.layering and LAYERS in parts:
            blocks.append(self._by_layers(self.layering, fit))
            now.append((self.numbers / self._priors).ravel())
        matrix, start = hstack(blocks, format="csr"), np.concatenate(now)
        covariance, pull = self._normals(fit)
        change = self._solve(
            diags_array(fit.root_weight * teaching[sample.event]) @ matrix,
            fit,
            covariance,
            pull,
            start,
            teaching,
        )
        if self.layering and LAYERS in parts:  # times bend where one branch overtakes another
            step = change[-self.numbers.size :].reshape(2, -1) * self._priors / bending.PRIORS
            change /= max(np.abs(step).max() / _LONGEST_STEP, 1)
        values = np.split(start + change, np.cumsum([len(each) for each in now]))
        self.parts = self.parts | {
            name: Terms(self.parts[name].keys, PRIORS[name] * own)
            for name, own in zip(names, values, strict=False)
        }
        if self.layering and LAYERS in parts:
            self.numbers = values[-2].reshape(2, -1) * self._priors
            self.model = self._bent(self.layering, self.numbers)
        self._move(fit, matrix @ change)
        self._added_s = self._corrections_s(fit.paths)
        self.fit = self._fit()
        self.relocate(teaching)

    def misfits(self, fit: Residuals, errors_s: Array) -> Array:
        """Student's, by event."""
        cost = (FREEDOM + 1) / 2 * np.log1p((fit.residual_s / errors_s) ** 2 / FREEDOM)
        return np.bincount(self.sample.event, cost)

    def _scales_s(self, part: str, paths: Waves) -> Array:
        return np.asarray(self.delay_s[paths.branch // 2]) if part == DELAYS else anomalies_s(paths)

    def _corrections_s(self, paths: Waves) -> Array:
        """By pick: for a path that leaves the crust, and for one that stays in it."""
        return np.array(
            [
                sum(
                    self._scales_s(name, own) * (design(*functions(name, own, self.cell_km), keys) @ values)
                    for name, (keys, values) in self.parts.items()
                )
                for own in (paths._replace(branch=(paths.branch & 2) + crustal) for crustal in (0, 1))
            ]
        )

    def _fit(self) -> Residuals:
        """Beyond the crossover, a pick is the crustal wave if that fits it clearly better."""
        sample = self.sample
        (first, crustal), curves = sample.branches(self.model)
        leads, late_s = crustal[:, 0] - first[:, 0] < 0.02, sample.late_s[sample.event]
        as_first_s = -first[:, 0] - late_s - np.where(leads, self._added_s[1], self._added_s[0])
        as_crustal_s = -crustal[:, 0] - late_s - self._added_s[1]
        is_later = np.abs(as_crustal_s) + LATER_BRANCH_GAIN_S < np.abs(as_first_s)
        paths, predicted = sample.paths(leads | is_later), np.where(is_later[:, None], crustal, first)
        residual_s = np.nan_to_num(np.where(is_later, as_crustal_s, as_first_s), nan=1e3) / self._doubt
        root_weight = (
            np.sqrt((FREEDOM + 1) / (FREEDOM * self.errors.of(paths) ** 2 + residual_s**2)) / self._doubt
        )
        slopes = sample.slopes(np.nan_to_num(predicted))
        return Residuals(
            paths, np.where(is_later, curves[1], curves[0]), predicted, residual_s, slopes, root_weight
        )

    def _normals(self, fit: Residuals) -> tuple[Array, Array]:
        """Each event's covariance, and the pull of its priors. A step is held to a part of its paths."""
        sample, weighted = self.sample, fit.slopes * fit.root_weight[:, None]
        starts, depth_km = np.searchsorted(sample.event, np.arange(len(sample.chosen))), sample.sources[:, 3]
        blocks = np.add.reduceat(weighted[:, :, None] * weighted[:, None], starts)
        is_crustal = (sample.first_depth_km < CRUSTAL_DEPTH_KM) & ~sample.is_held
        usual_km = float(np.median(sample.reported_km[is_crustal])) if is_crustal.any() else 0.0
        centre_km = np.where(is_crustal, usual_km, sample.first_depth_km)
        spread_km = np.where(sample.is_held, 1e-3, np.maximum(0.3 * centre_km, min(6.0, self.path_km / 3)))
        blocks += np.diag([1e-4, *[(4 / self.cell_km) ** 2] * 2, 0])
        blocks[:, 3, 3] += spread_km**-2
        pull = np.zeros((len(starts), 4))
        pull[:, 3] = (centre_km - depth_km) / spread_km**2
        return np.linalg.inv(blocks), pull

    def _move(self, fit: Residuals, added_s: Array) -> Array:
        covariance, pull = self._normals(fit)
        data = fit.root_weight**2 * (fit.residual_s * self._doubt - added_s)
        pull += (self.sample.by_event(fit.slopes).T @ data).reshape(-1, 4)
        steps = np.einsum("eij,ej->ei", covariance, pull)
        steps /= np.maximum(np.linalg.norm(steps[:, 1:], axis=1, keepdims=True) / (self.cell_km / 8), 1)
        self.sample.move(steps, self.model.earth.top_km)
        self._left_s = (
            fit.residual_s - np.einsum("ij,ij->i", fit.slopes, steps[self.sample.event]) / self._doubt
        )
        return covariance

    def _measure(self, fit: Residuals, covariance: Array, events: Array) -> None:
        weighted = fit.slopes * fit.root_weight[:, None]
        leverage = np.einsum(
            "ij,ij->i", np.einsum("ij,ijk->ik", weighted, covariance[self.sample.event]), weighted
        )
        counts = events[self.sample.event] & (leverage < 0.8)
        self.errors = measured(
            self.errors, fit.paths, self._left_s / np.sqrt(np.maximum(1 - leverage, 0.2)), 1.0 * counts
        )

    def _solve(
        self, matrix: csr_array, fit: Residuals, covariance: Array, pull: Array, start: Array, teaching: Array
    ) -> Array:
        """Conjugate gradients for the change of the coefficients, each of which has a unit prior."""
        root_weight = fit.root_weight * teaching[self.sample.event]
        events = self.sample.by_event(fit.slopes * root_weight[:, None])
        gather, back = events.T, matrix.T

        # About the global model, delays could carry a cluster away, so each cell keeps its centre.
        cells, weight = self.sample.cells(teaching, self.cell_km), 0.0 if self.layering else _CENTRE_KM**-2

        def projected(data: Array, pull: Array | float = 0.0, moved_km: Array | float = 0.0) -> Array:
            steps = np.einsum("eij,ej->ei", covariance, (gather @ data).reshape(-1, 4) + pull)
            held = weight * (cells.T @ (cells @ (steps[:, 1:3] + moved_km)))
            steps -= np.einsum("eij,ej->ei", covariance[:, :, 1:3], held)
            return np.asarray(data - events @ steps.ravel())

        left = (
            back @ projected(root_weight * fit.residual_s * self._doubt, pull, self.sample.moved_km) - start
        )
        diagonal = 1 + np.bincount(matrix.indices, matrix.data**2, len(start))
        change, direction = np.zeros(len(start)), left / diagonal
        size = (left * direction).sum()  # BLAS's own sums would depend on its threads
        for _ in range(_ITERATIONS):
            image = back @ projected(matrix @ direction) + direction
            length = size / max((direction * image).sum(), 1e-300)
            change, left = change + length * direction, left - length * image
            size, before = (left**2 / diagonal).sum(), size
            direction = left / diagonal + size / max(before, 1e-300) * direction
        return change

    def _bent(self, layering: Layering, numbers: Array) -> ForwardModel:
        return replace(self.model, earth=self.model.earth._replace(layers=layering.bent(numbers)))

    def _by_layers(self, layering: Layering, fit: Residuals) -> csr_array:
        """The times' derivatives by `numbers`, in units of their priors. Both waves are nudged at once."""
        count, wave = len(bending.PRIORS), self.sample.wave
        columns, picks = np.zeros((len(wave), 2, count)), self.sample.picks.copy()
        for k in range(count):
            nudged = self._bent(layering, self.numbers + _NUDGE * (np.arange(count) == k))
            later_s = nudged.follow(picks, fit.paths.sources, fit.curve).time_s - fit.predicted[:, 0]
            columns[np.arange(len(wave)), wave * (k != bending.MOHO), k] = (
                np.nan_to_num(later_s) / _NUDGE * self._priors[k]
            )
        return csr_array(columns.reshape(len(wave), -1))
