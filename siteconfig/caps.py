"""The `caps` section: limits on the whole site's net load."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Annotated, Self
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import Field, model_validator

from controller.snapshot import SiteCap
from controller.tariff import Tariff
from evdata.unix_time import seconds
from siteconfig.fields import NotNegative
from siteconfig.series import Spans
from siteconfig.times import Moment, Recurring


@dataclass(frozen=True)
class AnnouncedCap:
    cap: SiteCap
    notice: timedelta

    def is_known(self, now: datetime) -> bool:
        return self.cap.start - self.notice <= now < self.cap.end


class CapSection(Recurring):
    max_kw: NotNegative
    """The most that chargers and building, less solar, may draw. With no times, it always holds."""
    start: Moment | None = None
    """For a single event: its local start, as in `2019-10-15 16:00`."""
    end: Moment | None = None
    """Its end."""
    notice_minutes: Annotated[float, Field(ge=0, le=525_600)] = 1440
    """How long before each start the controller is told."""

    @model_validator(mode="after")
    def _dated_or_recurring(self) -> Self:
        self.not_with("start", "season", "days", "hours")
        if (self.start is None) != (self.end is None):
            raise ValueError("an event needs both 'start' and 'end'. Add the other.")
        if self.start and self.end:
            if (self.start.tzinfo is None) != (self.end.tzinfo is None):
                raise ValueError("only one of 'start' and 'end' has an offset. Give both or none.")
            if self.end <= self.start:
                raise ValueError(f"the end {self.end} is not after the start {self.start}. Fix it.")
        return self

    def build(self, tariff: Tariff, spans: Spans) -> list[AnnouncedCap]:
        notice = timedelta(minutes=self.notice_minutes)
        return [
            AnnouncedCap(SiteCap(start, end, self.max_kw), notice)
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
