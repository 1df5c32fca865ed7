"""The `building`, `solar` and `emissions` sections."""

from contextlib import suppress
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from controller.series import StepSeries
from controller.tariff import Tariff
from evdata.errors import InputError
from evdata.log import Log
from evdata.sustaingym import EMISSIONS_STEP_MINUTES, load_marginal_emissions
from evdata.unix_time import seconds
from sim import synthetic_series
from sim.surroundings import Emissions
from siteconfig.fields import NotNegative, Section, Seed
from siteconfig.series import SeriesSource, Spans
from siteconfig.times import Recurring


class SyntheticBuilding(Recurring):
    open_kw: NotNegative
    """The usual load at these times."""
    closed_kw: NotNegative
    """The usual load at all others."""
    seed: Seed = 0
    """Another number gives other days."""


class BuildingLoad(SeriesSource):
    synthetic: SyntheticBuilding | None = None
    """A made-up load, in place of a file."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self.one_of("file", "synthetic")
        return self

    def build(self, tariff: Tariff, spans: Spans, log: Log) -> StepSeries:
        if (made := self.synthetic) is None:
            return _not_negative(self, self.read("load", tariff.timezone, spans, log))
        times = spans.grid(spans.step_minutes)
        is_open = made.holds_at(seconds(times), tariff)
        local = times.tz_convert(tariff.timezone).tz_localize(None)
        kw = synthetic_series.building_kw(local, is_open, made.closed_kw, made.open_kw, made.seed)
        return StepSeries(seconds(times), kw * self.scale)


class BuildingSection(BuildingLoad):
    line_shares: Annotated[list[NotNegative], Field(min_length=3, max_length=3)] | None = None
    """How the load is spread over L1, L2 and L3, as in `[3, 1, 1]`. By default evenly."""
    lines: Annotated[list[BuildingLoad], Field(min_length=3, max_length=3)] | None = None
    """In place of one load: those of L1, L2 and L3, each with `file` to `synthetic` as above."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self.one_of("file", "synthetic", "lines")
        if self.lines and self.line_shares:
            raise ValueError("'lines' and 'line_shares' do not go together. Remove one.")
        if self.line_shares and not sum(self.line_shares):
            raise ValueError("line_shares are all 0. Give each line's share, as in [3, 1, 1].")
        return self

    def build_lines(
        self, tariff: Tariff, spans: Spans, log: Log
    ) -> tuple[StepSeries, tuple[StepSeries, ...]]:
        """The whole load, and that of each line if they differ."""
        if self.lines is None:
            whole, shares = self.build(tariff, spans, log), np.array(self.line_shares or [])
            parts_kw = np.outer(shares / (shares.sum() or 1), whole.values)
            return whole, tuple(StepSeries(whole.starts_s, kw) for kw in parts_kw)
        lines = [line.build(tariff, spans, log) for line in self.lines]
        starts_s = np.unique(np.concatenate([line.starts_s for line in lines]))
        parts_kw = np.array([line.at(starts_s) for line in lines]) * self.scale
        return StepSeries(starts_s, parts_kw.sum(0)), tuple(
            StepSeries(starts_s, kw) for kw in parts_kw
        )


class SyntheticSolar(Section):
    peak_kw: NotNegative
    """The array's rating."""
    latitude: Annotated[float, Field(ge=-90, le=90)]
    """Degrees north."""
    longitude: Annotated[float, Field(ge=-180, le=180)]
    """Degrees east."""
    seed: Seed = 0
    """Another number gives other clouds."""


class SolarSection(SeriesSource):
    synthetic: SyntheticSolar | None = None
    """A made-up flat array under made-up clouds, in place of a file."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self.one_of("file", "synthetic")
        return self

    def build(self, tariff: Tariff, spans: Spans, log: Log) -> StepSeries:
        if self.synthetic is None:
            read = self.read("solar", tariff.timezone, spans, log)
            # Inverters draw a little at night.
            return StepSeries(read.starts_s, read.values.clip(0))
        times = spans.grid(spans.step_minutes)
        kw = synthetic_series.solar_kw(times, **self.synthetic.model_dump())
        return StepSeries(seconds(times), kw * self.scale)


class EmissionsSection(SeriesSource):
    built_in: Literal["sce", "pge"] | None = None
    """California's marginal rates and their forecasts, as sustaingym ships them."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self.one_of("file", "built_in")
        return self

    def build(self, tariff: Tariff, spans: Spans, log: Log) -> Emissions:
        if self.built_in is None:
            actual = self.read("emissions", tariff.timezone, spans, log)
            # A file holds no forecasts, so all that is known is the step that has just ended.
            latest = np.append(actual.values[0], actual.values[:-1])
            return Emissions(actual, np.zeros(1), latest[:, None])
        parts = [load_marginal_emissions(self.built_in, *span) for span in spans.months]
        days_before = [(start - pd.Timedelta(days=1), start) for start, _ in spans.months]
        for span in (*days_before, *spans.overhangs):
            with suppress(InputError):  # at either end of the data, its nearest value stands in
                parts.append(load_marginal_emissions(self.built_in, *span))
        rates = pd.concat(parts)
        rates = rates[~rates.index.duplicated()].sort_index() * self.scale
        leads_s = np.arange(rates.shape[1]) * EMISSIONS_STEP_MINUTES * 60.0
        names = [f"forecast_{lead_s / 60:.0f}min_kg_per_kwh" for lead_s in leads_s[1:]]
        known = rates[["kg_per_kwh", *names]].to_numpy()
        return Emissions(StepSeries(seconds(rates.index), known[:, 0]), leads_s, known)


def _not_negative(section: SeriesSource, load_kw: StepSeries) -> StepSeries:
    if load_kw.values.min() < 0:
        when = pd.Timestamp(load_kw.starts_s[load_kw.values.argmin()], unit="s")
        raise InputError(
            f"{section.file}: it is {load_kw.values.min():g} kW at {when:%Y-%m-%d %H:%M} UTC. "
            "Give the building's own load, and what the site generates under 'solar:'."
        )
    return load_kw
