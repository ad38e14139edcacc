"""`compare`, with its tables in memory."""

from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

import pyarrow as pa
import pyarrow.parquet as pq

from rebuild.api.arguments import GivenSettings, PathName, path_name, settings_from
from rebuild.api.bulletin import Bulletin, catalogue_of, row_counts
from rebuild.api.problems import announced
from rebuild.api.run import Run
from rebuild.common.errors import InputError
from rebuild.engine.progress import Progress
from rebuild.tasks.compare import compare_sources


@dataclass(frozen=True, kw_only=True, repr=False)
class Comparison:
    """The tables that `rebuild compare` writes, named as its files are. Every shift is new less old."""

    summary: pa.Table
    shifts: pa.Table
    by_region: pa.Table
    by_year: pa.Table
    gained: pa.Table
    lost: pa.Table
    largest_movers: pa.Table
    entropy: pa.Table
    problems: pa.Table
    verdict: pa.Table = field(default_factory=lambda: pa.table({}))

    def __repr__(self) -> str:
        return f"<Comparison: {row_counts(self)}>"


def compare(
    new: Bulletin | Run | pa.Table | PathName,
    old: Bulletin | Run | pa.Table | PathName,
    *,
    settings: GivenSettings = None,
) -> Comparison:
    """Match the events of two bulletins, runs or catalogues, and say how they moved.

    A catalogue needs only `time`, `latitude` and `longitude`. A path is what `rebuild compare` takes.
    """
    chosen = settings_from(settings)
    with TemporaryDirectory(prefix="rebuild-") as scratch:
        ours, theirs = _as_path(new, Path(scratch, "new")), _as_path(old, Path(scratch, "old"))
        try:
            found, problems = compare_sources(ours, theirs, None, chosen, Progress())
        except InputError as error:
            raise InputError(str(error).replace(f"{scratch}/", "")) from None
    problems = [problem._replace(file=problem.file.removeprefix(f"{scratch}/")) for problem in problems]
    return Comparison(**found._asdict(), problems=announced(problems))


def _as_path(source: Bulletin | Run | pa.Table | PathName, spare: Path) -> str:
    """A table goes by way of a file, so that its columns and rows get the checks of any catalogue."""
    if isinstance(source, Run):
        return str(source.path)
    if isinstance(source, Bulletin | pa.Table):
        pq.write_table(catalogue_of(source) if isinstance(source, Bulletin) else source, spare)
        return str(spare)
    return path_name(source)
