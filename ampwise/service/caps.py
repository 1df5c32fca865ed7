"""The site file's caps, laid out over the days around now."""

from collections.abc import Sequence
from datetime import datetime

import pandas as pd

from controller.snapshot import SiteCap
from controller.tariff import Tariff
from evdata.unix_time import DAY_S
from siteconfig.caps import AnnouncedCap, CapSection
from siteconfig.series import Spans


class StandingCaps:
    def __init__(self, sections: Sequence[CapSection], tariff: Tariff) -> None:
        self._sections, self._tariff = sections, tariff
        self._day: float | None = None
        self._announced: list[AnnouncedCap] = []

    def known_at(self, now: datetime) -> list[SiteCap]:
        if self._sections and (day := now.timestamp() // DAY_S) != self._day:
            start, end = (pd.Timestamp((day + n) * DAY_S, unit="s", tz="UTC") for n in (-1, 4))
            spans = Spans([(start, end)], [], [], end, 1)
            self._announced = [a for s in self._sections for a in s.build(self._tariff, spans)]
            self._day = day
        return [a.cap for a in self._announced if a.is_known(now)]
