"""What each further site costs one process, and how two processes get through outages.

    python benchmarks/many_sites.py [scale] [scale-sqlite] [neighbours] [chargers] [outages]

Services and PostgreSQL are real processes on loopback, on the real clock, and commits are synced.
Every site has 20 chargers, nearly all with a car, and a year of made-up sessions. It takes about
ten minutes for each `scale`, and three for each of the others.
"""

import asyncio
import json
import multiprocessing
import os
import random
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import psutil  # type: ignore[import-untyped]

sys.path.insert(0, str(Path(__file__).parents[1]))  # acnportal installs a `tests` of its own

from ampwise import Snapshot
from ampwise.demo.car import VirtualCar
from ampwise.demo.charger import VirtualCharger
from ampwise.demo.site import Clock, VirtualSite
from ampwise.service.site.live import LiveSite
from ampwise.service.site.maintenance import Maintenance
from ampwise.service.store import Store
from ampwise.service.store.copying import copy_site
from ampwise.service.store.locations import locate
from ampwise.service.store.sessions import import_sessions
from evdata.synthetic import generate_sessions
from siteconfig.site_file import load_site_file
from tests.multisite.outages import VOLTS, Cluster, iso, site_file
from tests.postgres import Server

CHARGERS, STEP_S = 20, 60
SITE = site_file(CHARGERS, predictors={"retrain_days": 3})
# Model and target fall due this long after the start, and the sites' clocks then skip to it.
DUE_S = 25 * 60
MORNING = datetime(2026, 3, 10, 17, tzinfo=UTC)


@contextmanager
def template_site(now: datetime, learned_s: float) -> Iterator[Store]:
    """With its history, and with the model and the target that were learned at `learned_s`."""
    with tempfile.TemporaryDirectory() as folder, closing(Store(Path(folder, "site.db"))) as store:
        stations, today = [f"C{number}" for number in range(CHARGERS)], now.date()
        history = generate_sessions("campus", today - timedelta(365), today, 0, stations)
        import_sessions(store, history[history.departure < now - timedelta(days=3)])
        Path(folder, "site.yaml").write_text(SITE)
        live = LiveSite(load_site_file(Path(folder, "site.yaml")), store, clock=lambda: learned_s)
        live.step(Snapshot(datetime.fromtimestamp(learned_s, UTC), []))
        Maintenance(live).run_once()
        live.state.timeline.site_s = None  # the first snapshot sets the site's clock
        with live.changing():
            print(f"Each site has {len(live.training.predictor.history):,} past sessions.")
        yield store


@contextmanager
def serving(db: str, files: dict[str, str], template: Store | None) -> Iterator[tuple[str, Any]]:
    """Yields the address and the process, once all sites run."""
    with tempfile.TemporaryDirectory() as folder:
        db = db or f"{folder}/data/"
        with closing(locate(db)) as location:
            for name, text in files.items():
                Path(folder, f"{name}.yaml").write_text(text)
                if template and name.startswith("site"):
                    with closing(location.open(name)) as store:
                        copy_site(template, store)
        command = [sys.executable, "-m", "ampwise", "serve", folder, "--db", db, "--port=0"]
        began_s = time.monotonic()
        with psutil.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            try:
                url = next(line for line in process.stderr if line.startswith("Serving")).split()[2]
                threading.Thread(target=process.stderr.read, daemon=True).start()
                while any(one["state"] != "running" for one in get(url, "/sites").json()["sites"]):
                    time.sleep(0.5)
                print(
                    f"  {len(files)} running after {time.monotonic() - began_s:.0f} s", flush=True
                )
                yield url, process
            finally:
                process.terminate()


def get(url: str, path: str) -> httpx.Response:
    return httpx.get(url + path, trust_env=False, timeout=60).raise_for_status()


class Cars:
    """One leaves and another comes at every third step."""

    def __init__(self, name: str, chargers: int = CHARGERS) -> None:
        self.name, self._rng, self._count = name, random.Random(name), 0
        self._time_s = MORNING.timestamp()
        self._cars = [self._car(f"C{number}") for number in range(chargers)]

    def _car(self, station: str) -> dict[str, Any]:
        self._count += 1
        names = {"session_id": f"live-{self._count}", "station_id": station}
        return names | {"plugged_in_at": iso(self._time_s), "energy_kwh": 0.0, "pilot_a": 0.0}

    def step(self, http: httpx.Client, time_s: float, churns: bool = True) -> float:
        """The seconds until the answer."""
        hours, self._time_s = (time_s - self._time_s) / 3600, time_s
        for car in self._cars:
            car["energy_kwh"] += car["pilot_a"] * VOLTS / 1000 * hours
        if churns and self._rng.random() < 1 / 3:
            number = self._rng.randrange(len(self._cars))
            self._cars[number] = self._car(f"C{number}")
        body = json.dumps({"time": iso(time_s), "cars": self._cars})
        began_s = time.perf_counter()
        reply = http.post(f"/sites/{self.name}/v1/step", content=body)
        seconds = time.perf_counter() - began_s
        answer = reply.raise_for_status().json()
        assert answer["status"] == "planned" and answer["stored"], answer["alerts"]
        for car in self._cars:
            car["pilot_a"] = car["draw_a"] = answer["pilots"][car["station_id"]]["pilot_a"]
        return seconds


