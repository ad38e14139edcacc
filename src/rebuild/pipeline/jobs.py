"""What a rule runs, in the results folder: `python -m rebuild.pipeline.jobs RULE CORES [BATCH]`."""

import sys
import traceback
from contextlib import suppress
from pathlib import Path

from rebuild.config import Settings, load_settings
from rebuild.pipeline.folder import RunFolder
from rebuild.pipeline.process import describe_failure, limit_library_threads
from rebuild.pipeline.progress import Progress, job_progress


def main(rule: str, cores: str, *batch: str) -> int:
    limit_library_threads()
    folder = RunFolder(Path.cwd())
    progress = job_progress(folder, "-".join([rule, *batch]))
    try:
        _run(rule, load_settings([folder.settings]), int(cores), progress, *batch)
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


def _run(rule: str, settings: Settings, cores: int, progress: Progress, *batch: str) -> None:
    """Each job imports only its own stage."""
    if rule == "partition":
        from rebuild.pipeline.partition import partition

        partition(settings, cores, progress)
    elif rule == "relocate":
        from rebuild.pipeline.relocate import relocate

        relocate(settings, cores, progress, *batch)
    elif rule == "compile":
        from rebuild.pipeline.compile import compile_bulletin

        compile_bulletin(settings, cores, progress)
    else:
        raise ValueError(f"no rule is named {rule}")


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
