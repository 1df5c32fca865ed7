"""Routes for the site at this moment, its health, and the steps that it has recorded."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated, Literal

import numpy as np
from fastapi import APIRouter, Query

from ampwise.service.api.fields import Cap, Live, Time, shown
from ampwise.service.site.alerts import Alert, Kind
from ampwise.service.site.answer import NO_CAR
from ampwise.service.site.live import LiveSite
from ampwise.service.site.state import SessionOverrides
from ampwise.service.store.decisions import RecordedStep, read_decisions
from controller.cuts import Draw, imbalance_room_a
from controller.decision import Reason
from controller.snapshot import Guarantee
from controller.visit import Visit

router = APIRouter(tags=["outputs"])
_CLEARED_ALERTS = 10


@dataclass(frozen=True, slots=True)
class CarStatus:
    """Expectations are given what the car has done so far."""

    session_id: str
    driver_id: str | None
    plugged_in_at: datetime
    energy_kwh: float
    draw_kw: float | None
    expected_departure: datetime
    expected_energy_kwh: float
    guarantee: Guarantee | None
    charge_now: bool


@dataclass(frozen=True, slots=True)
class ChargerStatus:
    """`connection` is null unless the charger talks to this service itself.

    `backend_connection` is the link from here to its billing backend, if it has one.
    """

    station_id: str
    connection: str | None
    pilot_a: float
    max_a: float
    safe_a: float
    reason: str
    car: CarStatus | None
    backend_connection: str | None


@dataclass(frozen=True, slots=True)
class LimitStatus:
    """`used` is what the pilots allow, with any building. It and `maximum` are in `unit`."""

    name: str
    unit: Literal["A", "kW"]
    maximum: float
    used: float


@dataclass(frozen=True, slots=True)
class SiteStatus:
    """`time` is that of the latest step. `load_kw` is the site's mean since the one before."""

    name: str
    timezone: str
    strategy: str
    shadow: bool
    time: datetime | None
    load_kw: float
    chargers: list[ChargerStatus]
    limits: list[LimitStatus]
    temporary_caps: dict[str, Cap]
    alerts: list[Alert]
    cleared_alerts: list[Alert]


@router.get("/v1/status")
def status(live: Live) -> SiteStatus:
    """Each charger with its car, pilot and reason; the load on each limit; alerts."""
    with live.lock:
        live.watch()
        state, meter, safe_a = live.state, live.controller.meter, live.safe_pilots_a()
        now_s = state.timeline.site_s
        cars = {
            visit.car.station_id: _car(
                visit, state.overrides.get(name, SessionOverrides()), now_s or 0
            )
            for name, visit in live.controller.visits.items()
        }
        chargers = []
        for charger in live.site.chargers:
            station, max_a = charger.station_id, charger.pilots.max_a
            pilot_a, reason = _pilot(live, station)
            link, car = live.connections.get(station), cars.get(station)
            onward = live.backend_connections.get(station)
            chargers.append(
                ChargerStatus(station, link, pilot_a, max_a, safe_a[station], reason, car, onward)
            )
        return SiteStatus(
            live.config.site.name or live.site.name,
            live.config.site.timezone,
            live.config.strategy,
            live.config.service.shadow,
            None if now_s is None else datetime.fromtimestamp(now_s, UTC),
            meter.last_kw if meter else 0.0,
            chargers,
            _limits(live),
            {name: shown(cap) for name, cap in state.caps.items()},
            live.alerts.standing,
            live.alerts.cleared(_CLEARED_ALERTS),
        )


def _pilot(live: LiveSite, station: str) -> tuple[float, str]:
    planned_a, reason = live.state.pilots.get(station, (0.0, NO_CAR))
    pilot_a = live.in_force_a.get(station, planned_a)
    is_held_back = pilot_a <= planned_a - 1 and reason != Reason.RESERVED
    return pilot_a, Reason.RESERVE_KEPT if is_held_back else reason


def _car(visit: Visit, override: SessionOverrides, now_s: float) -> CarStatus:
    car = visit.car
    stayed_minutes = (now_s - visit.arrival_s) / 60
    forecast = visit.forecast.given(stayed_minutes=stayed_minutes, drawing_after_kwh=car.energy_kwh)
    return CarStatus(
        car.session_id,
        car.driver_id,
        car.plugged_in_at,
        car.energy_kwh,
        None if car.draw_a is None else car.draw_a * visit.kw_per_amp,
        datetime.fromtimestamp(round(visit.arrival_s + forecast.stay_minutes.point * 60), UTC),
        car.energy_kwh if visit.draw_estimate.idle else forecast.energy_kwh.point,
        None if override.charge_now else override.guarantee or car.guarantee,
        override.charge_now,
    )


def _limits(live: LiveSite) -> list[LimitStatus]:
    if not live.site.limits:
        return []
    visits = live.controller.visits.values()
    wiring = live.site.wiring(
        np.array([visit.charger_index for visit in visits], dtype=np.intp),
        np.array([v.charger.phases_in_use(v.car.phases) for v in visits], dtype=np.intp),
    )
    pilots_a = np.array([_pilot(live, v.car.station_id)[0] for v in visits])
    used = np.abs(wiring.loads_at(pilots_a))
    if connection := live.site.connection:
        building_a = np.array(live.meter.lines_a(live.now_s, held=False))
        used[live.site.fuse_rows] += building_a[: len(live.site.fuse_rows)]
        draws = [Draw.of(visit, pilot_a) for visit, pilot_a in zip(visits, pilots_a, strict=True)]
        room_a = imbalance_room_a(live.site, draws, building_a)
        used[live.site.imbalance_rows] += (connection.max_imbalance_a or 0) - room_a
    return [
        LimitStatus(limit.name, limit.unit, limit.maximum, max(0.0, float(load)))
        for limit, load in zip(live.site.limits, used, strict=True)
    ]


@dataclass(frozen=True, slots=True)
class Health:
    """`alerts` holds the kinds of the standing alerts."""

    status: Literal["ok", "degraded"]
    alerts: list[Kind]


@dataclass(frozen=True, slots=True)
class Decisions:
    steps: list[RecordedStep]


@router.get("/v1/decisions")
def decisions(
    live: Live, before: Time | None = None, count: Annotated[int, Query(ge=1, le=300)] = 60
) -> Decisions:
    """The recorded steps, latest first."""
    return Decisions(read_decisions(live.store, before.timestamp() if before else math.inf, count))


@router.get("/health", openapi_extra={"security": []})
def health(live: Live) -> Health:
    """Needs no token. It is 200 even when degraded, since a restart cures no alert."""
    with live.lock:
        live.watch()
        kinds = sorted({alert.kind for alert in live.alerts.standing})
    return Health("degraded" if kinds else "ok", kinds)
