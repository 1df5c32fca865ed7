"""The interval of time that each row of a series stands for."""

from dataclasses import replace
from datetime import tzinfo

import numpy as np
import pandas as pd

from evdata.cells.dates import NO_YEAR
from evdata.cells.stamps import Stamps, date_order, split_stamps, to_timedelta
from evdata.cells.zones import at_offset, localize, standard_offset, zone_in_name
from evdata.log import Log, quote
from evdata.series.columns import marks_end
from evdata.series.options import SeriesOptions
from evdata.unix_time import DAY_S

_HOUR = pd.Timedelta(hours=1)
_DAY = pd.Timedelta(days=1)


def read_starts(
    cells: pd.DataFrame,
    columns: dict[str, str],
    zone: tzinfo | None,
    options: SeriesOptions,
    log: Log,
) -> pd.Series:
    """Return each row's start: in UTC, or for a typical year with no zone, in the year NO_YEAR."""
    stamps = _stamps(cells, columns)
    days = stamps.days(date_order([stamps], options.date_order, log))
    wall = days + to_timedelta(stamps.seconds)
    name = next(iter(columns.values()))
    if wall.count() < len(wall) / 2:
        row = wall.isna().idxmax()
        problem = f"{quote(cells[name][row])} in {quote(name)} is not a date and time."
        raise log.error(f"{problem} Write it like 2024-01-31 08:30.", row)
    if wall.nunique() < 2:
        raise log.error("it holds only one time, so its step is unknown. Give two rows or more.")
    step = usual_step(wall)
    shift = step * int(_is_end_stamped(stamps, columns, options, log))
    named_zone = next(filter(None, map(zone_in_name, columns.values())), None)
    if (days.dt.year == NO_YEAR).any() or _is_stitched(days):
        starts = _in_no_year(days) + to_timedelta(stamps.seconds) - shift
        return _on_site_clock(starts, stamps.offset_minutes, named_zone, zone)
    starts = at_offset(wall, stamps.offset_minutes) - shift
    zone = named_zone or zone
    if not (is_local := starts.isna() & wall.notna()).any():
        return starts
    if zone is None:
        row = is_local.idxmax()
        problem = f"{quote(cells[name][row])} in {quote(name)} has no time zone."
        raise log.error(f"{problem} Give the site's with {log.setting('timezone', 'ZONE')}.", row)
    return starts.fillna(_local_starts(wall, days, shift, zone, "hour" in columns))


def usual_step(times: pd.Series) -> pd.Timedelta:
    return times.drop_duplicates().sort_values().diff().mode().iloc[0]


def lengths(starts: pd.Series) -> pd.Series:
    """Return how long each of these sorted rows lasts. What remains before the next is a gap."""
    step = usual_step(starts)
    to_next = starts.diff().shift(-1)
    # A run of equal steps is a change of resolution, as when a market goes to quarter hours.
    run = to_next.groupby(to_next.ne(to_next.shift()).cumsum()).transform("size")
    own_step = to_next.where((run >= 3) & (to_next <= max(step, _HOUR))).ffill().fillna(step)
    # Days differ by an hour at a clock change, months by days, and a logger's ticks by seconds.
    return to_next.where(to_next <= own_step * 1.2, own_step)


def _stamps(cells: pd.DataFrame, columns: dict[str, str]) -> Stamps:
    if "stamp" in columns:
        return split_stamps(cells[columns["stamp"]])
    if "date" in columns:
        dates = split_stamps(cells[columns["date"]])
    else:
        year = cells[columns["year"]] if "year" in columns else str(NO_YEAR)
        dates = split_stamps(year + "-" + cells[columns["month"]] + "-" + cells[columns["day"]])
    if "clock" in columns:
        return dates.with_clock(split_stamps(cells[columns["clock"]]))
    seconds = np.zeros(len(cells))
    for part, size in (("hour", 3600), ("minute", 60)):
        if part in columns:
            seconds += pd.to_numeric(cells[columns[part]], errors="coerce").to_numpy() * size
    return replace(dates, seconds=seconds)


def _is_end_stamped(
    stamps: Stamps, columns: dict[str, str], options: SeriesOptions, log: Log
) -> bool:
    if options.stamps:
        return options.stamps == "end"
    runs_to_24 = (stamps.seconds == DAY_S).any() and not (stamps.seconds == 0).any()
    if runs_to_24 or any(map(marks_end, columns.values())):
        log.note(f"{log.source}: each time marks the end of its interval.")
        return True
    return False


def _is_stitched(days: pd.Series) -> bool:
    """Recognise a typical meteorological year, whose twelve months come from different years."""
    months = days.dropna().dt.to_period("M").drop_duplicates()
    return bool(len(months) == months.dt.month.nunique() == 12 and months.dt.year.nunique() > 2)


def _in_no_year(days: pd.Series) -> pd.Series:
    return days.map({day: day.replace(year=NO_YEAR) for day in days.dropna().unique()})


def _on_site_clock(
    starts: pd.Series, offsets_minutes: np.ndarray, named_zone: tzinfo | None, zone: tzinfo | None
) -> pd.Series:
    """Move a typical year that names its own zone, often UTC, to the site's standard time."""
    if zone is None:
        return starts
    site = standard_offset(zone).total_seconds()
    named = standard_offset(named_zone or zone).total_seconds()
    return starts + to_timedelta(site - np.nan_to_num(offsets_minutes * 60, nan=named))


def _local_starts(
    wall: pd.Series, days: pd.Series, shift: pd.Timedelta, zone: tzinfo, has_hour_numbers: bool
) -> pd.Series:
    # An end is written either on the clock of its own interval or on the one that follows.
    is_shifted_first = localize(wall - shift, zone)[2].sum() <= localize(wall, zone)[2].sum()
    reading = wall - shift if is_shifted_first else wall
    early, late, skipped = localize(reading, zone)
    is_newest_first = (reading.diff() < pd.Timedelta(0)).mean() > 0.5
    is_second_pass = reading.duplicated(keep="last" if is_newest_first else "first")
    starts = early.mask(is_second_pass, late).mask(skipped)
    starts -= shift * int(not is_shifted_first)
    if has_hour_numbers:
        # Markets count the hours of a day as they pass: to 23 in spring and to 25 in autumn.
        midnight = localize(days, zone)[0]
        day_length = localize(days + _DAY, zone)[0] - midnight
        counted = (wall - shift - days).groupby(days).transform("max") + usual_step(wall)
        starts = starts.mask(counted == day_length, midnight + (wall - shift - days))
    return starts
