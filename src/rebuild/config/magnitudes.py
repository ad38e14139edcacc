"""The settings of the network magnitudes."""

from typing import Annotated

from pydantic import Field, PositiveFloat, PositiveInt

from rebuild.config.section import Section

Range = tuple[PositiveFloat, PositiveFloat]


class BodyWaveSettings(Section):
    """mb."""

    phases: tuple[str, ...] = ("P", "pP", "sP", "AMB", "IAmb", "pmax", "")
    """The lines whose amplitudes count. The empty name stands for a line with none."""
    distance_deg: Range = (21.0, 100.0)
    """From and to; Q is tabulated from 20° to 100°."""
    period_s: Range = (0.01, 3.0)
    """From and to."""


class SurfaceWaveSettings(Section):
    """MS."""

    phases: tuple[str, ...] = ("AMS", "IAMs_20", "LR", "MLR", "M", "L", "")
    """The lines whose amplitudes count. The empty name stands for a line with none."""
    distance_deg: Range = (20.0, 160.0)
    """From and to."""
    period_s: Range = (10.0, 60.0)
    """From and to."""
    period_tolerance_s: PositiveFloat = 5.0
    """How far a horizontal's period may be from the vertical's."""
    max_depth_km: PositiveFloat = 60.0
    """A deeper event gets no MS."""


class MagnitudeSettings(Section):
    """Network magnitudes from the reported amplitudes."""

    min_stations: PositiveInt = 3
    """The fewest station magnitudes that make a network magnitude."""
    trim: Annotated[float, Field(ge=0, lt=0.5)] = 0.2
    """The share of station magnitudes left out at each end."""
    mb: BodyWaveSettings = BodyWaveSettings()
    ms: SurfaceWaveSettings = SurfaceWaveSettings()
