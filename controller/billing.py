"""What a load costs: a whole period's bill, and the peaks as they build up."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from controller.arrays import Floats
from controller.series import StepSeries
from controller.tariff import BillingPeriod, Tariff
from evdata.unix_time import DAY_S

_PUBLISHED_HOUR = 13


@dataclass(frozen=True, slots=True)
class Bill:
    """`billed_kw` and `demand_charges` have one entry per demand charge of the tariff."""

    energy_cost: float
    billed_kw: tuple[float, ...]
    demand_charges: tuple[float, ...]
    fixed_charge: float

    @property
    def total(self) -> float:
        return self.energy_cost + sum(self.demand_charges) + self.fixed_charge


def step_prices(tariff: Tariff, edges_s: Floats) -> Floats:
    """The mean price per kWh between each edge and the next."""
    minutes_s = np.arange(edges_s[0] // 60 * 60, edges_s[-1], 60.0)
    return StepSeries(minutes_s, tariff.prices(minutes_s)).means(edges_s)


def bill(tariff: Tariff, period: BillingPeriod, edges_s: Floats, net_kw: Floats) -> Bill:
    """Bill a load, given between `edges_s`, to one period. A run's overhang counts toward it."""
    billed_kw = billed_peaks_kw(tariff, period, edges_s, net_kw)
    charges = tuple(
        peak_kw * tariff.demand_price(charge, period)
        for peak_kw, charge in zip(billed_kw, tariff.demand, strict=True)
    )
    energy_cost = float(energy_costs(tariff, edges_s, net_kw))
    return Bill(energy_cost, billed_kw, charges, tariff.fixed_per_month)


def energy_costs(tariff: Tariff, edges_s: Floats, net_kw: Floats) -> Floats:
    """The cost of a load's energy, or of each row's in a table of loads."""
    kwh = net_kw * np.diff(edges_s) / 3600
    prices = step_prices(tariff, edges_s)
    if tariff.export_price_per_kwh is not None:
        prices = np.where(kwh < 0, np.minimum(prices, tariff.export_price_per_kwh), prices)
    return (kwh * prices).sum(axis=-1)


def billed_peaks_kw(
    tariff: Tariff, period: BillingPeriod, edges_s: Floats, net_kw: Floats
) -> tuple[float, ...]:
    """For each demand charge, the highest mean load among the windows that it applies to."""
    total_kwh = np.concatenate([[0], (net_kw * np.diff(edges_s) / 3600).cumsum()])
    peaks_kw = []
    for charge in tariff.demand:
        window_s = charge.window_minutes * 60
        windows_s = np.arange(period.start.timestamp(), edges_s[-1] + window_s, window_s)
        mean_kw = np.diff(np.interp(windows_s, edges_s, total_kwh)) * 3600 / window_s
        applies = tariff.demand_applies(charge, windows_s[:-1])
        peaks_kw.append(float(mean_kw[applies].max(initial=0)))
    return tuple(peaks_kw)


