"""Readings that another program posts."""

from typing import Annotated, Self

from fastapi import APIRouter
from pydantic import Field, model_validator

from ampwise.service.api.fields import Body, Kw, Live, Time
from ampwise.service.errors import FieldError
from ampwise.service.site import actions
from ampwise.service.site.readings import Reading

router = APIRouter(prefix="/v1", tags=["inputs"])


class ReadingBody(Body):
    time: Time | None = None
    """By default now."""
    building_kw: Kw | None = None
    """All load but the chargers'."""
    solar_kw: Kw | None = None
    site_kw: Annotated[float, Field(strict=True, ge=-1e6, le=1e6)] | None = None
    """The main meter's net import, chargers included, in place of `building_kw`."""

    @model_validator(mode="after")
    def _one_load(self) -> Self:
        if self.building_kw is not None and self.site_kw is not None:
            raise FieldError("site_kw", "is given with `building_kw`. Send one of them.")
        if (self.building_kw, self.solar_kw, self.site_kw) == (None, None, None):
            raise FieldError("building_kw", "is missing. Send it, `site_kw` or `solar_kw`.")
        return self


@router.post("/meter", status_code=204)
def add_reading(body: ReadingBody, live: Live) -> None:
    """A reading of the other load on the site's meter. A step uses the mean of the new ones."""
    time_s = body.time.timestamp() if body.time else live.now_s
    actions.add_reading(live, Reading(time_s, body.building_kw, body.solar_kw, body.site_kw))
