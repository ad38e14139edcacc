"""The settings of learning from the bulletin itself."""

from pathlib import Path
from typing import Self

from pydantic import model_validator

from rebuild.config.section import Section


class LearningSettings(Section):
    """Layers, corrections and pick errors that come from the bulletin. See docs/learning.md.

    With either setting, `locator.method` is `refined` unless it is named.
    """

    enabled: bool = False
    """Learn them, as `--learn` does."""
    learnt: Path | None = None
    """The `learnt` folder of an earlier run, to apply as `--learnt` does."""

    @model_validator(mode="after")
    def _one_or_the_other(self) -> Self:
        if self.enabled and self.learnt:
            raise ValueError("give --learn or --learnt, and not both")
        return self