class Rates:
    """The tariff laid out over the days around now, so that a step needs no calendar work."""

    def __init__(self, tariff: Tariff, now_s: float) -> None:
        self.tariff = tariff
        self.period = tariff.period_at(datetime.fromtimestamp(now_s, UTC))
        self.start_s, self.end_s = self.period.start.timestamp(), self.period.end.timestamp()
        self.demand_prices = [tariff.demand_price(c, self.period) for c in tariff.demand]
        self._from_s = max(self.start_s, now_s // 60 * 60 - DAY_S)
        self._until_s = min(self.end_s, now_s + 4 * DAY_S)
        minutes_s = np.arange(self._from_s - 3600, self._until_s + 2 * DAY_S, 60.0)
        self.prices = _changes(minutes_s, tariff.prices(minutes_s))
        self.demand_applies = [
            _changes(minutes_s, tariff.demand_applies(charge, minutes_s).astype(float))
            for charge in tariff.demand
        ]

    def known_prices(self, edges_s: Floats, now_s: float) -> Floats:
        """Mean prices as known at `now_s`.

        A price series is taken to be a day-ahead market's: tomorrow is published at 13:00. Until
        then, today's hours stand in for it.
        """
        prices, series = self.prices.means(edges_s), self.tariff.price_series
        if series is None:
            return prices
        local = datetime.fromtimestamp(now_s, self.period.start.tzinfo)
        midnight = local.replace(hour=0, minute=0, second=0, microsecond=0)
        known_until = midnight + timedelta(days=2 if local.hour >= _PUBLISHED_HOUR else 1)
        days_back = np.ceil((edges_s[1:] - known_until.timestamp()) / DAY_S)
        known = prices.copy()
        for days in np.unique(days_back[days_back > 0]):
            stand_in = prices - series.means(edges_s) + series.means(edges_s - days * DAY_S)
            known[days_back == days] = stand_in.round(7)[days_back == days]
        return known

    def covers(self, now_s: float) -> bool:
        return self._from_s <= now_s < self._until_s


def _changes(times_s: Floats, values: Floats) -> StepSeries:
    changed = np.concatenate([[True], values[1:] != values[:-1]])
    return StepSeries(times_s[changed], values[changed])


class DemandMeter:
    """For each demand charge: the period's peak so far, and the energy in the open window."""

    def __init__(self, tariff: Tariff, now_s: float) -> None:
        self.rates = Rates(tariff, now_s)
        self.now_s = now_s
        self.last_kw = 0.0
        self.peaks_kw = [0.0] * len(tariff.demand)
        self.window_kwh = [0.0] * len(tariff.demand)

    def advance(self, now_s: float, mean_kw: float) -> None:
        """Record the mean net load since the last reading."""
        if now_s >= self.rates.end_s:
            self.rates = Rates(self.rates.tariff, now_s)
            self.now_s = self.rates.start_s
            self.peaks_kw = [0.0] * len(self.peaks_kw)
            self.window_kwh = [0.0] * len(self.peaks_kw)
        elif not self.rates.covers(now_s):
            self.rates = Rates(self.rates.tariff, now_s)
        for index, charge in enumerate(self.rates.tariff.demand):
            window_s = charge.window_minutes * 60
            time_s = self.now_s
            while time_s < now_s:
                opened_s = self.window_start_s(time_s, window_s)
                until_s = min(now_s, opened_s + window_s)
                self.window_kwh[index] += mean_kw * (until_s - time_s) / 3600
                time_s = until_s
                if until_s == opened_s + window_s:
                    window_kw = self.window_kwh[index] * 3600 / window_s
                    self.window_kwh[index] = 0.0
                    if window_kw > self.peaks_kw[index] and (
                        self.rates.demand_applies[index].at(opened_s)
                    ):
                        self.peaks_kw[index] = window_kw
        self.now_s, self.last_kw = now_s, mean_kw

    def set_peaks(self, peaks_kw: Sequence[float]) -> None:
        """Correct the peaks so far. The open windows keep no more than fits under them."""
        self.peaks_kw = list(peaks_kw)
        for index, charge in enumerate(self.rates.tariff.demand):
            open_s = self.now_s - self.window_start_s(self.now_s, charge.window_minutes * 60)
            self.window_kwh[index] = min(self.window_kwh[index], peaks_kw[index] * open_s / 3600)

    def set_back(self, now_s: float) -> None:
        """Follow a clock that jumped backward. Within the period, its peaks stay paid."""
        if now_s < self.rates.start_s:
            self.peaks_kw = [0.0] * len(self.peaks_kw)
        self.rates, self.now_s = Rates(self.rates.tariff, now_s), now_s
        self.window_kwh = [0.0] * len(self.window_kwh)

    def window_start_s(self, time_s: float, window_s: float) -> float:
        start_s = self.rates.start_s
        return start_s + math.floor((time_s - start_s) / window_s) * window_s
