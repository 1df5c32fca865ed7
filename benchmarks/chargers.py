"""Virtual chargers on real sockets: a JPL day with and without faults, and 1,000 on one process.

python benchmarks/chargers.py day [--seed N] [--transformer-kw KW]
python benchmarks/chargers.py scale [--chargers N]
"""

import argparse
import asyncio
import os
import resource
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import httpx
import numpy as np
import psutil
import yaml

from ampwise.demo import http_day
from ampwise.demo.car import VirtualCar
from ampwise.demo.charger import VirtualCharger
from ampwise.demo.trial import Chaos, Outcome, run_trial
from sim.acn.replay import replay
from sim.month import Month
from sim.ocpp_reserves import OcppReserves
from siteconfig.site_file import SiteFile, load_site_file

PER_PANEL = 20
LONGEST_WAIT_S = 600


def day(folder: Path, seed: int, transformer_kw: float) -> bool:
    """Whether nothing was overloaded or lost, and each day with no faults is as its backtest."""
    month, sound = http_day.demo_month(), True
    chaos = Chaos(offline=0.2, lost_replies=0.05, kills=0.04, seed=seed)
    # A small transformer keeps the wiring full, so that any slip would show.
    small = [("site.transformer_kw", transformer_kw)]
    for name, changes in (
        ("JPL", []),
        ("wiring full", small),
        ("wiring full, equal share", [*small, ("strategy", "equal-share")]),
    ):
        changes = [*http_day.CHANGES, ("ocpp.reply_seconds", 3600), *changes]
        config = load_site_file(http_day.SCENARIO, changes)
        for with_reserves in False, True:
            backtest_kwh, peak_kw = backtest(month, config, with_reserves)
            kind = "with reserves" if with_reserves else "with none"
            print(f"{name}, backtest {kind}: {backtest_kwh:.1f} kWh, peak {peak_kw:.1f} kW")
        for kind, faults in ("no faults", Chaos()), ("faults", chaos):
            outcome = asyncio.run(run_trial(month, config, folder / f"{name} {kind}.db", faults))
            ratio = outcome.energy_kwh / backtest_kwh
            print(f"{name}, {kind}: {ratio:.4f} of that backtest; {describe(outcome)}", flush=True)
            sound &= not (outcome.overloads or outcome.lost or outcome.extra)
            sound &= faults is chaos or abs(ratio - 1) <= 0.01
    return sound


def backtest(month: Month, config: SiteFile, with_reserves: bool) -> tuple[float, float]:
    """The energy and the peak."""
    controller = config.build_controller()
    controller.fit(month.history)
    reserves = OcppReserves(config, controller.site) if with_reserves else None
    currents_a = replay(month, controller, reserves=reserves).actual_a.sum(axis=0)
    load_kw = currents_a * month.site.chargers[0].kw_per_amp()
    return load_kw.sum() * month.step_minutes / 60, load_kw.max()


def describe(outcome: Outcome) -> str:
    events = ", ".join(f"{count:,} {name}" for name, count in sorted(outcome.events.items()))
    return (
        f"{outcome.energy_kwh:.1f} kWh, peak {outcome.peak_kw:.1f} kW, {outcome.overloads} "
        f"overloads, fullest limit {outcome.fullest:.1%}, {outcome.transactions} transactions, "
        f"{outcome.lost} lost, {outcome.extra} extra\n  {events}"
    )


