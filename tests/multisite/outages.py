"""Two real processes on a real PostgreSQL, on the real clock, through each kind of outage.

Backends and chargers call either process, as through a load balancer that knows nothing. What they
were told is checked against the database afterwards. A trigger there records who wrote.
"""

import asyncio
import itertools
import os
import random
import signal
import time
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

import httpx
import yaml
from websockets.exceptions import WebSocketException

from ampwise.demo.car import VirtualCar
from ampwise.demo.charger import VirtualCharger
from ampwise.demo.site import Clock, VirtualSite
from ampwise.service.store.copying import copy_site
from ampwise.service.store.locations import PostgresSites
from siteconfig.site_file import load_site_file
from tests.postgres import Cable
from tests.service.processes import serving

VOLTS, AMPS_PER_CHARGER = 240, 12
PATIENCE_S = 3  # of a backend or a charger, which then tries the other process
_AUDIT = """
CREATE TABLE public.writes (writer text, site integer, time float8);
CREATE FUNCTION public.note() RETURNS trigger AS $$ BEGIN
    INSERT INTO public.writes VALUES
        (current_setting('application_name'), NEW.site, extract(epoch FROM clock_timestamp()));
    RETURN NULL;
END $$ LANGUAGE plpgsql;
CREATE TRIGGER note AFTER INSERT OR UPDATE ON ampwise.all_documents
FOR EACH ROW EXECUTE FUNCTION public.note()
"""


def site_file(chargers, **sections):
    """The wiring takes a little over a third of what the chargers could draw."""
    group = {"ids": [f"C{number}" for number in range(chargers)], "max_a": 32}
    wiring = {"volts": VOLTS, "phases": 1, "max_a": AMPS_PER_CHARGER * chargers}
    tariff = {
        "revenue_per_kwh": 0.4,
        "energy": [{"price_per_kwh": 0.12}],
        "demand": [{"price_per_kw": 12}],
    }
    site = {"timezone": "America/Los_Angeles", "chargers": [group]} | wiring
    return yaml.safe_dump({"site": site, "tariff": tariff} | sections)


def iso(time_s):
    return datetime.fromtimestamp(time_s, UTC).isoformat()


