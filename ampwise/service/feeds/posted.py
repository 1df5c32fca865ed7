"""Prices that another program posts."""

from typing import Annotated

from fastapi import APIRouter
from pydantic import Field

from ampwise.service.api.fields import Body, Live, Time
from ampwise.service.errors import FieldError
from ampwise.service.site import actions

router = APIRouter(prefix="/v1", tags=["inputs"])


class PriceBody(Body):
    start: Time
    """It holds until the next start."""
    price_per_kwh: Annotated[float, Field(strict=True, ge=-1e6, le=1e6)]


class PricesBody(Body):
    prices: Annotated[list[PriceBody], Field(min_length=1, max_length=10_000)]


@router.put("/prices", status_code=204)
def set_prices(body: PricesBody, live: Live) -> None:
    """Market prices. Like `tariff.prices`, they are added to the tariff's energy rates."""
    by_start_s: dict[float, float] = {}
    for number, row in enumerate(body.prices):
        if by_start_s.setdefault(row.start.timestamp(), row.price_per_kwh) != row.price_per_kwh:
            raise FieldError(f"prices.{number}.start", "has two prices. Send one.")
    actions.add_prices(live, by_start_s)
