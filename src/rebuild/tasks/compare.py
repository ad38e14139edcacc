"""`compare`: two runs, catalogues or sets of bulletins."""

from pathlib import Path

from rebuild.analysis.comparison import ComparisonTables, compare_catalogues
from rebuild.common.errors import Problem
from rebuild.config import Settings
from rebuild.engine.progress import Progress
from rebuild.stages.compare import COMPARISON_FILES, catalogue_source, read_source
from rebuild.stages.strictness import refuse_losses
from rebuild.stages.table_files import write_tables
from rebuild.tasks.out_folder import make_out_folder


def compare_sources(
    new: str, old: str, out: Path | None, settings: Settings, progress: Progress
) -> tuple[ComparisonTables, list[Problem]]:
    """Compare two runs, catalogues or sets of bulletins, and write the tables if `out` is given."""
    sources = [catalogue_source(Path(name).expanduser()) for name in (new, old)]
    if out:
        make_out_folder(out, COMPARISON_FILES, sources)
    problems: list[Problem] = []
    ours, theirs = (read_source(source, problems, progress) for source in sources)
    problems = list(dict.fromkeys(problems))  # a file compared with itself is read twice
    refuse_losses(settings, problems)
    progress.start("Comparing")
    comparison = compare_catalogues(ours, theirs, settings.comparison)
    if out:
        write_tables(comparison._asdict(), problems, out)
    return comparison, problems
