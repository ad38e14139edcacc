"""The page's questions, and what answers each."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from rebuild.common.errors import InputError
from rebuild.config.sections.comparison import ComparisonSettings
from rebuild.formats.files.delimited import stream_csv
from rebuild.formats.files.tabular.parquet import PARQUET_ERRORS
from rebuild.stages.stored_run import Run
from rebuild.tables import CATALOGUE
from rebuild.tasks.view import overview
from rebuild.tasks.view.event_page import event_page
from rebuild.tasks.view.query import Query, parse_query
from rebuild.tasks.view.scene import Scene

_QUESTIONS: dict[str, Callable[[Scene, Query], Any]] = {
    "run": overview.describe_run,
    "land": overview.land,
    "map": overview.map_layers,
    "section": overview.section_layers,
    "event": event_page,
}


class Answers:
    def __init__(self, path: Path, other: Path | None, matching: ComparisonSettings) -> None:
        self._scene = Scene(Run(path=path), Run(path=other) if other else None, matching)

    def as_json(self, question: str, fields: dict[str, str]) -> bytes | None:
        """None if there is no such question."""
        if question not in _QUESTIONS:
            return None
        try:
            answer = _QUESTIONS[question](self._scene, parse_query(fields))
        except PARQUET_ERRORS as error:
            raise InputError(f"a file of the run cannot be read: {error}") from None
        return json.dumps(answer, separators=(",", ":")).encode()

    def selection_writer(self, fields: dict[str, str]) -> Callable[[BinaryIO], None]:
        return partial(stream_csv, overview.selection(self._scene, parse_query(fields)), CATALOGUE.names)
