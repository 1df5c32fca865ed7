"""Energy prices and demand charges, by the site's wall clock."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from controller.arrays import Bools, Floats
from controller.series import StepSeries
from evdata.countries import public_holidays
from evdata.errors import InputError
from evdata.unix_time import wall_clock

HOLIDAY = 7  # the day type after Monday (0) to Sunday (6)
EVERY_DAY = frozenset(range(8))
WEEKDAYS = frozenset(range(5))
WEEKENDS = frozenset({5, 6, HOLIDAY})


@dataclass(frozen=True, slots=True)
class When:
    """A recurring part of the year. Dates are inclusive; dates and hours may wrap around."""

    first_date: tuple[int, int] = (1, 1)
    last_date: tuple[int, int] = (12, 31)
    days: frozenset[int] = EVERY_DAY
    hours: tuple[tuple[float, float], ...] = ((0, 24),)

    def in_season(self, local: pd.DatetimeIndex) -> Bools:
        today = local.month.to_numpy() * 100 + local.day.to_numpy()
        first, last = (month * 100 + day for month, day in (self.first_date, self.last_date))
        return _between(today, first, last + 1)

    def holds(self, local: pd.DatetimeIndex, day_types: np.ndarray) -> Bools:
        hour = (local.hour.to_numpy() * 60 + local.minute.to_numpy() + 0.5) / 60
        in_hours = np.any([_between(hour, start, end) for start, end in self.hours], axis=0)
        return self.in_season(local) & np.isin(day_types, list(self.days)) & in_hours


def _between(values: np.ndarray, start: float, end: float) -> Bools:
    if start < end:
        return (values >= start) & (values < end)
    return (values >= start) | (values < end)


@dataclass(frozen=True, slots=True)
class EnergyRate:
    price_per_kwh: float
    when: When = When()


@dataclass(frozen=True, slots=True)
class DemandCharge:
    """Billed on the period's highest mean load over `window_minutes`, among the times `when`."""

    price_per_kw: float
    window_minutes: int = 15
    when: tuple[When, ...] = (When(),)
    name: str = "all hours"


@dataclass(frozen=True, slots=True)
class BillingPeriod:
    start: datetime
    end: datetime


@dataclass(frozen=True)
class Tariff:
    """The first matching energy rate applies, on top of `price_series` if there is one.

    Exported energy earns `export_price_per_kwh`, or the import price where that is None. Days in
    `holidays` or in the calendar of `holiday_country` ("US", "DE-BY") have the type HOLIDAY.
    """

    timezone: str
    revenue_per_kwh: float
    energy: tuple[EnergyRate, ...] = ()
    demand: tuple[DemandCharge, ...] = ()
    price_series: StepSeries | None = None
    export_price_per_kwh: float | None = None
    fixed_per_month: float = 0.0
    currency: str = "USD"
    billing_day: int = 1
    holiday_country: str | None = None
    holidays: frozenset[date] = frozenset()
    name: str = "tariff"

    def prices(self, times_s: Floats) -> Floats:
        """The price per kWh in force at each Unix time."""
        local, day_types = self._calendar(times_s)
        prices = np.full(len(times_s), np.nan if self.price_series is None else 0.0)
        for rate in reversed(self.energy):
            prices[rate.when.holds(local, day_types)] = rate.price_per_kwh
        if self.price_series is not None:
            prices += self.price_series.at(times_s)
        if np.isnan(prices).any():
            gap = local[np.isnan(prices).argmax()]
            raise InputError(
                f"tariff '{self.name}' has no energy price for {gap:%A %Y-%m-%d %H:%M}. "
                "Add a rate that covers it."
            )
        return prices

    def demand_applies(self, charge: DemandCharge, times_s: Floats) -> Bools:
        local, day_types = self._calendar(times_s)
        return np.any([when.holds(local, day_types) for when in charge.when], axis=0)

    def demand_price(self, charge: DemandCharge, period: BillingPeriod) -> float:
        """The price per kW, prorated by days where the charge's season covers part of a period."""
        days = pd.date_range(period.start.date(), period.end.date(), inclusive="left")
        in_season = np.any([when.in_season(days) for when in charge.when], axis=0)
        return charge.price_per_kw * float(in_season.mean())

    def period_starting(self, year: int, month: int) -> BillingPeriod:
        zone = ZoneInfo(self.timezone)
        return BillingPeriod(
            datetime(year, month, self.billing_day, tzinfo=zone),
            datetime(year + month // 12, month % 12 + 1, self.billing_day, tzinfo=zone),
        )

    def period_at(self, time: datetime) -> BillingPeriod:
        day = time.astimezone(ZoneInfo(self.timezone)).date()
        first = day - timedelta(days=self.billing_day - 1)
        return self.period_starting(first.year, first.month)

    def _calendar(self, times_s: Floats) -> tuple[pd.DatetimeIndex, np.ndarray]:
        local = wall_clock(times_s, self.timezone)
        days_off = set(self.holidays)
        if self.holiday_country:
            for year in local.year.unique():
                days_off.update(public_holidays(self.holiday_country, year))
        off = local.normalize().isin(pd.to_datetime(list(days_off)))
        return local, np.where(off, HOLIDAY, local.day_of_week)
