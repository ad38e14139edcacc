"""The `init` command."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument

from rebuild.cli.options import DEFAULT_CONFIG, Assignments, Config, settings_from
from rebuild.common.errors import InputError


def init(
    file: Annotated[Path, Argument(metavar="FILE", help="The file to write.")] = DEFAULT_CONFIG,
    config: Config = None,
    assignments: Assignments = None,
) -> None:
    """Write a settings file that explains every setting.

    It holds the defaults, but for what --config and --set change. No file is ever overwritten.
    """
    settings, file = settings_from(config, assignments), file.expanduser()

    from rebuild.common.storage import atomic
    from rebuild.config.template import settings_template

    if file.exists() or file.is_symlink():
        raise InputError(f"{file} exists and is left as it is; name a new file, as in: rebuild init new.yaml")
    with atomic(file) as partial:
        partial.write_text(settings_template(settings), encoding="utf-8")
    command = "rebuild run" if file == DEFAULT_CONFIG else f"rebuild run --config {shlex.quote(str(file))}"
    print(f"Wrote {file}. {'Next' if settings.inputs else 'Name your bulletins in `inputs`, then'}:")
    print(f"  {command}")
