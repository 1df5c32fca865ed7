"""The `caps` section: limits on the whole site's net load, or on the chargers alone."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import Field, model_validator

from controller.snapshot import SiteCap
from controller.tariff import Tariff
from evdata.unix_time import seconds
from siteconfig.fields import NotNegative
from siteconfig.series import Spans
from siteconfig.times import Moment, Recurring

# Germany's §14a EnWG (BK6-22-300, annex 1, 4.5.2). The factor is by number of devices, from two.
_KW_PER_DEVICE = 4.2
_SIMULTANEITY = (0.8, 0.75, 0.7, 0.65, 0.6, 0.55, 0.5, 0.45)


def dimmed_kw(devices: int) -> float:
    """What this many chargers under one controller may still draw while the grid operator dims."""
    factor = _SIMULTANEITY[min(devices - 2, len(_SIMULTANEITY) - 1)]
    return round(_KW_PER_DEVICE * (1 + (devices - 1) * factor), 2)


@dataclass(frozen=True)
class AnnouncedCap:
    cap: SiteCap
    notice: timedelta

    def is_known(self, now: datetime) -> bool:
        return self.cap.start - self.notice <= now < self.cap.end


class CapSection(Recurring):
    max_kw: NotNegative | None = None
    """The most that chargers and building, less solar, may draw. With no times, it always holds."""
    applies_to: Literal["site", "chargers"] = "site"
    """With `chargers`, nothing else counts, and `max_kw` is by default that of Germany's §14a."""
    start: Moment | None = None
    """For a single event: its local start, as in `2019-10-15 16:00`."""
    end: Moment | None = None
    """Its end."""
    notice_minutes: Annotated[float, Field(ge=0, le=525_600)] = 1440
    """How long before each start the controller is told."""

    @model_validator(mode="after")
    def _dated_or_recurring(self) -> Self:
        if self.max_kw is None and self.applies_to == "site":
            raise ValueError("'max_kw' is missing. Add it.")
        self.not_with("start", "season", "days", "hours")
        if (self.start is None) != (self.end is None):
            raise ValueError("an event needs both 'start' and 'end'. Add the other.")
        if self.start and self.end:
            if (self.start.tzinfo is None) != (self.end.tzinfo is None):
                raise ValueError("only one of 'start' and 'end' has an offset. Give both or none.")
            if self.end <= self.start:
                raise ValueError(f"the end {self.end} is not after the start {self.start}. Fix it.")
        return self

    def kw(self, charger_count: int) -> float:
        return dimmed_kw(charger_count) if self.max_kw is None else self.max_kw

    def build(self, tariff: Tariff, spans: Spans, charger_count: int) -> list[AnnouncedCap]:
        notice, max_kw = timedelta(minutes=self.notice_minutes), self.kw(charger_count)
        return [
            AnnouncedCap(SiteCap(start, end, max_kw, self.applies_to), notice)
            for start, end in self._times(tariff, spans)
        ]

    def _times(self, tariff: Tariff, spans: Spans) -> list[tuple[datetime, datetime]]:
        if self.start and self.end:
            zone = ZoneInfo(tariff.timezone)
            start, end = (t.replace(tzinfo=t.tzinfo or zone) for t in (self.start, self.end))
            return [(start.astimezone(UTC), end.astimezone(UTC))]
        minutes_s = seconds(spans.grid(1))
        held_s = minutes_s[self.holds_at(minutes_s, tariff)]
        runs = np.split(held_s, np.flatnonzero(np.diff(held_s) > 60) + 1)
        return [
            (datetime.fromtimestamp(run[0], UTC), datetime.fromtimestamp(run[-1] + 60, UTC))
            for run in runs
            if len(run)
        ]
