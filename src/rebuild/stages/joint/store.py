"""A bulletin's observations on disk, in the order of its months, and one tile's read back."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rebuild.common.compiled import Array
from rebuild.common.errors import Problem
from rebuild.corrections.joint.clusters import find_clusters, skeleton, tiles
from rebuild.corrections.joint.observations import MEMBER, OBSERVATION, Observations, code_hashes
from rebuild.corrections.joint.solver import no_places, solve_tile
from rebuild.corrections.joint.waveforms import DIFFERENCE
from rebuild.formats.bulletins.hypodd.differential import read_differences
from rebuild.locator.records import Earth
from rebuild.tables import Indices, reals


class Store(NamedTuple):
    """Files of records, with beside each where every event's records begin."""

    folder: Path

    def write_part(self, key: str, *arrays: Array) -> None:
        """Leave what a worker has found for the step's reduce."""
        self.folder.mkdir(parents=True, exist_ok=True)
        np.savez(self.folder / f"{key}.npz", *arrays)

    def read_part(self, key: str) -> list[Array]:
        with np.load(self.folder / f"{key}.npz") as part:
            return list(part.values())

    def join_observations(self, keys: Iterable[str]) -> None:
        """From parts that each hold members and their observations."""
        with (
            (self.folder / "members").open("wb") as members,
            (self.folder / "observations").open("wb") as rest,
        ):
            for key in keys:
                for file, records in zip((members, rest), self.read_part(key), strict=True):
                    file.write(records.tobytes())
        np.append(0, np.cumsum(self.members["observations"])).tofile(self.folder / "observations.starts")

    def write_differences(self, path: Path | None, ids: pa.ChunkedArray, problems: list[Problem]) -> int:
        """Those of events that the bulletin has, whose number it returns."""
        parts, strange, known = [np.zeros(0, DIFFERENCE)], 0, ids.combine_chunks()
        for table in read_differences(path, problems) if path else ():
            rows = np.zeros(len(table), DIFFERENCE)
            for end in ("first", "second"):
                rows[end] = pc.fill_null(pc.index_in(table[end], known), -1)
            rows["time_s"], rows["weight"], rows["is_s"] = (
                reals(table[name]) for name in ("time_s", "weight", "is_s")
            )
            rows["station"] = code_hashes(pc.replace_substring(table["station"], ".", ""))
            parts.append(rows[(rows["first"] >= 0) & (rows["second"] >= 0)])
            strange += len(rows) - len(parts[-1])
        if strange:
            problems.append(
                Problem(
                    str(path), None, "", f"differential times of an event that the input lacks: {strange}"
                )
            )
        rows = np.concatenate(parts).view(DIFFERENCE)
        rows = rows[np.argsort(rows["first"], kind="stable")]
        rows.tofile(self.folder / "differences")
        np.searchsorted(rows["first"], np.arange(len(ids) + 1)).tofile(self.folder / "differences.starts")
        return len(rows)

    @property
    def members(self) -> Array:
        return self._mapped("members", MEMBER)

    @property
    def names(self) -> Path:
        """The table of each event's cluster."""
        return self.folder / "names.parquet"

    def places(self, step: str) -> Path:
        """A `PLACE` for every event, as this step leaves them."""
        return self.folder / f"{step}.places"

    def read(self, events: Indices) -> tuple[Observations, Array]:
        """These events' observations, and the differences among them, which name them by their place here."""
        differences, order = self._of("differences", DIFFERENCE, events), np.argsort(events)
        differences = differences[np.isin(differences["second"], events)]
        for end in ("first", "second"):
            differences[end] = order[np.searchsorted(events[order], differences[end])]
        return Observations(self.members[events], self._of("observations", OBSERVATION, events)), differences

    def solve(self, earth: Earth) -> Array:
        """A `PLACE` for every event, as the stage's steps would find it, but in this one thread."""
        members = self.members
        places = no_places(len(members))
        for cluster in find_clusters(members):
            first = skeleton(members, cluster)
            places[first] = solve_tile(earth, *self.read(first), places[first])[0]
            anchors = places.copy() if len(first) < len(cluster) else places
            for tile in tiles(members, cluster) if len(first) < len(cluster) else ():
                found = solve_tile(earth, *self.read(tile.events), anchors[tile.events])[0]
                places[tile.events[tile.is_own]] = found[tile.is_own]
        return places

    def _of(self, name: str, kind: np.dtype, events: Indices) -> Array:
        """Read and not mapped: scattered pages of a mapped file would bring in their neighbours."""
        starts = self._mapped(f"{name}.starts", np.dtype(np.int64))
        with (self.folder / name).open("rb", buffering=0) as file:
            spans = zip(
                (starts[events] * kind.itemsize).tolist(),
                (starts[events + 1] * kind.itemsize).tolist(),
                strict=True,
            )
            data = b"".join(os.pread(file.fileno(), stop - start, start) for start, stop in spans)
        return np.frombuffer(data, kind).copy()

    def _mapped(self, name: str, kind: np.dtype) -> Array:
        path = self.folder / name
        return np.asarray(np.memmap(path, kind, "r")) if path.stat().st_size else np.zeros(0, kind)
