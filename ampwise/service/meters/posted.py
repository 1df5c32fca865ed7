"""Readings that another program posts."""

import asyncio
from typing import Annotated, Self

from fastapi import APIRouter, Query, Response
from pydantic import Field, TypeAdapter, model_validator

from ampwise.service.api.fields import Body, Kw, Live, Time
from ampwise.service.errors import FieldError
from ampwise.service.site import actions
from ampwise.service.site.answer import Answer
from ampwise.service.site.readings import Reading
from evdata.log import count

router = APIRouter(prefix="/v1", tags=["inputs"])
_ANSWER = TypeAdapter(Answer)
_Signed = Annotated[float, Field(strict=True, ge=-1e6, le=1e6)]


class ReadingBody(Body):
    time: Time | None = None
    """By default now."""
    building_kw: Kw | None = None
    """All load but the chargers'."""
    solar_kw: Kw | None = None
    site_kw: _Signed | None = None
    """The main meter's net import, chargers included, in place of `building_kw`."""
    site_a: Annotated[list[_Signed], Field(min_length=1, max_length=3)] | None = None
    """The main meter's currents on L1, L2 and L3, chargers included; negative when exporting."""

    @model_validator(mode="after")
    def _one_load(self) -> Self:
        if self.building_kw is not None and self.site_kw is not None:
            raise FieldError("site_kw", "is given with `building_kw`. Send one of them.")
        if (self.building_kw, self.solar_kw, self.site_kw, self.site_a) == (None,) * 4:
            raise FieldError(
                "building_kw", "is missing. Send it, `site_kw`, `site_a` or `solar_kw`."
            )
        return self

    def lines_a(self, line_count: int) -> tuple[float, ...] | None:
        """On a one-phase or split-phase supply, the leg that imports most counts."""
        if self.site_a and line_count == 1:
            return (max(self.site_a),)
        if self.site_a and len(self.site_a) != line_count:
            message = f"has {count(len(self.site_a), 'current')}. Send those of L1, L2 and L3."
            raise FieldError("site_a", message)
        return tuple(self.site_a) if self.site_a else None


@router.post("/meter", status_code=204, responses={200: {"model": Answer}})
async def add_reading(
    body: ReadingBody,
    live: Live,
    pilots: Annotated[bool, Query(description="Answer with the pilots, cut if need be.")] = False,
) -> Response:
    """A reading of the site's meter. A step uses the mean of the new ones, and their highs."""
    time_s = body.time.timestamp() if body.time else live.now_s
    supply, site_kw = live.config.site.supply, body.site_kw
    site_a = body.lines_a(supply.phases)
    if body.site_a and supply.volts and site_kw is None and body.building_kw is None:
        legs = 2 if len(body.site_a) == 2 else 1  # each has half the voltage
        site_kw = sum(body.site_a) * supply.phase_volts / legs / 1000
    reading = Reading(time_s, body.building_kw, body.solar_kw, site_kw, site_a)
    actions.add_reading(live, reading)
    if live.read_draws is None and reading != Reading(time_s, solar_kw=body.solar_kw):
        live.meter.is_guarded = pilots
    if not pilots:
        return Response(status_code=204)
    answer = await asyncio.to_thread(live.guard, max(time_s, live.meter.latest_s))
    return Response(_ANSWER.dump_json(answer), media_type="application/json")


@router.delete("/meter/highest", status_code=204)
def forget_highest(live: Live) -> None:
    """Learn the building's highest load anew, as after a wrong meter or a load that has gone."""
    with live.changing():
        live.meter.forget_highest()
