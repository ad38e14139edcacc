"""A run's catalogue, and the hypocentres that it is laid over."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc

from rebuild.config.sections.comparison import ComparisonSettings
from rebuild.stages.folder import RunFolder
from rebuild.stages.review.files import read_list, review_files
from rebuild.stages.stored_run import Run, reported_hypocentres
from rebuild.tables import Indices
from rebuild.tasks.view.events import PLACE, MappedEvents, Placed
from rebuild.tasks.view.query import Query


class Beneath(NamedTuple):
    hypocentres: Placed
    partner: Indices
    """For each of the run's events, its row among them, or -1."""


class Scene:
    def __init__(self, run: Run, other: Run | None, matching: ComparisonSettings) -> None:
        self.run, self.other_name, self._matching = run, other and other.path.name, matching
        self.events, self.other = MappedEvents(run), other and MappedEvents(other)

    def beneath(self, query: Query) -> Beneath | None:
        if query.old == "none":
            return None
        return self.other_run if self.other_run and query.old != "reported" else self.reported

    @cached_property
    def reported(self) -> Beneath:
        table = reported_hypocentres(self.run, list(PLACE))
        found = pc.index_in(self.events.table["event_id"], table["event_id"].combine_chunks())
        return Beneath(Placed(table), np.asarray(pc.fill_null(found, -1), np.int64))

    @cached_property
    def other_run(self) -> Beneath | None:
        if not self.other:
            return None
        from rebuild.analysis.matching import match_events  # SciPy is slow to import

        matches = match_events(self.events.table, self.other.table, self._matching)
        partner = np.full(len(self.events.table), -1)
        partner[matches.new] = matches.old
        return Beneath(self.other, partner)

    @cached_property
    def queue(self) -> list[dict[str, Any]]:
        path = review_files(RunFolder(self.run.path))[0]
        texts, numbers = ["event_id", "time", "region_name", "reasons", "evidence"], ["magnitude"]
        return list(read_list(path, texts, numbers).to_pylist()) if path.exists() else []