class Backend:
    """One site's. It asks once a second, and keeps what was acknowledged."""

    def __init__(self, name, chargers, cluster):
        self.name, self.cluster, self.rng = name, cluster, random.Random(name)
        self.stations = [f"C{number}" for number in range(chargers)]
        self.answered_s, self.caps, self.steps_s, self.sessions = [], set(), [], {}
        self.overloads, self.delivered_kwh = 0, 0.0
        self._cars, self._ends, self._numbers = {}, [], itertools.count()
        self._metered_s, self._failed = time.time(), None

    async def run(self):
        await asyncio.sleep(self.rng.random())
        while not self.cluster.is_over:
            with suppress(httpx.TransportError):
                if await self.ask():
                    self.answered_s.append(time.time())
                    await self._set_cap()
                    await asyncio.sleep(0.8)
            await asyncio.sleep(0.2)

    async def call(self, method, path, body=None):
        self._failed = url = self.pick(self._failed)
        reply = await self.cluster.http.request(method, f"{url}/v1/{path}", json=body)
        self._failed = None
        return reply

    def pick(self, failed):
        """Either process, but not the one that has just failed."""
        urls = [f"{url}/sites/{self.name}" for url in self.cluster.urls.values()]
        return self.rng.choice([url for url in urls if url != failed])

    async def ask(self):
        now_s = round(time.time(), 3)
        self._live_until(now_s)
        body = {"time": iso(now_s), "cars": list(self._cars.values()), "departures": self._ends}
        if (reply := await self.call("POST", "step", body)).status_code != 200:
            assert reply.status_code == 503, reply.text
            return False
        answer = reply.json()
        for station, car in self._cars.items():
            car["pilot_a"] = car["draw_a"] = answer["pilots"][station]["pilot_a"]
        total_a = sum(car["pilot_a"] for car in self._cars.values())
        self.overloads += total_a > AMPS_PER_CHARGER * len(self.stations) + 1e-6
        if answer["stored"]:
            self.steps_s.append(now_s)
            self.sessions |= {end["session_id"]: end["energy_kwh"] for end in self._ends}
            self._ends = []
        return answer["stored"]

    def _live_until(self, now_s):
        hours, self._metered_s = (now_s - self._metered_s) / 3600, now_s
        for car in self._cars.values():
            car["energy_kwh"] += (kwh := car["pilot_a"] * VOLTS / 1000 * hours)
            self.delivered_kwh += kwh
        station = self.rng.choice(self.stations)
        if station in self._cars and self.rng.random() < 0.2:
            car = self._cars.pop(station)
            keys = "session_id", "station_id", "plugged_in_at", "energy_kwh"
            self._ends.append({key: car[key] for key in keys} | {"time": iso(now_s)})
        for free in set(self.stations) - {station} - self._cars.keys():
            self._cars[free] = {
                "session_id": f"live-{next(self._numbers)}",
                "station_id": free,
                "plugged_in_at": iso(now_s),
                "energy_kwh": 0.0,
                "pilot_a": 0.0,
            }

    async def _set_cap(self):
        if self.rng.random() < 0.2 and len(self.caps) < 80:
            start, name = datetime.now(UTC) + timedelta(days=30), f"cap-{next(self._numbers)}"
            span = {"start": start.isoformat(), "end": (start + timedelta(hours=1)).isoformat()}
            if (await self.call("PUT", f"caps/{name}", span | {"max_kw": 500})).is_success:
                self.caps.add(name)

    def lost(self, store):
        """What was acknowledged and is not in the database."""
        times_s = {round(time_s, 3) for (time_s,) in store.read("SELECT time FROM decisions")}
        return [
            *(f"step {time_s}" for time_s in self.steps_s if time_s not in times_s),
            *self._lost_sessions(store),
            *self.caps - store.get("site")["caps"].keys(),
        ]

    def _lost_sessions(self, store):
        logged = dict(store.read("SELECT session_id, energy_kwh FROM sessions"))
        return [name for name, kwh in self.sessions.items() if logged.get(name) != kwh]


class Chargers(Backend):
    """A site over OCPP. Every other charger never notices a socket that has gone silent."""

    def __init__(self, name, chargers, cluster):
        super().__init__(name, chargers, cluster)
        site = load_site_file(cluster.folder / f"{name}.yaml").build_site()
        clock = Clock(time.time())
        versions = itertools.cycle(["1.6", "1.6", "2.0.1", "2.0.1"])
        own = [VirtualCharger(c.station_id, [c], clock, next(versions)) for c in site.chargers]
        self.virtual, self.profiles = VirtualSite(site, clock, own), []  # (time, socket)
        for charger in own:
            charger.messages.answer = self._recording(charger, charger.messages.answer)

    def _recording(self, charger, answer):
        def record(action, payload):
            if action == "SetChargingProfile":
                self.profiles.append((time.time(), charger.socket))
            return answer(action, payload)

        return record

    async def run(self):
        chargers = list(self.virtual.chargers.values())
        tasks = [asyncio.create_task(self._stay_online(c, n % 2)) for n, c in enumerate(chargers)]
        tasks.append(asyncio.create_task(self._come_and_go(chargers)))
        await super().run()
        tasks.pop().cancel()
        for charger in chargers:
            charger.unplug()
        while any(charger.queue for charger in chargers):
            await asyncio.sleep(0.1)
        await asyncio.sleep(3)  # the next update logs the sessions
        for task in tasks:
            task.cancel()
        await self.virtual.disconnect()
        self.overloads = len(self.virtual.overloads)

    async def ask(self):
        return (await self.call("GET", "chargers")).is_success

    async def _come_and_go(self, chargers):
        for number in itertools.count():
            self.virtual.pass_time(time.time() - self.virtual.clock.now_s)
            # In turn, since OCPP 1.6 cannot tell two starts within one second from a repeat.
            charger = chargers[number % len(chargers)]
            if self.rng.random() < 0.2 and charger.hardware.writes:
                if charger.hardware.sockets[0].transaction:
                    charger.unplug()
                else:
                    charger.plug(VirtualCar(tag=f"tag-{number}"))
            await asyncio.sleep(0.25)

    async def _stay_online(self, charger, is_watchful):
        while True:
            try:
                if not charger.is_online:
                    await asyncio.wait_for(charger.connect(self.pick(charger.url)), PATIENCE_S)
                async with asyncio.timeout(PATIENCE_S if is_watchful else None):
                    await charger.flush()
                    await (await charger.socket.ping())
            except (OSError, WebSocketException):
                await charger.disconnect()
            await asyncio.sleep(0.3)

    def _lost_sessions(self, store):
        logged = store.read("SELECT driver_id, energy_kwh FROM sessions WHERE source != 'imported'")
        ended = [one for charger in self.virtual.chargers.values() for one in charger.transactions]
        self.sessions = {one.tag: one.car.energy_kwh for one in ended}
        return [
            f"{tag}: {kwh} kWh logged as {found}"
            for tag, kwh in self.sessions.items()
            if len(found := [own for driver, own in logged if driver == tag]) != 1
            or abs(found[0] - kwh) > 0.002
        ]


