"""The site at this moment: its cars, its limits and its alerts."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

import numpy as np

from ampwise.service.alerts import Alert
from ampwise.service.answer import NO_CAR
from ampwise.service.live import LiveSite
from ampwise.service.wishes import Wish
from controller.decision import Reason
from controller.snapshot import Guarantee, SiteCap
from controller.visit import Visit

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
    """`connection` is null unless the charger talks to this service itself."""

    station_id: str
    connection: str | None
    pilot_a: float
    max_a: float
    safe_a: float
    reason: str
    car: CarStatus | None


@dataclass(frozen=True, slots=True)
class LimitStatus:
    """`used` is what the pilots allow. It and `maximum` are in `unit`."""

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
    temporary_caps: dict[str, SiteCap]
    alerts: list[Alert]
    cleared_alerts: list[Alert]


def site_status(live: LiveSite) -> SiteStatus:
    with live.lock:
        live.watch()
        memory, meter, safe_a = live.memory, live.controller.meter, live.safe_pilots_a()
        now_s = memory.timeline.site_s
        cars = {
            visit.car.station_id: _car(visit, memory.wishes.get(name, Wish()), now_s or 0)
            for name, visit in live.controller.visits.items()
        }
        chargers = []
        for charger in live.site.chargers:
            station, max_a = charger.station_id, charger.pilots.max_a
            pilot_a, reason = _order(live, station)
            link, car = live.connections.get(station), cars.get(station)
            chargers.append(
                ChargerStatus(station, link, pilot_a, max_a, safe_a[station], reason, car)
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
            dict(memory.caps),
            live.alerts.standing,
            live.alerts.cleared(_CLEARED_ALERTS),
        )


def _order(live: LiveSite, station: str) -> tuple[float, str]:
    planned_a, reason = live.memory.orders.get(station, (0.0, NO_CAR))
    pilot_a = live.in_force_a.get(station, planned_a)
    is_held_back = pilot_a <= planned_a - 1 and reason != Reason.RESERVED
    return pilot_a, "room kept in reserve" if is_held_back else reason


def _car(visit: Visit, wish: Wish, now_s: float) -> CarStatus:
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
        None if wish.charge_now else wish.guarantee or car.guarantee,
        wish.charge_now,
    )


def _limits(live: LiveSite) -> list[LimitStatus]:
    if not live.site.limits:
        return []
    visits = live.controller.visits.values()
    wiring = live.site.wiring(
        np.array([visit.charger_index for visit in visits], dtype=np.intp),
        np.array([v.charger.phases_in_use(v.car.phases) for v in visits], dtype=np.intp),
    )
    pilots_a = np.array([_order(live, v.car.station_id)[0] for v in visits])
    used = np.abs(wiring.loads(slice(None), np.zeros(len(visits), dtype=np.intp), pilots_a, 1))
    return [
        LimitStatus(limit.name, limit.unit, limit.maximum, float(load))
        for limit, load in zip(live.site.limits, used[:, 0], strict=True)
    ]
