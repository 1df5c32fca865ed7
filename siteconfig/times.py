"""Days, hours and seasons as people write them."""

import re
from collections.abc import Callable
from datetime import date, datetime
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from controller.arrays import Bools, Floats
from controller.tariff import EVERY_DAY, HOLIDAY, WEEKDAYS, WEEKENDS, DemandCharge, Tariff, When
from evdata.errors import suggest
from siteconfig.fields import OneOrMany, Section

DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DAYS = {
    "weekdays": WEEKDAYS,
    "weekends": WEEKENDS,
    "holidays": frozenset({HOLIDAY}),
    **{name[:3]: frozenset({number}) for number, name in enumerate(DAY_NAMES)},
}
_TO = r"\s*(?:-|–|\bto\b)\s*"


def parse_clock(text: str) -> float:
    """Hours since midnight."""
    found = re.fullmatch(r"(\d{1,2}):([0-5]\d)(?::00)?", text.strip())
    if not found or (hours := int(found[1]) + int(found[2]) / 60) > 24:
        raise ValueError(f"'{text}' is not a time of day. Write it like 07:00 or 21:30.")
    return hours


def parse_hours(text: str) -> tuple[float, float]:
    ends = re.split(_TO, text.strip())
    if len(ends) != 2:
        raise ValueError(f"'{text}' is not a span of hours. Write it like 16:00-21:00.")
    start, end = map(parse_clock, ends)
    if start == end:
        raise ValueError(f"'{text}' ends when it starts. For the whole day, leave `hours` out.")
    return start % 24, end


def parse_days(text: str) -> frozenset[int]:
    short = {name: name[:3] for name in DAY_NAMES}
    names = [short.get(name, name) for name in re.split(_TO, text.strip().lower())]
    if len(names) == 1 and names[0] in _DAYS:
        return _DAYS[names[0]]
    if len(names) == 2 and set(names) <= set(short.values()):
        (first,), (last,) = (_DAYS[name] for name in names)
        return frozenset((first + n) % 7 for n in range((last - first) % 7 + 1))
    raise ValueError(f"'{text}' names no days. {suggest(text.lower(), [*_DAYS, 'mon-fri'])}")


def parse_season(text: str) -> tuple[tuple[int, int], tuple[int, int]]:
    found = re.fullmatch(rf"(\d\d?)-(\d\d?){_TO}(\d\d?)-(\d\d?)", text.strip())
    try:
        numbers = [int(number) for number in found.groups()] if found else [0] * 4
        first, last = date(2024, *numbers[:2]), date(2024, *numbers[2:])
    except ValueError:
        problem = f"'{text}' is not a season. Write the month first, like 06-01 to 09-30."
        raise ValueError(problem) from None
    # A season that ends with February does so in leap years too.
    return (first.month, first.day), (last.month, last.day + (f"{last:%m%d}" == "0228"))


def _readable_by(parse: Callable[[str], object]) -> AfterValidator:
    def check(text: str) -> str:
        parse(text)
        return text

    return AfterValidator(check)


def _iso(value: Any) -> Any:
    # Pydantic would take a bare number for Unix seconds.
    if not isinstance(value, date) and not re.match(r"(19|2[01])\d\d-\d\d-\d\d", str(value)):
        raise ValueError(f"'{value}' is not a date. Write it like 2024-07-31.")
    return value


Clock = Annotated[str, _readable_by(parse_clock)]
Days = Annotated[list[Annotated[str, _readable_by(parse_days)]], OneOrMany]
Hours = Annotated[list[Annotated[str, _readable_by(parse_hours)]], OneOrMany]
Season = Annotated[str, _readable_by(parse_season)]
Day = Annotated[date, BeforeValidator(_iso)]
Moment = Annotated[datetime, BeforeValidator(_iso)]


def day_types(days: list[str]) -> frozenset[int]:
    return frozenset().union(*map(parse_days, days)) or EVERY_DAY


class Recurring(Section):
    season: Season | None = None
    """First and last day, month first, as in `06-01 to 09-30`. By default all year."""
    days: Days = Field(default_factory=list)
    """`weekdays`, `weekends` (with holidays), `holidays`, `sat` or `mon-thu`. By default all."""
    hours: Hours = Field(default_factory=list)
    """Local time, as in `16:00-21:00` or `22:00-06:00`. By default all day."""

    @property
    def when(self) -> When:
        first, last = parse_season(self.season or "01-01 to 12-31")
        hours = tuple(map(parse_hours, self.hours)) or When().hours
        return When(first, last, day_types(self.days), hours)

    def holds_at(self, times_s: Floats, tariff: Tariff) -> Bools:
        """By the tariff's clock and holidays."""
        return tariff.demand_applies(DemandCharge(0, when=(self.when,)), times_s)
