"""Finding the workflow's files, and turning `--profile` into Snakemake's options."""

from pathlib import Path

from rebuild.config import Settings
from rebuild.errors import InputError


def workflow_home() -> Path:
    """The folder with the Snakefile: inside an installed package, or at the top of a checkout."""
    package = Path(__file__).parents[1]
    return package / "snakefiles" if (package / "snakefiles").is_dir() else package.parents[1]


def profile_options(profile: str | None, settings: Settings) -> list[str]:
    """`profile` is a folder, or the name of a profile of ours."""
    if profile is None:
        return []
    for candidate in (Path(profile), workflow_home() / "profiles" / profile):
        if any(candidate.glob("*.yaml")):
            return ["--profile", str(candidate.absolute())]
    raise InputError(f"--profile {profile}: no folder of that name holds a Snakemake profile")
