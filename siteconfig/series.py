"""A time series in a file, and the stretches of time for which it is needed."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import Field, model_validator

from controller.series import StepSeries
from controller.tariff import Tariff
from evdata.cells.zones import instant
from evdata.errors import InputError
from evdata.log import Log
from evdata.series import Quantity, SeriesOptions, TimeSeries, read_series
from evdata.unix_time import seconds
from siteconfig.fields import File, NotNegative, Section

Span = tuple[pd.Timestamp, pd.Timestamp]
_PLANNED_AHEAD = pd.Timedelta(days=3)


@dataclass(frozen=True)
class Spans:
    """A file must cover the billing months. Their past and their overhang are used if there."""

    months: Sequence[Span]
    past: Sequence[Span]
    overhangs: Sequence[Span]
    last_departure: pd.Timestamp
    step_minutes: int

    @classmethod
    def of(
        cls,
        calendar: Tariff,
        months: Sequence[str],
        past_months: int,
        sessions: pd.DataFrame,
        step_minutes: int,
    ) -> "Spans":
        def span(month: pd.Period) -> Span:
            period = calendar.period_starting(month.year, month.month)
            return instant(period.start, "UTC"), instant(period.end, "UTC")

        wanted = sorted(pd.Period(name) for name in months)
        earlier = {month - back for month in wanted for back in range(1, past_months + 1)}
        spans = [span(month) for month in wanted]
        ends = [max(end, sessions.departure[sessions.arrival < end].max()) for _, end in spans]
        overhangs = [
            (end, last.ceil("h") + _PLANNED_AHEAD)
            for (_, end), last in zip(spans, ends, strict=True)
        ]
        past = [span(month) for month in sorted(earlier - set(wanted))]
        return cls(spans, past, overhangs, max(ends), step_minutes)

    def grid(self, step_minutes: int) -> pd.DatetimeIndex:
        """The start of every step, in UTC."""
        first, *others = (
            pd.date_range(start, end, freq=f"{step_minutes}min", inclusive="left", unit="s")
            for start, end in (*self.months, *self.past, *self.overhangs)
        )
        return first.append(others).unique().sort_values()


class SeriesSource(Section):
    file: File | None = None
    """A table of times and values. `KEY: FILE` is short for `KEY: {file: FILE}`."""
    scale: Annotated[float, Field(ge=0, le=1e6)] = 1.0
    """Multiplies every value, as for a larger array or another currency."""
    column: str | None = None
    """The column of values."""
    time_column: str | None = None
    """The column of times; `DATE+TIME` joins two."""
    unit: str | None = None
    """Such as kW, kWh (in each interval), EUR/MWh, ct/kWh or g/kWh."""
    stamps: Literal["start", "end"] | None = None
    """Which end of its interval a time marks."""
    fill_gaps_minutes: NotNegative = SeriesOptions.fill_gaps_minutes
    """Longer gaps are refused."""
    repeat_years: bool = SeriesOptions.repeat_years
    """Lets a dated file stand for other years too."""
    align_weekdays: bool = SeriesOptions.align_weekdays
    """Moves a load that has no year so that its quiet days are weekends."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """How to read 01/02/2024."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    encoding: str | None = None
    """The file's code page."""
    sheet: str | None = None
    """The workbook's sheet."""

    @model_validator(mode="wrap")
    @classmethod
    def _path_alone(cls, given: Any, handler: Any) -> Any:
        return handler({"file": given} if isinstance(given, str) else given)

    def read(self, quantity: Quantity, timezone: str, spans: Spans | None, log: Log) -> StepSeries:
        """Without `spans`, all that the file holds."""
        options = SeriesOptions(**{f.name: getattr(self, f.name) for f in fields(SeriesOptions)})
        series = read_series(str(self.file), quantity, timezone, options)
        log.notes += series.notes
        log.warnings += series.warnings
        if spans is not None:
            values = _over(series, spans, log)
        elif series.is_typical_year:
            raise InputError(f"{self.file}: its times have no year. Give a file with full dates.")
        else:
            values = series.rows.set_index("start")["value"]
        return StepSeries(seconds(values.index), values.to_numpy() * self.scale)


class SeriesFile(SeriesSource):
    file: File
    """A table of times and values. `KEY: FILE` is short for `KEY: {file: FILE}`."""


def _over(series: TimeSeries, spans: Spans, log: Log) -> pd.Series:
    found = [series.over(start, end, spans.step_minutes) for start, end in spans.months]
    log.notes += [note for span in found for note in span.notes]
    log.warnings += [warning for span in found for warning in span.warnings]
    step = pd.Timedelta(minutes=spans.step_minutes)
    for start, end in (*spans.past, *spans.overhangs):
        if not series.is_typical_year and not series.options.repeat_years:
            start = max(start, series.rows["start"].iloc[0].ceil(step))
            end = min(end, series.rows["end"].iloc[-1].floor(step))
        with suppress(InputError):  # warned of below, where it matters
            found.append(series.over(start, end, spans.step_minutes))
    values = pd.concat([span.values for span in found])
    values = values[~values.index.duplicated()].sort_index()
    if values.index[-1] + step < spans.last_departure:
        log.warnings.append(
            f"{series.source}: it ends before the last car leaves, so its last value is held."
        )
    if values.index[0] >= spans.months[0][0]:
        log.warnings.append(
            f"{series.source}: it has nothing before the first month, so the controller learns "
            "from its first value alone. Add a month of history if you have it."
        )
    return values
