"""What `report.html` shows."""

from pydantic import Field

from rebuild.config.section import Section


class ReportSettings(Section):
    """None of these changes a result."""

    title: str = Field("Rebuilt bulletin", min_length=1, description="The page's heading")
    regions: int = Field(3, ge=0, le=12, description="How many of the busiest regions get maps and sections")
    listed_rows: int = Field(10, ge=1, le=500, description="The most rows in a list of events or problems")
