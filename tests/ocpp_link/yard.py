"""A small site with its real server and store, virtual chargers, and a clock that tests move."""

import asyncio
import functools
import time
from contextlib import asynccontextmanager

import httpx

from ampwise.demo.car import VirtualCar
from ampwise.demo.charger import VirtualCharger
from ampwise.demo.site import Clock, VirtualSite
from ampwise.service.app import create_ocpp_app
from ampwise.service.listener import Listener
from ampwise.service.ocpp.central_system import CentralSystem
from ampwise.service.site.live import LiveSite
from ampwise.service.site.source import SiteSource
from ampwise.service.store import Store
from siteconfig.site_file import load_site_file
from tests.service.rig import SITE, START, write_site

VERSIONS = ["1.6", "2.0.1"]
DEFAULT_A = 8
THREE_PHASE = {
    "timezone": "Europe/Oslo",
    "volts": 400,
    "max_a": 64,
    "chargers": [{"ids": ["A", "B", "C", "D"], "phases": 3}],
}


def in_loop(test):
    @functools.wraps(test)
    def run(*args, **kwargs):
        asyncio.run(asyncio.wait_for(test(*args, **kwargs), 600))

    return run


async def until(condition):
    deadline_s = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline_s, "it never happened"
        await asyncio.sleep(0.005)


class Yard:
    """Four 32 A chargers, A to D, behind 64 A. Replies time out only when one is withheld."""

    location = None  # of the database, in place of a file

    def __init__(self, folder, version, faults, listener, runs_itself, sections):
        self.folder, self.listener, self.runs_itself = folder, listener, runs_itself
        self.clock = Clock(START.timestamp())
        self.sections = {"strategy": "equal-share", "step_minutes": 1} | sections
        self.sections["ocpp"] = {"reply_seconds": 3600} | sections.get("ocpp", {})
        config = load_site_file(write_site(folder, **self.sections))
        site = config.site.build(real_pilots=config.pilots == "real")
        chargers = [
            VirtualCharger(
                name,
                [site.chargers[site.index_of[station]] for station in section.connectors],
                self.clock,
                version,
                faults.get(name),
            )
            for name, section in config.ocpp.all_chargers(site.index_of).items()
        ]
        for charger in chargers:
            charger.on_silence = functools.partial(self._time_out, charger.name)
        self.virtual = VirtualSite(site, self.clock, chargers)

    def __getitem__(self, name):
        return self.virtual.chargers[name]

    def _time_out(self, name):
        self.central.stations[name].remote.time_out()

    async def start(self):
        config = load_site_file(write_site(self.folder, **self.sections))
        if self.location:
            self.store = self.location.open("site")
        else:
            self.store = Store(self.folder / "site.db")
            self.store.read("PRAGMA synchronous = OFF")  # no test here cuts the power
        self.live = LiveSite(config, self.store, clock=self.clock)
        self.central = CentralSystem(self.live)
        drive = None if self.runs_itself else asyncio.Event().wait
        source = SiteSource(self.folder / "site.yaml")
        self._server = self.listener.server(
            create_ocpp_app(self.central, drive=drive, source=source)
        )
        bound = self.listener.bind()
        self.url = self.listener.url(bound)
        self._serving = asyncio.create_task(self._server.serve([bound]))
        await until(lambda: self._server.started)

    async def stop(self):
        await self.virtual.disconnect()
        self._server.should_exit = True
        await self._serving
        self.store.close()

    async def connect(self, *names):
        for name in names or self.virtual.chargers:
            await self[name].connect(self.url)
        await self.settle()

    async def cut(self, name):
        await self[name].disconnect()
        await until(lambda: self.central.stations[name].remote is None)

    async def settle(self):
        await self.virtual.flush()
        await self.central.settle()

    async def plug(self, *names, **facts):
        for name in names:
            self[name].plug(VirtualCar(**facts))
        await self.settle()

    async def unplug(self, *names):
        for name in names:
            self[name].unplug()
        await self.settle()

    async def run(self, steps=1, seconds=60):
        for _ in range(steps):
            self.virtual.pass_time(seconds)
            await self.settle()

    async def http(self, method, path, **options):
        async with httpx.AsyncClient(trust_env=False, verify=False, timeout=120) as client:
            return await client.request(method, self.url + path, **options)

    def limits(self, names="ABCD"):
        return [self[name].hardware.limit_a(1) for name in names]

    def car(self, station):
        """As the controller knows it."""
        return self.visit(station).car

    def visit(self, station):
        return next(v for v in self.live.controller.visits.values() if v.car.station_id == station)

    def alerts(self):
        return " ".join(alert.message for alert in self.live.alerts.standing)

    def logged(self):
        return self.store.read("SELECT station_id, driver_id, energy_kwh FROM sessions ORDER BY 1")

    def dialect(self, name):
        return self.central.stations[name].record.dialect


@asynccontextmanager
async def open_yard(
    folder,
    version="1.6",
    faults=None,
    connected=True,
    listener=None,
    runs_itself=False,
    may_overload=False,
    now=START,
    keeps_reserves=False,
    location=None,
    **sections,
):
    """On the way out it asserts that no wire was ever overloaded, as measured at the chargers.

    With `keeps_reserves` no default is delayed, so two cars get 24 A each, which shows a limit.
    """
    if keeps_reserves:
        ocpp = sections.get("ocpp", {})
        named = ocpp.get("chargers", {})
        taken = {station for own in named.values() for station in own.get("connectors", ())}
        groups = sections.get("site", SITE["site"])["chargers"]
        chargers = {
            name: {} for group in groups for name in group["ids"] if name not in taken
        } | named
        chargers = {name: own | {"delays_default": False} for name, own in chargers.items()}
        sections["ocpp"] = ocpp | {"chargers": chargers}
    yard = Yard(folder, version, faults or {}, listener or Listener(port=0), runs_itself, sections)
    yard.clock.now_s, yard.location = now.timestamp(), location
    await yard.start()
    try:
        if connected:
            await yard.connect()
        yield yard
        assert may_overload or not yard.virtual.overloads
    finally:
        await yard.stop()
