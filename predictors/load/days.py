"""The wall clock and the holidays of a series' steps."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from evdata.countries import public_holidays
from evdata.unix_time import DAY_S, wall_clock
from predictors.load.arrays import Bools, Ints

WORKING, SATURDAY, SUNDAY = range(3)  # kinds of day; a holiday counts as a Sunday
WORKING_HOURS = (8, 18)
# Federal holidays that most American employers work through.
_WORKED = {"US": ("Columbus Day", "Veterans Day")}


@dataclass(frozen=True, eq=False)
class Calendar:
    day: Ints  # for each step, the local day, counted from the first
    slot: Ints  # for each step, its place in the day by the wall clock
    dates: pd.DatetimeIndex  # this and the next three are for each day
    weekday: Ints
    is_holiday: Bools
    kind: Ints
    step_at: Ints  # [day, slot]; negative before the series begins

    @property
    def slots(self) -> int:
        return self.step_at.shape[1]

    @property
    def is_half_off(self) -> Bools:
        """Working days that many take off: a bridge to a holiday, and 24 to 31 December."""
        is_off = np.pad(self.kind != WORKING, 1)
        is_year_end = (self.dates.month == 12) & (self.dates.day >= 24)
        return (self.kind == WORKING) & ((is_off[:-2] & is_off[2:]) | is_year_end)

    def hour(self, steps: Ints) -> np.ndarray:
        return self.slot[steps] * 24 / self.slots

    def is_working_hour(self, steps: Ints) -> Bools:
        hour, (opens, closes) = self.hour(steps), WORKING_HOURS
        return (self.kind[self.day[steps]] == WORKING) & (hour >= opens) & (hour < closes)

    def days_before(self, steps: Ints, days: int | Ints) -> Ints:
        """The step that showed the same time on the clock some days earlier, or a negative."""
        day = self.day[steps] - days
        return np.where(day >= 0, self.step_at[np.maximum(day, 0), self.slot[steps]], -1)


@lru_cache(maxsize=8)
def make_calendar(
    start_s: int, step_s: int, steps: int, timezone: str, country: str | None
) -> Calendar:
    wall_s = wall_clock(start_s + step_s * np.arange(steps), timezone).as_unit("s").asi8
    first_day = wall_s[0] // DAY_S
    day, slot = wall_s // DAY_S - first_day, wall_s % DAY_S // step_s
    dates = pd.to_datetime(first_day + np.arange(day[-1] + 1), unit="D")
    weekday = dates.day_of_week.to_numpy(np.int64)
    is_holiday = _holidays(dates, country)
    kind = np.where(is_holiday, SUNDAY, np.maximum(weekday - 4, 0))

    slots = DAY_S // step_s
    step_at = np.full(len(dates) * slots, -1)
    np.maximum.at(step_at, day * slots + slot, np.arange(steps))
    step_at = np.maximum.accumulate(step_at)  # the hour that spring skips repeats the step before
    return Calendar(day, slot, dates, weekday, is_holiday, kind, step_at.reshape(-1, slots))


def _holidays(dates: pd.DatetimeIndex, country: str | None) -> Bools:
    if not country:
        return np.zeros(len(dates), bool)
    worked = _WORKED.get(country.upper(), ())
    days_off = [
        day
        for year in set(dates.year)
        for day, name in public_holidays(country, year).items()
        if not name.startswith(worked)
    ]
    return dates.isin(pd.to_datetime(days_off))