async def scale(folder: Path, count: int, plug_ins: int) -> None:
    """Against `ampwise serve --ocpp` on the real clock. Half the chargers already have a car."""
    panels = [
        {"name": f"P{n}", "max_a": 200, "chargers": {"count": PER_PANEL, "prefix": f"P{n}-"}}
        for n in range(count // PER_PANEL)
    ]
    document = {
        "site": {"timezone": "Europe/Oslo", "volts": 400, "panels": panels},
        "tariff": {"revenue_per_kwh": 0.3, "energy": [{"price_per_kwh": 0.1}]},
        "ocpp": {"reply_seconds": 120},  # the chargers share one process, and our cores
    }
    (path := folder / f"{count}.yaml").write_text(yaml.safe_dump(document))
    chargers = [
        VirtualCharger(rating.station_id, [rating], time.time, ("1.6", "2.0.1")[n // 2 % 2])
        for n, rating in enumerate(load_site_file(path).site.build(real_pilots=True).chargers)
    ]
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    url = f"http://127.0.0.1:{port}"
    command = "serve", path, "--ocpp", "--port", port, "--db", path.with_suffix(".db")
    service = psutil.Popen(
        [sys.executable, "-m", "ampwise", *map(str, command)], stderr=subprocess.DEVNULL
    )
    talking = None
    try:
        await until(lambda: service.poll() is not None or answers(url))
        idle_mb = service.memory_info().rss / 1e6
        for first in range(0, count, 50):
            await asyncio.gather(*(c.connect(url) for c in chargers[first : first + 50]))
        await until(lambda: all(charger.hardware.writes for charger in chargers))
        connected_mb, busy = service.memory_info().rss / 1e6, chargers[::2]
        for charger in busy:
            charger.plug(VirtualCar())
        await asyncio.gather(*(charger.flush() for charger in busy))
        await until(lambda: all(len(charger.hardware.writes) > 1 for charger in busy))
        talking = asyncio.create_task(keep_metering(busy))

        waits_s, echoes_s, before = [], [], service.cpu_times()
        for number in range(plug_ins):
            charger = chargers[1::2][number * 7 % len(busy)]
            started_s = time.perf_counter()
            await charger.call("Heartbeat", {})
            echoes_s.append(time.perf_counter() - started_s)
            waits_s.append(await plug_in(charger))
            charger.unplug()
            await charger.flush()
            await asyncio.sleep(0.3)
        cpu_ms = 1000 * (sum(service.cpu_times()[:2]) - sum(before[:2])) / plug_ins
        p50_ms, p99_ms = np.percentile(waits_s, [50, 99]) * 1000
        print(
            f"{count:,} chargers ({sum(c.is_online for c in chargers):,} online at the end), "
            f"{len(busy)} cars, {plug_ins} plug-ins: to profile p50 {p50_ms:.0f} ms, p99 "
            f"{p99_ms:.0f} ms; heartbeat p50 {np.median(echoes_s) * 1000:.1f} ms; {cpu_ms:.0f} ms "
            f"of CPU per session; memory {idle_mb:.0f} MB idle, {connected_mb:.0f} MB connected, "
            f"{service.memory_info().rss / 1e6:.0f} MB at the end; load {os.getloadavg()[0]:.1f}",
            flush=True,
        )
    finally:
        if talking:
            talking.cancel()
        service.kill()
        service.wait()
        await asyncio.gather(*(charger.disconnect() for charger in chargers))


async def plug_in(charger: VirtualCharger) -> float:
    """Seconds until it holds a profile for this car."""
    charger.plug(VirtualCar())
    arrived: asyncio.Future[float] = asyncio.get_running_loop().create_future()

    def watch() -> None:
        name = charger.transactions[-1].name
        if name and charger.hardware.writes[-1].transaction_id == name and not arrived.done():
            arrived.set_result(time.perf_counter())

    charger.hardware.on_change, started_s = watch, time.perf_counter()
    await charger.flush()
    return await asyncio.wait_for(arrived, LONGEST_WAIT_S) - started_s


async def keep_metering(chargers: list[VirtualCharger]) -> None:
    """Each samples every 30 s, spread evenly."""
    while True:
        for charger in chargers:
            await asyncio.sleep(30 / len(chargers))
            charger.hardware.flow(30)
            charger.tick()
            await charger.flush()


def answers(url: str) -> bool:
    try:
        return bool(httpx.get(f"{url}/health", timeout=LONGEST_WAIT_S, trust_env=False))
    except httpx.TransportError:
        return False


async def until(condition: Callable[[], bool]) -> None:
    async with asyncio.timeout(LONGEST_WAIT_S):
        while not condition():
            await asyncio.sleep(0.5)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["day", "scale"])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--transformer-kw", type=float, default=100)
    parser.add_argument("--chargers", type=int, default=1000)
    parser.add_argument("--plug-ins", type=int, default=50)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if given.what == "day":
            sys.exit(0 if day(Path(folder), given.seed, given.transformer_kw) else 1)
        files = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = max(files[0], given.chargers + 200)
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, files[1]))
        for count in 2 * PER_PANEL, given.chargers:  # the small site is the yardstick
            asyncio.run(scale(Path(folder), count, given.plug_ins))


if __name__ == "__main__":
    main()