@dataclass
class Outage:
    """`longest_s` is the longest time from its start until a site answered again."""

    name: str
    sites: int
    longest_s: float
    stale_writes: int = 0
    stale_profiles: int = 0


@dataclass
class Outcome:
    outages: list[Outage] = field(default_factory=list)
    lost: list[str] = field(default_factory=list)
    acknowledged: dict[str, int] = field(default_factory=dict)
    overloads: int = 0
    profiles: int = 0
    fullest: float = 0.0
    worst_energy_error_kwh: float = 0.0


class Cluster:
    """Process `a` suffers the outages. Each site starts as a copy of any `template`."""

    def __init__(self, server, folder, over_http, over_ocpp, chargers, template=None):
        self.server, self.folder, self.db = server, folder, server.new_database()
        self.urls, self.pids, self.is_over, self._stack = {}, {}, False, ExitStack()
        self.location = self._stack.enter_context(closing(PostgresSites(self.db)))
        self.cable = self._stack.enter_context(closing(Cable(self.db)))
        self.sites = []
        for number in range(over_http + over_ocpp):
            name, is_ocpp = f"site-{number:03}", number >= over_http
            count = 4 if is_ocpp else chargers
            strategy = "equal-share" if is_ocpp else "risk-aware"  # that one fills the wiring
            text = site_file(count, service={"ocpp": is_ocpp}, strategy=strategy)
            (folder / f"{name}.yaml").write_text(text)
            if template and not is_ocpp:
                with closing(self.location.open(name)) as store:
                    copy_site(template, store)
            self.sites.append((Chargers if is_ocpp else Backend)(name, count, self))
        server.sql(_AUDIT, self.db)

    async def play(self):
        self._began_s, outcome = time.time(), Outcome()
        limits = httpx.Limits(max_connections=None, max_keepalive_connections=8)
        with self._stack:
            async with httpx.AsyncClient(
                timeout=PATIENCE_S, trust_env=False, limits=limits
            ) as http:
                self.http = http
                for process in "ab":
                    await self._start(process)
                tasks = [asyncio.create_task(site.run()) for site in self.sites]
                for outage in self._kill, self._freeze, self._cut_off, self._restart_postgres:
                    outcome.outages.append(await outage(await self._shared_out()))
                await self._all_answer(self.sites, time.time())
                self.is_over = True
                await asyncio.wait_for(asyncio.gather(*tasks), 120)
            self._audit(outcome)
        return outcome

    async def _start(self, process):
        if process in self.pids:
            with suppress(ProcessLookupError):
                os.kill(self.pids[process], signal.SIGTERM)
        db = f"{self.cable.url if process == 'a' else self.db}?application_name={process}"
        started = serving(self.folder, "--db", db)
        running, client = await asyncio.to_thread(self._stack.enter_context, started)
        self.urls[process], self.pids[process] = str(client.base_url).rstrip("/"), running.pid

    async def _shared_out(self):
        """Process a's sites, once it has its half and all have been answering for a moment."""
        async with asyncio.timeout(300):
            while True:
                listed = (await self.http.get(f"{self.urls['b']}/sites", timeout=30)).json()[
                    "sites"
                ]
                own = {one["site"] for one in listed if one["process"] == self.urls["a"]}
                is_running = all(one["state"] == "running" for one in listed)
                if is_running and abs(2 * len(own) - len(self.sites)) <= 1:
                    await self._all_answer(self.sites, time.time() + 4)
                    return [site for site in self.sites if site.name in own]
                await asyncio.sleep(0.5)

    async def _all_answer(self, sites, since_s):
        """The longest wait. An answer in the first moment may have been on its way already."""

        def first_s(site):
            return next((time_s for time_s in site.answered_s if time_s > since_s + 0.5), None)

        async with asyncio.timeout(120):
            while not all(map(first_s, sites)):
                await asyncio.sleep(0.1)
        return max(map(first_s, sites)) - since_s

    async def _kill(self, sites):
        os.kill(self.pids.pop("a"), signal.SIGKILL)
        outage = Outage("SIGKILL", len(sites), await self._all_answer(sites, time.time()))
        await self._start("a")
        return outage

    async def _freeze(self, sites):
        os.kill(self.pids["a"], signal.SIGSTOP)
        old_sockets = self._sockets_of(sites)
        try:
            outage = Outage("SIGSTOP", len(sites), await self._all_answer(sites, time.time()))
            await asyncio.sleep(2)  # cars come and go, so that its picture of the sites is wrong
        finally:
            os.kill(self.pids["a"], signal.SIGCONT)
        return await self._watch_a(outage, sites, old_sockets)

    async def _cut_off(self, sites):
        self.cable.is_cut, old_sockets = True, self._sockets_of(sites)
        await asyncio.sleep(4)  # until then, it rightly answers from memory
        longest_s = 4 + await self._all_answer(sites, time.time())
        self.cable.is_cut = False
        return await self._watch_a(Outage("cut off", len(sites), longest_s), sites, old_sockets)

    def _sockets_of(self, sites):
        """At the start of an outage, they all end in process a, straight or through b."""
        own = [site.virtual for site in sites if isinstance(site, Chargers)]
        return {charger.socket for site in own for charger in site.chargers.values()}

    async def _watch_a(self, outage, sites, old_sockets):
        """It has just come back, with old requests, frames and writes in its sockets."""
        back_s = time.time()
        await self._all_answer(self.sites, back_s + 4)
        ((outage.stale_writes,),) = self.server.sql(
            f"SELECT count(*) FROM public.writes WHERE writer = 'a' AND time > {back_s}", self.db
        )
        profiles = [one for site in sites if isinstance(site, Chargers) for one in site.profiles]
        outage.stale_profiles = sum(s > back_s and socket in old_sockets for s, socket in profiles)
        await self._start("a")  # a new process need not wait a minute for its share
        return outage

    async def _restart_postgres(self, _):
        await asyncio.to_thread(self.server.stop)
        await asyncio.sleep(8)  # longer than a lease
        await asyncio.to_thread(self.server.start)
        longest_s = await self._all_answer(self.sites, time.time())
        return Outage("PostgreSQL is back", len(self.sites), longest_s)

    def _audit(self, outcome):
        for site in self.sites:
            with closing(self.location.open(site.name, exclusive=False)) as store:
                outcome.lost += [f"{site.name}: {what}" for what in site.lost(store)]
                query = "SELECT sum(charging_kwh) FROM load WHERE start > ?"
                ((booked_kwh,),) = store.read(query, (self._began_s - 300,))
            outcome.overloads += site.overloads
            if isinstance(site, Chargers):
                outcome.profiles += len(site.profiles)
                outcome.fullest = max(outcome.fullest, site.virtual.fullest)
            else:
                error_kwh = abs(booked_kwh - site.delivered_kwh)
                outcome.worst_energy_error_kwh = max(outcome.worst_energy_error_kwh, error_kwh)
        for kind, name in ("steps", "steps_s"), ("sessions", "sessions"), ("caps", "caps"):
            outcome.acknowledged[kind] = sum(len(getattr(site, name)) for site in self.sites)
