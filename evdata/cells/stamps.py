"""Columns of dates and times as wall-clock readings, before any time zone is applied."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from evdata.cells.clocks import Tail, read_head, read_tail
from evdata.cells.dates import Spelling, settle_order, spelling
from evdata.log import Log
from evdata.unix_time import DAY_S

Kind = Literal["stamp", "date", "clock"]
_SAMPLE_ROWS = 300
_EXCEL_EPOCH = pd.Timestamp("1899-12-30")
# Rarer spellings are rewritten to a date followed by a time with colons.
_REWRITES = (
    (r"^(1899-12-3[01]|1900-01-01)[ T]", ""),  # how spreadsheets date a bare time of day
    (r"^(\d{4})(\d\d)(\d\d)[T :]?(\d\d)(\d\d)(\d\d)?(Z|[-+]\d{4})?$", r"\1-\2-\3 \4:\5:\6\7"),
    (r"^([^:]*\d{4}[^:]*[ T])(\d\d?)\.(\d\d)\.(\d\d)$", r"\1\2:\3:\4"),
    (r"^([^:]*\d{4}[^:]*[ T])(\d\d?)[.h](\d\d)$", r"\1\2:\3"),
    (r"^(\d\d?)h(\d\d)$", r"\1:\2"),
    (r"^([^:]* )(\d\d?) ?([AaPp][Mm])$", r"\1\2:00 \3"),
    (r"^(\w+ \w+ +\d\d?) (\d\d:\d\d:\d\d(?: [A-Z]+| [-+]\d{4})?) (\d{4})$", r"\1 \3 \2"),
    (r"^(\d\d?:\d\d(?::\d\d)?(?: ?[AaPp][Mm])?),? (\d+[-./]\d+[-./]\d+)$", r"\2 \1"),
    (r"^(.*\d:\d\d(?::\d\d)?(?: \(\w+\))?) [-–] .*\d:\d\d.*$", r"\1"),  # an interval, by its start
    (r"(\d:\d\d):(Z|[-+]\d{4}|)$", r"\1\2"),
)


@dataclass(frozen=True)
class Stamps:
    """A column taken apart. Dates wait as text until their order is known."""

    index: pd.Index
    dates: list[str]  # the distinct ones
    date_codes: np.ndarray  # for each row, a position in `dates`
    seconds: np.ndarray  # since midnight; NaN with no readable time of day
    offset_minutes: np.ndarray  # NaN where the cell names no zone

    def with_clock(self, clock: "Stamps") -> "Stamps":
        """Combine this column's dates with another's times of day."""
        return Stamps(self.index, self.dates, self.date_codes, clock.seconds, clock.offset_minutes)

    def spellings(self) -> dict[str, Spelling]:
        return {text: found for text in self.dates if (found := spelling(text))}

    def days(self, order: str | None) -> pd.Series:
        spellings = self.spellings()
        days = [spellings[text].date(order) if text in spellings else None for text in self.dates]
        values = np.array(days, dtype="datetime64[D]").astype("datetime64[us]")
        return pd.Series(values[self.date_codes], self.index)

    def wall(self, order: str | None) -> pd.Series:
        return self.days(order) + to_timedelta(self.seconds)


def to_timedelta(seconds: np.ndarray | pd.Series) -> np.ndarray:
    values = np.asarray(seconds, dtype=float)
    # NaN becomes NaT, and so does a span too long for any calendar.
    return np.where(np.abs(values) < 1e10, values * 1e6, np.nan).round().astype("timedelta64[us]")


def split_stamps(text: pd.Series) -> Stamps:
    """Take apart a column of dates, times of day, or both."""
    cells = _rewritten(pa.chunked_array(pa.array(_with_colons(text).fillna(""))).combine_chunks())
    has_clock = pc.match_substring(cells, ":").to_numpy(zero_copy_only=False)
    if not has_clock.all():
        padded = pc.binary_join_element_wise(cells, pa.scalar(" 0:", cells.type), _nothing(cells))
        cells = pc.if_else(has_clock, cells, padded)
    halves = pc.split_pattern(cells, ":", max_splits=1)
    heads, tails = (pc.list_element(halves, half).dictionary_encode() for half in (0, 1))
    head_values = [read_head(head) for head in heads.dictionary.to_pylist()]
    tail_values = np.array([read_tail(tail) for tail in tails.dictionary.to_pylist()], float)
    head_codes = heads.indices.to_numpy()
    past_hour, half_day, offset = tail_values.reshape(-1, len(Tail._fields))[tails.indices].T
    hour = np.array([head.hour for head in head_values], float)[head_codes]
    hour = np.where(np.isnan(half_day) | (hour > 12), hour, hour % 12 + 12 * half_day)
    seconds = hour * 3600 + past_hour
    seconds[seconds > DAY_S] = math.nan
    codes, dates = pd.factorize(np.array([head.date for head in head_values], object))
    return Stamps(text.index, list(dates), codes[head_codes], seconds, offset.copy())


def kind_of(text: pd.Series) -> Kind | None:
    """Say what most of a column holds. Dates that are all at midnight count as dates alone."""
    filled = text.dropna()
    if filled.empty:
        return None
    stamps = split_stamps(filled.iloc[:: max(len(filled) // _SAMPLE_ROWS, 1)])
    dated = np.isin(stamps.dates, list(stamps.spellings()))[stamps.date_codes]
    undated = np.equal(stamps.dates, "")[stamps.date_codes]
    if dated.mean() >= 0.5:
        return "stamp" if (stamps.seconds[dated] > 0).any() else "date"
    return "clock" if (undated & (stamps.seconds >= 0)).mean() >= 0.5 else None


def date_order(columns: Sequence[Stamps], given: str | None, log: Log) -> str | None:
    """Settle the order once for a whole file, so that each column helps with the others."""
    spellings = {text: found for stamps in columns for text, found in stamps.spellings().items()}
    return settle_order(spellings, given, log)


def _with_colons(text: pd.Series) -> pd.Series:
    """Respell a whole column of times like 08.30, or of fractions of a day like 0.354."""
    filled = text.dropna()
    if filled.empty or not filled.head(10).str.fullmatch(r"[0-9]{1,2}([.,][0-9]+){0,2}").all():
        return text
    if filled.str.fullmatch(r"0([.,][0-9]+)?").all():
        seconds = (filled.str.replace(",", ".").astype(float) * DAY_S).round().astype(int)
        clocks = {s: f"{s // 3600}:{s // 60 % 60:02}:{s % 60:02}" for s in seconds.unique()}
        return seconds.map(clocks).astype("str").reindex(text.index)
    if filled.str.fullmatch(r"([01]?[0-9]|2[0-4])\.[0-5][0-9]").all():
        return text.str.replace(".", ":")
    return text


def _nothing(cells: pa.Array) -> pa.Scalar:
    return pa.scalar("", cells.type)


def _rewritten(cells: pa.Array) -> pa.Array:
    usual = pc.match_substring_regex(cells, r"^(2\d{3}-\d\d-\d\d[T ]\d\d:[\d:.Z+-]+)?$")
    if pc.all(usual).as_py():
        return cells
    for pattern, replacement in _REWRITES:
        if pc.any(pc.match_substring_regex(cells, pattern)).as_py():
            cells = pc.replace_substring_regex(cells, pattern, replacement)
    return _from_numbers(cells)


def _from_numbers(cells: pa.Array) -> pa.Array:
    """Spell out spreadsheet day numbers and Unix times, for the years from 1995 to 2064."""
    numeric = pc.match_substring_regex(cells, r"^(\d{5}|\d{10}|\d{13})([.,]\d+)?$")
    if not pc.any(numeric).as_py():
        return cells
    text = pc.replace_substring(pc.if_else(numeric, cells, None), ",", ".")
    number = text.cast(pa.float64()).to_numpy(zero_copy_only=False)
    unix_seconds = np.where(number > 1e11, number / 1000, number)
    is_serial = (number > 34_700) & (number < 60_000)
    is_unix = (unix_seconds > 7.9e8) & (unix_seconds < 3e9)
    serial_seconds = number * DAY_S + _EXCEL_EPOCH.timestamp()
    seconds = np.where(is_serial, serial_seconds, np.where(is_unix, unix_seconds, 0)).round()
    spelled = pa.array(seconds.astype("datetime64[s]")).cast(cells.type)
    zone = pa.array(np.where(is_unix, "Z", ""), cells.type)
    spelled = pc.binary_join_element_wise(spelled, zone, _nothing(cells))
    return pc.if_else(is_serial | is_unix, spelled, cells)
