"""Finding the workflow's files, and turning `--profile` into Snakemake's options."""

import os
from pathlib import Path

import yaml
from platformdirs import user_cache_path

from rebuild.common.errors import InputError
from rebuild.engine.plan import Plan
from rebuild.engine.scheduler.slurm import slurm_options

# All that Snakemake takes for shared by default, but its cache of sources in the user's home.
_CACHE_NOT_AT_HOME = (
    *("--shared-fs-usage", "persistence", "input-output", "sources"),
    *("software-deployment", "storage-local-copies"),
)


def workflow_home() -> Path:
    """The folder with the Snakefile: inside an installed package, or at the top of a checkout."""
    package = Path(__file__).parents[2]
    return package / "snakefiles" if (package / "snakefiles").is_dir() else package.parents[1]


def profile_options(profile: str | None, plan: Plan) -> list[str]:
    """`profile` is a folder, or the name of a profile of ours. These options must follow `--cores`."""
    folder = None if profile is None else _find(profile)
    options = ["--profile", str(folder)] if folder else []
    if folder and _executor(folder) == "slurm":
        return [*options, *_CACHE_NOT_AT_HOME, *slurm_options(plan)]
    return options if _can_write(user_cache_path("snakemake")) else [*options, *_CACHE_NOT_AT_HOME]


def _find(profile: str) -> Path:
    for candidate in (Path(profile), workflow_home() / "profiles" / profile):
        if any(candidate.glob("*.yaml")):
            return candidate.absolute()
    raise InputError(f"--profile {profile}: give slurm, or a folder that holds a Snakemake profile")


def _executor(folder: Path) -> str | None:
    for path in sorted(folder.glob("config*.yaml")):
        try:
            values = yaml.safe_load(path.read_bytes())
        except yaml.YAMLError as error:
            line = f", line {mark.line + 1}" if (mark := getattr(error, "problem_mark", None)) else ""
            raise InputError(f"{path}{line}: not valid YAML") from None
        if isinstance(values, dict) and "executor" in values:
            return str(values["executor"])
    return None


def _can_write(folder: Path) -> bool:
    nearest = next(path for path in (folder, *folder.parents) if os.path.exists(path))  # noqa: PTH110
    return nearest.is_dir() and os.access(nearest, os.W_OK)
