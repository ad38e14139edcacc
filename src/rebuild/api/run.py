"""`open_run`."""

from rebuild.api.arguments import PathName, path_name
from rebuild.stages.folder import finished_run
from rebuild.stages.stored_run import Run

__all__ = ["Run", "open_run"]


def open_run(path: PathName) -> Run:
    """Open the folder that `rebuild run` wrote."""
    return Run(path=finished_run(path_name(path)).root)
