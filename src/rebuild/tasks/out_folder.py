"""The folder in which a command other than `run` writes several files."""

from collections.abc import Iterable
from pathlib import Path

from rebuild.common.errors import InputError
from rebuild.config.paths import refuse_overwriting
from rebuild.stages.folder import RunFolder


def make_out_folder(out: Path, names: Iterable[str], sources: Iterable[Path]) -> None:
    """Make it, unless files of these names would replace a source or the results of a run."""
    if RunFolder(out).work.is_dir():
        raise InputError(f"{out} holds a run, whose problems.csv would be lost; choose another --out")
    written = {(out / name).resolve() for name in names}
    refuse_overwriting(sources, lambda path: path.resolve() in written, "choose another --out")
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{out}: cannot write results there: {error.strerror}") from None
