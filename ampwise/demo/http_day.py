"""A real day at JPL, played through the HTTP API by simulated cars."""

import time
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta
from typing import cast
from zoneinfo import ZoneInfo

import requests

from ampwise.demo.client import RemoteController
from controller.core import Controller
from controller.decision import Decision
from controller.snapshot import Snapshot
from sim.acn.replay import replay
from sim.month import Month
from sim.scenario.build import build_world
from sim.scenario.schema import load_scenario

SCENARIO = "jpl"
DAY = datetime(2019, 10, 1, tzinfo=ZoneInfo("America/Los_Angeles"))
CHANGES = [("site.name", "JPL, 1 October 2019 (demo)"), ("months", [f"{DAY:%Y-%m}"])]
BUSY_CARS = 5  # with fewer, there is little to watch


def demo_month() -> Month:
    """Its sessions are the day's, and its history is all that came before."""
    month = Month.of(build_world(load_scenario(SCENARIO, CHANGES))[0], f"{DAY:%Y-%m}")
    today = month.sessions.arrival < DAY + timedelta(days=1)
    return replace(month, sessions=month.sessions[today])


def play(
    month: Month, url: str, token: str | None, speed: float, say: Callable[[str], None]
) -> None:
    """`speed` is how many times faster than life."""

    def pace(snapshot: Snapshot, _: Decision) -> None:
        if len(snapshot.cars) >= BUSY_CARS:
            time.sleep(month.step_minutes * 60 / speed)

    with requests.Session() as http:
        http.trust_env = False  # never through a proxy
        http.headers.update({"Authorization": f"Bearer {token}"} if token else {})
        try:
            replay(month, cast(Controller, RemoteController(month.site, http, url)), pace)
            bill = http.get(f"{url}/v1/bill", timeout=60).json()
        except requests.ConnectionError:  # the service was stopped
            return
    peak_kw, uncontrolled_kw = (bill[side]["peaks_kw"][0] for side in ("actual", "uncontrolled"))
    say(
        f"The day is over: {bill['energy_delivered_kwh']:,.0f} kWh with a peak of "
        f"{peak_kw:.0f} kW, against {uncontrolled_kw:.0f} kW uncontrolled. "
        "Ctrl-C stops the service."
    )
