"""Recorded sessions, played over OCPP by virtual chargers of both versions."""

import asyncio
import socket
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import AsyncExitStack, suppress
from datetime import UTC, datetime, timedelta
from typing import Any

import pandas as pd
from websockets.exceptions import InvalidHandshake

from ampwise.demo.backend import CAP_A, CAPPED_EVERY, BillingBackend
from ampwise.demo.car import VirtualCar
from ampwise.demo.charger import VirtualCharger
from ampwise.demo.http_day import BUSY_CARS
from ampwise.demo.site import Clock, VirtualSite
from ampwise.service.errors import NotFoundError
from ampwise.service.ocpp.central_system import CentralSystem
from ampwise.service.site import actions
from ampwise.service.site.live import LiveSite
from controller.site import Site
from sim.acn.cars import battery_of
from sim.month import Month

_OUTAGE_STEPS = 12
_OUTAGE_EVERY = 13  # one charger in this many is offline at a time


def virtual_site(site: Site, clock: Clock) -> VirtualSite:
    chargers = [
        VirtualCharger(rating.station_id, [rating], clock, ("1.6", "2.0.1")[number % 2])
        for number, rating in enumerate(site.chargers)
    ]
    return VirtualSite(site, clock, chargers)


def steps(month: Month, virtual: VirtualSite) -> Iterator[list[dict[str, Any]]]:
    """Move the clock and the cars, and yield the sessions that arrive at each step."""
    sessions = month.sessions[month.sessions.end_step > month.sessions.first_step]
    arriving, leaving = defaultdict(list), defaultdict(list)
    for session in sessions.itertuples():
        arriving[session.first_step].append(session)
        leaving[session.end_step].append(session)
    for step in range(min(arriving), max(leaving) + 1):
        virtual.pass_time(month.edges_s[step] - virtual.clock.now_s)
        for session in leaving[step]:
            virtual.chargers[session.station_id].unplug()
        for session in arriving[step]:
            virtual.chargers[session.station_id].plug(_car(session, month))
        yield [session._asdict() for session in arriving[step]]


def start_s(month: Month) -> float:
    return float(month.edges_s[month.sessions.first_step.min()])


def _car(session: Any, month: Month) -> VirtualCar:
    """With the battery that the simulator gives this session."""
    kw_per_amp = month.site.chargers[session.charger].kw_per_amp(session.phases)
    car = VirtualCar(
        "" if pd.isna(session.driver_id) else str(session.driver_id)[:20],
        session.need_kwh,
        max_a=session.max_kw / kw_per_amp,
        phases=session.phases,
    )
    car.capacity_kwh, car.charge_kwh = battery_of(session, month.step_minutes)
    return car


async def play(
    month: Month,
    central: CentralSystem,
    clock: Clock,
    url: str,
    speed: float,
    say: Callable[[str], None],
    for_backend: socket.socket | None = None,
) -> None:
    """`speed` is how many times faster than life. A billing backend listens on `for_backend`."""
    virtual, live = virtual_site(central.live.site, clock), central.live
    backend, running = BillingBackend(clock), AsyncExitStack()
    try:
        if for_backend:
            await running.enter_async_context(backend.running(for_backend))
            say(f"A billing backend caps one charger in {CAPPED_EVERY} at {CAP_A} A.")
        for charger in virtual.chargers.values():
            await charger.connect(url)
        await central.settle()
        for step, arrivals in enumerate(steps(month, virtual)):
            for number, charger in enumerate(virtual.chargers.values()):
                if (number + step // _OUTAGE_STEPS) % _OUTAGE_EVERY == 0:
                    await charger.disconnect()
                elif not charger.is_online:
                    await charger.connect(url)
            await virtual.flush()
            await central.settle()
            if await asyncio.to_thread(pass_on_requests, live, arrivals):
                await central.settle()
            if len(live.controller.visits) >= BUSY_CARS:
                await asyncio.sleep(month.step_minutes * 60 / speed)
        for charger in virtual.chargers.values():
            await charger.connect(url)
        await virtual.flush()
        await central.settle()
        cars = [t.car for charger in virtual.chargers.values() for t in charger.transactions]
        billed_kwh, count = backend.billed_kwh, len(backend.registers_wh)
        billed = f"The backend billed {billed_kwh:,.0f} kWh in {count} transactions. "
        say(
            f"The day is over: {sum(car.energy_kwh for car in cars):,.0f} kWh in {len(cars)} "
            f"sessions, and the fullest wire reached {virtual.fullest:.0%} of its limit. "
            f"{billed if for_backend else ''}Ctrl-C stops the service."
        )
        await asyncio.Event().wait()  # the chargers stay connected
    except (OSError, InvalidHandshake):  # the service is stopping
        pass
    finally:
        await virtual.disconnect()
        await running.aclose()


def pass_on_requests(live: LiveSite, arrivals: list[dict[str, Any]]) -> bool:
    """What JPL's drivers typed into their app, which no charger knows. Tells whether any did."""
    now, told = datetime.fromtimestamp(live.clock(), UTC), False
    with live.lock:
        names = {visit.car.station_id: name for name, visit in live.controller.visits.items()}
    for session in arrivals:
        if session["station_id"] in names and pd.notna(session["stated_departure"]):
            stay: timedelta = (session["stated_departure"] - session["arrival"]).to_pytimedelta()
            kwh = (
                None
                if pd.isna(session["stated_energy_kwh"])
                else float(session["stated_energy_kwh"])
            )
            with suppress(NotFoundError):
                name = names[session["station_id"]]
                actions.override_session(
                    live, name, stated_departure=now + stay, stated_energy_kwh=kwh
                )
                told = True
    return told
