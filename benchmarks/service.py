"""What HTTP and storage add to a step, and memory over a month.

    python benchmarks/service.py [overhead] [memory]

The service is a real process on loopback. Each snapshot goes to it and to a bare controller in
turn, so both meet the same machine. CPU times leave out waiting, for the disk or for a core.
"""

import json
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd
import psutil  # type: ignore[import-untyped]
import requests
import yaml

from ampwise import Car, Controller, Decision, Snapshot, load_controller
from ampwise.demo.client import RemoteController, snapshot_json
from ampwise.service.store import Store
from ampwise.service.store.sessions import import_sessions
from sim.acn.replay import replay
from sim.month import Month
from sim.scenario.build import build_world
from sim.scenario.schema import load_scenario

STEPS = {50: 300, 1000: 150}
WARM_STEPS = 5
CHARGERS_PER_PANEL = 25
JSON = {"Content-Type": "application/json"}


@contextmanager
def serving(site: str, history: pd.DataFrame | None = None) -> Iterator[tuple[Any, str, Any]]:
    """Yields a client, the address and the process."""
    with tempfile.TemporaryDirectory() as folder, requests.Session() as http:
        http.trust_env = False
        with closing(Store(Path(folder, "site.db"))) as store:
            if history is not None:
                import_sessions(store, history)
        command = [
            "-m",
            "ampwise",
            "serve",
            site,
            "--db",
            str(store.engine.path),
            "--port=0",
            "--replay",
        ]
        with psutil.Popen([sys.executable, *command], stderr=subprocess.PIPE, text=True) as process:
            try:
                said = next(line for line in process.stderr if line.startswith("Serving at"))
                threading.Thread(target=process.stderr.read, daemon=True).start()
                yield http, said.split()[2], process
            finally:
                process.terminate()


def write_site(path: Path, chargers: int) -> None:
    panels = [
        {
            "name": f"panel {number}",
            "max_a": 250,
            "chargers": [{"count": CHARGERS_PER_PANEL, "prefix": f"P{number}-", "max_a": 32}],
        }
        for number in range(chargers // CHARGERS_PER_PANEL)
    ]
    site = {"timezone": "America/Los_Angeles", "volts": 208, "panels": panels}
    tariff = {"acnportal": "sce_tou_ev_4_march_2019", "revenue_per_kwh": 0.3}
    path.write_text(yaml.safe_dump({"site": site, "tariff": tariff}))


def plugged_in(controller: Controller, now: datetime) -> Snapshot:
    """A car at every charger."""
    rng = np.random.default_rng(0)
    cars = [
        Car(
            f"session-{number}",
            charger.station_id,
            now,
            driver_id=f"driver-{number}",
            stated_departure=now + timedelta(hours=rng.uniform(6, 10)),
            stated_energy_kwh=rng.uniform(10, 40),
        )
        for number, charger in enumerate(controller.site.chargers)
    ]
    return Snapshot(now, cars)


def a_minute_later(snapshot: Snapshot, decision: Decision) -> Snapshot:
    cars = [
        replace(car, pilot_a=amps, draw_a=amps, energy_kwh=car.energy_kwh + amps * 0.208 / 60)
        for car in snapshot.cars
        for amps in [decision.pilots_a[car.station_id]]
    ]
    return Snapshot(snapshot.time + timedelta(minutes=1), cars)


def spread_ms(seconds: Any) -> str:
    """On a busy machine, p10 is the nearest to what an idle one would give."""
    p10, p50, p99 = np.percentile(seconds, [10, 50, 99]) * 1000
    return f"p10 {p10:6.1f} ms  p50 {p50:6.1f} ms  p99 {p99:6.1f} ms"


def overhead() -> None:
    for chargers, steps in STEPS.items():
        with tempfile.TemporaryDirectory() as folder:
            write_site(site := Path(folder, "site.yaml"), chargers)
            controller, rows = load_controller(site), []
            snapshot = plugged_in(controller, datetime(2019, 10, 1, 15, tzinfo=UTC))
            with serving(str(site)) as (http, url, process):
                for _ in range(WARM_STEPS + steps):
                    body = json.dumps(snapshot_json(snapshot)).encode()
                    cpu_s, served_cpu_s = time.process_time(), sum(process.cpu_times()[:2])
                    began_s = time.perf_counter()
                    decision = controller.step(snapshot)
                    between_s, cpu_s = time.perf_counter(), time.process_time() - cpu_s
                    reply = http.post(f"{url}/v1/step", data=body, headers=JSON)
                    walls_s = between_s - began_s, time.perf_counter() - between_s
                    rows.append((*walls_s, cpu_s, sum(process.cpu_times()[:2]) - served_cpu_s))
                    pilots_a = {name: p["pilot_a"] for name, p in reply.json()["pilots"].items()}
                    assert pilots_a == decision.pilots_a, "the two sides did different work"
                    snapshot = a_minute_later(snapshot, decision)
        bare_s, served_s, bare_cpu_s, service_cpu_s = np.array(rows[WARM_STEPS:]).T
        print(f"{chargers} chargers, each with a car, {steps} steps")
        print(f"  bare step     {spread_ms(bare_s)}  mean CPU {bare_cpu_s.mean() * 1000:6.1f} ms")
        print(
            f"  through HTTP  {spread_ms(served_s)}  mean CPU {service_cpu_s.mean() * 1000:6.1f} ms"
        )
        ratio = np.median(served_s) / np.median(bare_s)
        added_ms = (np.median(served_s) - np.median(bare_s)) * 1000
        print(f"  added at p50  {added_ms:.1f} ms, a ratio of {ratio:.1f}")


def jpl_october() -> Month:
    return Month.of(build_world(load_scenario("jpl"))[0], "2019-10")


def memory() -> None:
    month, by_day_mb = jpl_october(), {}
    with serving("jpl", month.history) as (http, url, process):

        def sample(snapshot: Snapshot, _: Decision) -> None:
            if (day := (snapshot.time - month.period.start).days + 1) not in by_day_mb:
                by_day_mb[day] = process.memory_info().rss / 1e6

        replay(month, cast(Controller, RemoteController(month.site, http, url)), sample)
    print("JPL, October 2019 through HTTP: the service's resident memory")
    print("  " + ", ".join(f"day {d}: {by_day_mb[d]:.0f} MB" for d in (2, 5, 10, 15, 20, 25, 31)))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (overhead, memory)}
    for name in sys.argv[1:] or parts:
        parts[name]()
