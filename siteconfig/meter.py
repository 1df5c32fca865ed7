"""The `meter` section: the load that shares the chargers' connection, and how it is read."""

from typing import Annotated

from pydantic import Field

from siteconfig.fields import NotNegative, OneOrMany, Positive, Section


class MeterSection(Section):
    fuse_a: Positive | None = None
    """The main fuse: amps on each line, for building and chargers together."""
    building_max_a: Annotated[list[NotNegative], Field(max_length=3), OneOrMany] = Field(
        default_factory=list
    )
    """The most that the building draws on every line, or on each. By default the highest seen."""
    building_max_kw: NotNegative | None = None
    """The most that the building draws in all. By default the highest seen."""
    stale_minutes: Annotated[float, Field(gt=0, le=1440)] = 15
    """After this long with no reading, pilots drop to their safe values. A fuse shortens it."""
