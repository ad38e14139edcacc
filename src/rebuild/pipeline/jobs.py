"""What a rule runs, in the results folder: `python -m rebuild.pipeline.jobs RULE CORES [BATCH]`."""

import sys
import traceback
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from rebuild.config import load_settings
from rebuild.pipeline.folder import RunFolder
from rebuild.pipeline.process import describe_failure, limit_library_threads
from rebuild.pipeline.progress import job_progress

# Each rule's function, in the module of the rule's name. A job imports only its own.
RULES = {
    "partition": "partition",
    "relocate": "relocate",
    "grid": "make_grid",
    "relocate_again": "relocate_again",
    "compile": "compile_bulletin",
    "compare": "compare_with_old",
    "report": "make_report",
}


def main(rule: str, cores: str, *batch: str) -> int:
    limit_library_threads()
    folder = RunFolder(Path.cwd())
    progress = job_progress(folder, "-".join([rule, *batch]))
    try:
        function = getattr(import_module(f"rebuild.pipeline.{rule}"), RULES[rule])
        function(load_settings([folder.settings]), int(cores), progress, *batch)
    except Exception as error:
        if not (failure := describe_failure(error)):
            traceback.print_exc()
        message, status = failure or (f"{rule} failed with {type(error).__name__}: {error}", 1)
        print(message, file=sys.stderr)
        with suppress(OSError):  # a full disk may be the very failure
            progress.fail(message, status)
        return status
    progress.flush()
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
