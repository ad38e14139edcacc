"""The settings of a comparison between a new catalogue and an old one."""

from pathlib import Path

from pydantic import Field

from rebuild.config.section import Section


class ComparisonSettings(Section):
    """What the new catalogue is compared with, how events are paired, and how entropy is measured."""

    old: Path | None = None
    """A run, bulletin or catalogue. Unset: the input's own prime hypocentres."""
    match_time_s: float = Field(default=16.0, gt=0)
    """Events whose ids differ are paired only if their origin times are this close."""
    match_distance_km: float = Field(default=100.0, gt=0)
    """Events whose ids differ are paired only if their epicentres are this close."""
    same_id_time_s: float = Field(default=300.0, ge=0)
    """Events with the same id are different events if their origin times are farther apart than this."""
    same_id_distance_km: float = Field(default=2000.0, ge=0)
    """Events with the same id are different events if their epicentres are farther apart than this."""
    min_events: int = Field(default=10, ge=3)
    """A seismic region with fewer events gets no entropy."""
    bootstrap_samples: int = Field(default=500, ge=20)
    """Resamplings for the 95% interval of a region's entropy difference."""
    seed: int = Field(default=0, ge=0)
    """Seeds the resampling."""
    largest_movers: int = Field(default=100, ge=0)
    """How many of the events that moved farthest are listed."""


class TwinSettings(Section):
    """Events that are located again from each half of their stations. See docs/comparing.md."""

    enabled: bool = True
    """Measure the run's error in this way. Without it, `compare` cannot say which run is better."""
    events: int = Field(default=600, ge=20, le=20_000)
    """The most events to take. They are never more than a third of the bulletin."""