def client(url: str) -> httpx.Client:
    headers = {"Content-Type": "application/json"}
    return httpx.Client(base_url=url, headers=headers, trust_env=False, timeout=120)


class Load:
    """Each site steps once every `step_s`, at a moment of its own that is drawn at random."""

    def __init__(self, url: str, names: list[str], step_s: float = STEP_S) -> None:
        self._http, self._sites, self._step_s = client(url), list(map(Cars, names)), step_s
        self.site_s = MORNING.timestamp()
        for site in self._sites:  # twenty cars at once are no ordinary step
            site.step(self._http, self.site_s)
        rng = random.Random(0)
        self._offsets_s = [rng.uniform(0, step_s) * (len(names) > 1) for _ in names]

    def run(self, seconds: float) -> list[float]:
        began_s, found = time.monotonic(), []

        def step(site: Cars, after_s: float) -> None:
            found.append(site.step(self._http, self.site_s + after_s + 1e-3))

        rounds_s = np.arange(0, seconds - 1e-6, self._step_s)
        due = [(r + s, n) for r in rounds_s for n, s in enumerate(self._offsets_s)]
        threads = []
        for after_s, number in sorted(due):  # a slow answer delays no other site's call
            time.sleep(max(0.0, began_s + after_s - time.monotonic()))
            threads.append(threading.Thread(target=step, args=(self._sites[number], after_s)))
            threads[-1].start()
        time.sleep(max(0.0, began_s + seconds - time.monotonic()))
        for thread in threads:
            thread.join()
        assert len(found) == len(due), "a step failed"
        self.site_s += seconds
        return found


def spread(seconds: list[float], lone_s: list[float] | None = None) -> str:
    p50, p99 = np.percentile(seconds, [50, 99]) * 1000
    text = f"{len(seconds)} steps, p50 {p50:.1f} ms, p99 {p99:.1f} ms"
    return text + (f", {p99 / np.percentile(lone_s, 99) / 1000:.2f} of that" if lone_s else "")


def cpu_s(*processes: Any) -> float:
    total_s = 0.0
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            total_s += sum(process.cpu_times()[:2])
    return total_s


def names_of(count: int) -> list[str]:
    return [f"site-{number:03}" for number in range(count)]


def jobs_waiting(url: str) -> int:
    lines = get(url, "/metrics").text.splitlines()
    return int(float(next(x for x in lines if x.startswith("ampwise_worker_jobs")).split()[1]))


def scale(server: Server | None) -> None:
    learned_s = MORNING.timestamp() + DUE_S - 3 * 86_400

    def sites(count: int) -> Any:
        db = server.new_database() if server else ""
        return serving(db, dict.fromkeys(names_of(count), SITE), template)

    print("On", "PostgreSQL" if server else "SQLite")
    with template_site(MORNING, learned_s) as template:
        with sites(1) as (url, process):
            lone_s = Load(url, names_of(1), STEP_S / 200).run(2 * STEP_S)
            lone_mb = process.memory_info().rss / 1e6
        print(f"  a lone site, as often as 200 together: {spread(lone_s)}, {lone_mb:.0f} MB")
        with sites(20) as (url, process):
            load = Load(url, names_of(20))
            before_s = cpu_s(process)
            load.run(2 * STEP_S)
            few_cpu_s = cpu_s(process) - before_s
        print(f"  20 sites: {few_cpu_s / 2 / STEP_S:.1%} of a core")
        with sites(200) as (url, process):
            load = Load(url, names_of(200))
            with database_use(server, 400):
                before_s = cpu_s(process)
                quiet_s = load.run(2 * STEP_S)
                many_cpu_s = cpu_s(process) - before_s
            print(f"  200 sites: {spread(quiet_s, lone_s)}")
            print(
                f"    {many_cpu_s / 2 / STEP_S:.1%} of a core, {many_cpu_s / few_cpu_s:.1f} of 20's"
            )
            assert not jobs_waiting(url), "sites were training too early"
            load.site_s = MORNING.timestamp() + DUE_S
            busy_s = load.run(3 * STEP_S)
            workers = [child for child in process.children() if cpu_s(child) > 1]
            print(f"  while they retrain: {spread(busy_s, lone_s)}")
            print(
                f"    {len(workers)} worker with {cpu_s(*workers):.0f} s of CPU and "
                f"{sum(w.memory_info().rss for w in workers) / 1e6:.0f} MB; "
                f"{jobs_waiting(url)} sites still wait for it"
            )
            many_mb = process.memory_info().rss / 1e6
            print(
                f"  {many_mb:.0f} MB, or {(many_mb - lone_mb) / 199:.2f} MB for each further site"
            )


