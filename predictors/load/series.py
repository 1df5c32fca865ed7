"""A load at even steps, with all else that a forecaster may use."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from evdata.cells.zones import instant
from evdata.errors import InputError
from evdata.unix_time import DAY_S
from predictors.load.arrays import Floats, Ints, or_else
from predictors.load.cars import Cars
from predictors.load.days import Calendar, make_calendar

MAX_AHEAD_DAYS = 7


@dataclass(frozen=True, eq=False)
class LoadSeries:
    """Steps are even in real time, so a day on which the clocks change has more or fewer."""

    kw: Floats  # the mean over each step; NaN in a gap
    start_s: int
    step_s: int
    timezone: str
    country: str | None = None  # whose holidays apply
    source: str = "The load"  # how messages name it
    cars: Cars | None = None
    temperature: Floats | None = None  # for each step, in any unit

    @classmethod
    def of(
        cls, values: pd.Series, timezone: str, country: str | None = None, source: str = "The load"
    ) -> Self:
        """Any quantity, indexed by evenly spaced starts that carry a zone."""
        index = values.index
        is_timed = isinstance(index, pd.DatetimeIndex) and index.tz is not None
        steps_s: Ints = (
            np.unique(np.diff(index.as_unit("s").asi8)) if is_timed else np.empty(0, int)
        )
        if len(steps_s) != 1 or steps_s[0] <= 0:
            raise InputError(
                f"{source}: its times do not rise in even steps with a zone. "
                "Resample it, leaving NaN in gaps."
            )
        start_s = round(index[0].timestamp())
        return cls(np.array(values, float), start_s, int(steps_s[0]), timezone, country, source)

    def __len__(self) -> int:
        return len(self.kw)

    @property
    def steps_per_day(self) -> int:
        return DAY_S // self.step_s

    @property
    def floor_kw(self) -> float:
        """A load that has never been negative is not forecast to be."""
        return -np.inf if (self.kw < 0).any() else 0.0

    @cached_property
    def calendar(self) -> Calendar:
        """It runs on past the last value, to cover any forecast."""
        if self.step_s <= 0 or 3600 % self.step_s:
            raise InputError(
                f"{self.source}: steps of {self.step_s / 60:g} minutes do not divide an hour. "
                "Choose steps such as 5, 15 or 60 minutes."
            )
        steps = len(self) + (MAX_AHEAD_DAYS + 3) * self.steps_per_day
        return make_calendar(self.start_s, self.step_s, steps, self.timezone, self.country)

    @cached_property
    def filled_kw(self) -> Floats:
        """For models that cannot skip a gap. It is filled from earlier values only."""
        kw = self.kw.copy()
        for days in (7, 14, 1):
            gaps = np.flatnonzero(np.isnan(kw))
            earlier = self.calendar.days_before(gaps, days)
            kw[gaps] = np.where(earlier >= 0, kw[earlier], np.nan)
        return or_else(pd.Series(kw).ffill().to_numpy(), 0.0)

    def seconds(self, steps: Ints | int) -> np.ndarray:
        return self.start_s + self.step_s * np.asarray(steps)

    def times(self, steps: Ints) -> pd.DatetimeIndex:
        return pd.to_datetime(self.seconds(steps), unit="s", utc=True).tz_convert(self.timezone)

    def step_of(self, time: datetime | str) -> int:
        """The step that holds a time. One with no zone is the site's."""
        return int((instant(time, self.timezone).timestamp() - self.start_s) // self.step_s)

    def before(self, origin: int) -> Self:
        """Only what was known when step `origin` began."""
        origin = min(max(origin, 0), len(self))
        return replace(
            self,
            kw=self.kw[:origin],
            cars=self.cars and self.cars.known_at(float(self.seconds(origin))),
            temperature=None if self.temperature is None else self.temperature[:origin],
        )

    def gaps(self) -> list[tuple[pd.Timestamp, pd.Timestamp]]:
        edges = self.times(np.flatnonzero(np.diff(np.isnan(self.kw), prepend=False, append=False)))
        return list(zip(edges[::2], edges[1::2], strict=True))


def midnight(time: pd.Timestamp, timezone: str, days_on: int = 0) -> pd.Timestamp:
    day = instant(time, timezone).tz_localize(None).normalize()
    return instant(day + pd.Timedelta(days=days_on), timezone)
