"""The `tariff` section."""

from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from controller.tariff import HOLIDAY, DemandCharge, EnergyRate, Tariff
from evdata.countries import country_of
from evdata.errors import InputError
from evdata.log import Log
from siteconfig.acn_tariffs import load_rates
from siteconfig.fields import File, Money, NotNegative, OneOrMany, Section
from siteconfig.series import SeriesFile, Spans
from siteconfig.times import DAY_NAMES, Day, Recurring
from siteconfig.urdb import PublishedRates, read_urdb

Window = Literal[5, 10, 15, 30, 60]


class Rate(Recurring):
    price_per_kwh: Money
    """The price at these times."""


class Demand(Recurring):
    price_per_kw: NotNegative
    """Billed each month on the highest load among these times."""
    window_minutes: Window | None = None
    """By default `demand_window_minutes`."""
    name: str | None = None
    """What the report calls it."""


class TariffSection(Section):
    revenue_per_kwh: NotNegative
    """What drivers pay, or what a delivered kWh is worth to the site."""
    name: str | None = None
    """What the report and a sweep call it."""
    currency: Annotated[str, Field(min_length=1, max_length=8)] = "USD"
    """Of every price in the scenario and its files. Nothing is converted."""
    energy: Annotated[list[Rate], Field(max_length=200), OneOrMany] = Field(default_factory=list)
    """Energy prices. The first that matches applies, so end with one that has no times."""
    demand: Annotated[list[Demand], Field(max_length=24), OneOrMany] = Field(default_factory=list)
    """Demand charges. All of them apply."""
    demand_window_minutes: Window = 15
    """Demand is billed on the mean load over this long."""
    prices: SeriesFile | None = None
    """A price series. `energy` is added to it; it replaces the prices of `urdb` or `acnportal`."""
    urdb: File | None = None
    """A JSON file from OpenEI's Utility Rate Database, in place of `energy` and `demand`."""
    urdb_label: str | None = None
    """Which tariff, if that file holds several."""
    acnportal: str | None = None
    """A tariff that acnportal ships, in place of `energy` and `demand`."""
    export_price_per_kwh: Money | None = None
    """What exported solar earns, at most the import price. By default the import price."""
    fixed_per_month: Money | None = None
    """A standing charge. It is in the site's bill, and not in the chargers' profit."""
    billing_day: Annotated[int, Field(ge=1, le=28)] = 1
    """The day on which a billing month starts."""
    public_holidays: bool = False
    """Whether the public holidays of `site.country` are billed as holidays."""
    holidays: Annotated[list[Day], OneOrMany] = Field(default_factory=list)
    """Further dates that are billed as holidays."""

    @model_validator(mode="after")
    def _prices_every_hour(self) -> Self:
        self.not_with("urdb", "acnportal", "energy", "demand")
        self.not_with("acnportal", "energy", "demand")
        if not (self.energy or self.prices or self.urdb or self.acnportal):
            raise ValueError("energy has no price. Give one of: energy, prices, urdb, acnportal.")
        has_holidays = self.public_holidays or bool(self.holidays)
        if not has_holidays and any(r.when.days == {HOLIDAY} for r in (*self.energy, *self.demand)):
            raise ValueError("no day is a holiday. Add 'public_holidays: true' or 'holidays:'.")
        if self.energy:
            _check_rates(self.energy, has_holidays, may_have_gaps=self.prices is not None)
        return self

    def build(
        self,
        timezone: str,
        country: str | None = None,
        spans: Spans | None = None,
        log: Log | None = None,
    ) -> Tariff:
        """Without `spans`, a price series is taken whole. `log` hears what is not billed."""
        log = log or Log("tariff")
        if self.public_holidays and not (country := country or country_of(timezone)):
            raise InputError("tariff.public_holidays: the country is not known. Set site.country.")
        rates = self._rates(log)
        replaced = self.prices is not None and not self.energy
        return Tariff(
            timezone,
            self.revenue_per_kwh,
            () if replaced else tuple(rates.energy),
            tuple(rates.demand),
            self.prices.read("price", timezone, spans, log) if self.prices else None,
            self.export_price_per_kwh,
            rates.fixed_per_month if self.fixed_per_month is None else self.fixed_per_month,
            self.currency,
            self.billing_day,
            country if self.public_holidays else None,
            frozenset(self.holidays),
            self.name or rates.name,
        )

    def _rates(self, log: Log) -> PublishedRates:
        window_minutes = self.demand_window_minutes
        if self.urdb:
            return read_urdb(self.urdb, self.urdb_label, window_minutes, log)
        if self.acnportal:
            return PublishedRates(self.acnportal, *load_rates(self.acnportal, window_minutes))
        energy = [EnergyRate(rate.price_per_kwh, rate.when) for rate in self.energy]
        demand = [
            DemandCharge(
                charge.price_per_kw,
                charge.window_minutes or window_minutes,
                (charge.when,),
                charge.name or ", ".join(charge.days + charge.hours) or "all hours",
            )
            for charge in self.demand
        ]
        return PublishedRates("tariff", energy, demand)


def _check_rates(rates: list[Rate], has_holidays: bool, may_have_gaps: bool) -> None:
    """Try each kind of day at every date and hour at which some rate starts or ends."""
    times = [rate.when for rate in rates]
    hours = sorted({0, *(end % 24 for when in times for span in when.hours for end in span)})
    days = pd.date_range("2024-01-01", "2024-12-31")
    seasons = np.array([when.in_season(days) for when in times])
    days = days[np.sort(np.unique(seasons, axis=1, return_index=True)[1])]
    moments = (
        days.to_numpy()[:, None] + pd.to_timedelta(hours, "h").round("min").to_numpy()
    ).ravel()
    type_count = HOLIDAY + has_holidays
    local = pd.DatetimeIndex(np.tile(moments, type_count))
    types = np.repeat(np.arange(type_count), len(moments))
    priced = np.zeros(len(local), dtype=bool)
    for number, when in enumerate(times):
        holds = when.holds(local, types)
        if priced[holds].all():
            raise ValueError(
                f"energy.{number} (price {rates[number].price_per_kwh:g}) never applies, since the "
                "first rate that matches is used. Move it above the more general ones."
            )
        priced |= holds
    if not priced.all() and not may_have_gaps:
        gap = priced.argmin()
        day = (*DAY_NAMES, "holiday")[types[gap]].capitalize()
        raise ValueError(
            f"energy has no price for a {day} around {local[gap]:%d %B at %H:%M}. "
            "End the list with a rate that has no season, days or hours."
        )
