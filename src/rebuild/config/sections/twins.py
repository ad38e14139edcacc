"""The settings of the twins, by which a run measures its own error."""

from pydantic import Field

from rebuild.config.section import Section


class TwinSettings(Section):
    """Events that are located again from each half of their stations. See docs/comparing.md."""

    enabled: bool = True
    """Measure the run's error in this way. Without it, `compare` cannot say which run is better."""
    events: int = Field(default=600, ge=20, le=20_000)
    """The most events to take. They are never more than a third of the bulletin."""
