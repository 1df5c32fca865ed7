"""Building blocks of request bodies. Bounds are generous, and keep the solver's numbers finite."""

from datetime import UTC, datetime
from typing import Annotated, Any, Literal, NotRequired

from fastapi import Depends, Request
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field
from typing_extensions import TypedDict

from ampwise.service.site.live import LiveSite
from controller.snapshot import SiteCap

FIRST_YEAR, LAST_YEAR = 1990, 2199
_EXAMPLE = "2026-03-02T08:00:00+01:00"


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


def _iso_text(value: Any) -> Any:
    if not isinstance(value, str) or value[4:5] != "-":
        raise ValueError(f"is not an ISO 8601 time. Write it like {_EXAMPLE}.")
    return value


def _in_utc(time: datetime) -> datetime:
    if time.tzinfo is None:
        raise ValueError(f"has no time zone. Add its offset, as in {_EXAMPLE}.")
    if not FIRST_YEAR <= time.year <= LAST_YEAR:
        raise ValueError(f"is not from {FIRST_YEAR} to {LAST_YEAR}. Check the clock.")
    return time.astimezone(UTC)


Time = Annotated[datetime, BeforeValidator(_iso_text), AfterValidator(_in_utc)]
Name = Annotated[str, Field(min_length=1, max_length=200)]
Amps = Annotated[float, Field(strict=True, ge=0, le=10_000)]
Kwh = Annotated[float, Field(strict=True, ge=0, le=10_000)]
# Predictors divide by it, and a speck would overflow.
StatedKwh = Annotated[Kwh, AfterValidator(lambda kwh: kwh if kwh >= 1e-3 else 0.0)]
Kw = Annotated[float, Field(strict=True, ge=0, le=1e6)]


class Cap(TypedDict):
    """One without `applies_to` is on the whole site."""

    start: datetime
    end: datetime
    max_kw: float
    applies_to: NotRequired[Literal["chargers"]]


def shown(cap: SiteCap) -> Cap:
    whole = Cap(start=cap.start, end=cap.end, max_kw=cap.max_kw)
    return whole if cap.applies_to == "site" else whole | {"applies_to": "chargers"}


async def _live(request: Request) -> LiveSite:
    return request.state.live


Live = Annotated[LiveSite, Depends(_live)]