@contextmanager
def database_use(server: Server | None, steps: int) -> Iterator[None]:
    if server is None:
        yield
        return

    def used() -> tuple[float, float]:
        ((wal_bytes,),) = server.sql("SELECT pg_current_wal_lsn() - '0/0'")
        root = psutil.Process(server.process.pid)
        return float(wal_bytes), cpu_s(*root.children()) + sum(root.cpu_times()[:4])

    before = used()
    yield
    wal_bytes, seconds = np.subtract(used(), before) / steps
    print(f"  PostgreSQL, a step: {seconds * 1000:.1f} ms of CPU, {wal_bytes / 1000:.0f} kB of log")
    ((size_bytes,),) = server.sql("SELECT max(pg_database_size(oid)) FROM pg_database")
    print(f"    and {size_bytes / 200 / 1e6:.1f} MB for each site's history and model")


def pester(url: str, kind: str) -> None:
    """As fast as answers come. It runs at a low priority, standing in for another machine."""
    os.nice(10)
    with client(url) as http:
        if kind == "slow solves":
            cars = Cars("large", 1000)
            while True:
                cars.step(http, cars._time_s + 0.01, churns=False)
        body = json.dumps({"time": iso(MORNING.timestamp()), "cars": Cars("site-flooded")._cars})

        def flood(number: int) -> None:
            while True:
                if number % 2:
                    http.post("/sites/site-flooded/v1/step", content=body)
                else:
                    http.get("/sites/site-flooded/v1/bill")

        for number in range(64):
            threading.Thread(target=flood, args=[number], daemon=True).start()
        time.sleep(3600)


def neighbours(server: Server) -> None:
    files = dict.fromkeys([*names_of(20), "site-flooded"], SITE) | {"large": site_file(1000)}
    with (
        template_site(MORNING, MORNING.timestamp() - 60) as template,
        serving(server.new_database(), files, template) as (url, process),
    ):
        load = Load(url, names_of(20), step_s=4)
        print(f"  20 sites by themselves: {spread(quiet_s := load.run(60))}")
        for kind in "a flood from 64 clients", "slow solves":
            other = multiprocessing.get_context("spawn").Process(target=pester, args=(url, kind))
            other.start()
            time.sleep(8)
            before_s, beside_s = cpu_s(process), load.run(60)
            busy = (cpu_s(process) - before_s) / 60
            assert other.is_alive()
            other.kill()
            print(f"  beside {kind} ({busy:.0%} of a core): {spread(beside_s, quiet_s)}")


def chargers(server: Server, count: int = 50) -> None:
    """Sites whose chargers connect over OCPP, each with a car and a reading a minute."""

    async def play(url: str, process: Any) -> None:
        sites, clock = [], Clock(time.time())
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "site.yaml").write_text(SITE)
            wiring = load_site_file(Path(folder, "site.yaml")).build_site()
        for name in names_of(count):
            own = [VirtualCharger(c.station_id, [c], clock) for c in wiring.chargers]
            await asyncio.gather(*(charger.connect(f"{url}/sites/{name}") for charger in own))
            sites.append(VirtualSite(wiring, Clock(time.time()), own))
        await asyncio.sleep(10)
        for site in sites:
            clock.now_s = time.time()
            for charger in site.chargers.values():
                charger.plug(VirtualCar())
            await site.flush()
        for seconds in 40, STEP_S:  # the second is measured
            before_s, until_s = cpu_s(process), time.time() + seconds
            while time.time() < until_s:
                clock.now_s = time.time()
                for site in sites:
                    site.pass_time(clock.now_s - site.clock.now_s)
                    await site.flush()
                await asyncio.sleep(2)
        share, total_mb = (cpu_s(process) - before_s) / STEP_S, process.memory_info().rss / 1e6
        assert all(charger.is_online for site in sites for charger in site.chargers.values())
        print(f"  {count} sites over OCPP: {share:.0%} of a core, {total_mb:.0f} MB")

    files = dict.fromkeys(names_of(count), site_file(CHARGERS, service={"ocpp": True}))
    with (
        template_site(datetime.now(UTC), time.time() - 60) as template,
        serving(server.new_database(), files, template) as (url, process),
    ):
        asyncio.run(play(url, process))


def outages(server: Server) -> None:
    with (
        template_site(datetime.now(UTC), time.time() - 600) as template,
        tempfile.TemporaryDirectory() as folder,
    ):
        outcome = asyncio.run(Cluster(server, Path(folder), 40, 10, CHARGERS, template).play())
    print("Two processes; 40 sites with a backend, and 10 with four chargers over OCPP")
    for one in outcome.outages:
        print(
            f"  {one.name}: all {one.sites} sites answered within {one.longest_s:.1f} s; then "
            f"{one.stale_writes} writes and {one.stale_profiles} profiles came from the old owner"
        )
    print(f"  acknowledged: {outcome.acknowledged}; lost: {outcome.lost}")
    print(f"  energy booked: off by at most {outcome.worst_energy_error_kwh:.4f} kWh at a site")
    print(
        f"  {outcome.overloads} overloads, in those steps and {outcome.profiles} profiles; the "
        f"fullest wire over OCPP was at {outcome.fullest:.0%}"
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (scale, neighbours, chargers, outages)}
    for name in sys.argv[1:] or [*parts, "scale-sqlite"]:
        if name == "scale-sqlite":
            scale(None)
        else:
            with closing(Server(syncs=True)) as postgres:
                parts[name](postgres)
