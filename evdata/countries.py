"""A site's country, and its public holidays."""

from collections.abc import Mapping
from datetime import date
from functools import cache
from importlib.resources import files

import holidays

from evdata.errors import InputError


def country_of(timezone: str) -> str | None:
    """The ISO 3166 code that the time zone database gives, if its holidays are known."""
    for line in files("tzdata.zoneinfo").joinpath("zone.tab").read_text("utf-8").splitlines():
        cells = line.split("\t")
        if not line.startswith("#") and cells[2] == timezone:
            # Not `list_supported_countries`, which loads every country's calendar.
            return cells[0] if hasattr(holidays, cells[0]) else None
    return None


@cache
def public_holidays(country: str, year: int) -> Mapping[date, str]:
    """Each with its name in English."""
    code, _, region = country.partition("-")
    region = region.upper() if len(region) <= 3 else region  # longer ones are names: DE-Augsburg
    try:
        return dict(holidays.country_holidays(code.upper(), region or None, year, language="en_US"))
    except NotImplementedError:
        raise InputError(
            f"No holidays are known for country '{country}'. "
            "Use an ISO 3166 code such as US, NO or GB-SCT."
        ) from None
