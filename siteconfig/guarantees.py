"""The `guarantees` section: energy that the operator promises by a time."""

from collections.abc import Sequence
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from controller.arrays import Bools
from evdata.cells.zones import localize
from evdata.log import Log, quote
from siteconfig.fields import Ids, Positive, Section
from siteconfig.times import Clock, Days, day_types, parse_clock


class Selection(Section):
    drivers: Ids = Field(default_factory=list)
    """Only these drivers. By default all."""
    stations: Ids = Field(default_factory=list)
    """Only at these stations. By default all."""

    def selects(self, sessions: pd.DataFrame, key: str, log: Log) -> Bools:
        chosen = np.ones(len(sessions), dtype=bool)
        for name, ids in ("driver_id", self.drivers), ("station_id", self.stations):
            if ids:
                chosen &= sessions[name].isin(ids).to_numpy()
                if unknown := sorted(set(ids) - set(sessions[name].dropna())):
                    names = ", ".join(map(quote, unknown[:5]))
                    log.warnings.append(f"{key}: no session has the {name} {names}.")
        return chosen


class GuaranteeSection(Selection):
    energy_kwh: Positive
    """The energy promised in a session, or all that the car takes if that is less."""
    by: Clock
    """Local time: the first such after the car plugs in."""
    days: Days = Field(default_factory=list)
    """The days of the week on which that time counts. By default all."""

    @model_validator(mode="after")
    def _some_day(self) -> Self:
        if not day_types(self.days) & set(range(7)):
            raise ValueError("days names no day of the week. Write it like mon-fri.")
        return self

    def deadlines(self, arrivals: pd.Series, timezone: str) -> pd.Series:
        local = arrivals.dt.tz_convert(timezone).dt.tz_localize(None)
        clock = pd.Timedelta(minutes=round(parse_clock(self.by) * 60))
        day = (local - clock).dt.floor("D") + pd.Timedelta(days=1)
        days = day_types(self.days)
        waits = np.array([next(n for n in range(7) if (d + n) % 7 in days) for d in range(7)])
        wall = day + pd.to_timedelta(waits[day.dt.day_of_week], "D") + clock
        return localize(wall, ZoneInfo(timezone))[0]


def with_guarantees(
    sessions: pd.DataFrame, guarantees: Sequence[GuaranteeSection], timezone: str, log: Log
) -> pd.DataFrame:
    """Add `guaranteed_kwh` and `guaranteed_by`. The first entry that matches applies."""
    kwh = pd.Series(np.nan, sessions.index)
    by = pd.Series(pd.NaT, sessions.index, dtype=sessions.arrival.dtype)
    for number, guarantee in enumerate(guarantees):
        chosen = kwh.isna() & guarantee.selects(sessions, f"guarantees.{number}", log)
        kwh = kwh.mask(chosen, guarantee.energy_kwh)
        by = by.mask(chosen, guarantee.deadlines(sessions.arrival, timezone))
    return sessions.assign(guaranteed_kwh=kwh, guaranteed_by=by)
