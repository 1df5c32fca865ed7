"""A building and ten virtual chargers behind one 63 A fuse, with real meters' protocols.

python benchmarks/main_fuse.py day [--meter modbus|mqtt] [--mute] [--seed N] [--lag-s S]
python benchmarks/main_fuse.py outages
"""

import argparse
import asyncio
import logging
import subprocess
import sys
import tempfile
import time
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from copy import deepcopy
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ampwise.demo.car import VirtualCar
from ampwise.demo.meters import Mosquitto, VirtualSdm630, VirtualShelly3em, free_port
from ampwise.demo.shared_fuse import SharedFuse, serving
from ampwise.demo.skipping_loop import SkippingLoop
from controller.snapshot import Car, Snapshot
from siteconfig.site_file import FUSE_LIMIT_S, SiteFile, load_site_file

FUSE_A, CHARGERS, DAY_S = 63, 10, 86_400
MIDNIGHT_S = datetime.fromisoformat("2026-03-10T00:00:00+01:00").timestamp()
OPEN_A, CLOSED_A = (13, 7, 4), (5, 3, 2)
STALE_S = 10


@dataclass
class Stay:
    charger: int
    from_s: int
    to_s: int
    car: VirtualCar


def write_site(folder: Path, meter: dict[str, Any]) -> Path:
    chargers = {"count": CHARGERS, "phases": 3, "max_a": 16}
    document = {
        "site": {"timezone": "Europe/Oslo", "volts": 400, "chargers": chargers},
        "tariff": {"revenue_per_kwh": 0.5, "energy": [{"price_per_kwh": 0.1}]},
        "meter": {"fuse_a": FUSE_A, **meter},
    }
    (path := folder / "site.yaml").write_text(yaml.safe_dump(document))
    return path


def building_day(rng: np.random.Generator) -> np.ndarray:
    """By second and line. Half the fuse comes on 12 times, and cycles for 20 minutes at noon."""
    hours = np.arange(DAY_S + 60) / 3600
    lines_a = np.where(((hours > 7) & (hours < 18))[:, None], OPEN_A, CLOSED_A).astype(float)
    drift_a = rng.uniform(-1, 1, (3, 145))  # a new level every ten minutes
    lines_a += np.array([np.interp(hours, np.linspace(0, 24, 145), own) for own in drift_a]).T
    jumps = np.zeros_like(lines_a)
    for start_s in np.linspace(7.5 * 3600, 17 * 3600, 12) + rng.uniform(0, 900, 12):
        jumps[int(start_s) : int(start_s + rng.uniform(60, 900)), rng.choice([0, 0, 1])] = 1
    jumps[(hours > 12) & (hours < 12 + 1 / 3) & (np.arange(len(hours)) % 120 < 40), 0] = 1
    return lines_a + jumps * FUSE_A / 2 + rng.normal(0, 0.15, lines_a.shape)


def stays_of(rng: np.random.Generator) -> list[Stay]:
    """They want more than the fuse leaves, so whatever room goes unused is lost."""
    return [
        Stay(
            charger,
            int(rng.uniform(7, 9.5) * 3600),
            int(rng.uniform(15, 18) * 3600),
            VirtualCar(
                f"d{charger}", rng.uniform(25, 50), max_a=16, phases=3 if charger % 4 else 1
            ),
        )
        for charger in range(CHARGERS)
    ]


def knowing_kwh(config: SiteFile, building_a: np.ndarray, stays: list[Stay]) -> float:
    """The same controller, told each second's load beforehand, with no reserves and no delays."""
    controller, stays = config.build_controller(), deepcopy(stays)
    ratings, pilots_a = controller.site.chargers, {}
    for second in range(min(s.from_s for s in stays), max(s.to_s for s in stays)):
        present = {ratings[s.charger].station_id: s for s in stays if s.from_s <= second < s.to_s}
        cars = [
            Car(name, name, at(s.from_s), s.car.energy_kwh, a, s.car.draw_a(a), s.car.phases)
            for name, s in present.items()
            for a in [pilots_a.get(name, 0.0)]
        ]
        snapshot = Snapshot(at(second), cars, building_a=building_a[second].tolist())
        pilots_a = controller.step(snapshot).pilots_a
        for name, stay in present.items():
            stay.car.charge(pilots_a[name], ratings[0].volts, 1)
    return sum(stay.car.energy_kwh for stay in stays)


def at(second: float) -> datetime:
    return datetime.fromtimestamp(MIDNIGHT_S + second, UTC)


@asynccontextmanager
async def metered(kind: str, read: Callable[[], list[float]]) -> AsyncIterator[tuple[Any, Any]]:
    """The running meter, and its broker."""
    async with AsyncExitStack() as stack:
        broker = stack.enter_context(Mosquitto()) if kind == "mqtt" else None
        meter = VirtualShelly3em(read, broker.port) if broker else VirtualSdm630(read)
        yield await stack.enter_async_context(meter), broker


async def day(folder: Path, kind: str, mute: bool, seed: int, lag_s: float) -> bool:
    loop, rng = asyncio.get_running_loop(), np.random.default_rng(seed)
    assert isinstance(loop, SkippingLoop)
    building_a, stays = building_day(rng), stays_of(rng)
    plain = load_site_file(write_site(folder, {}))
    known_kwh = None if mute else knowing_kwh(plain, building_a, stays)
    clock = loop.clock(MIDNIGHT_S)
    fuse = SharedFuse(plain, clock, lambda now_s: building_a[int(now_s - MIDNIGHT_S)], lag_s)
    if mute:
        fuse.chargers[1].faults.drops_call = lambda _: True
    in_transit, readings = AsyncExitStack(), 0

    def read() -> list[float]:
        if kind == "mqtt":  # the broker is another process, so its time must not be skipped
            in_transit.enter_context(loop.real_time())
        return fuse.read()

    def arrived() -> None:
        nonlocal in_transit, readings
        waits, in_transit, readings = in_transit, AsyncExitStack(), readings + 1
        loop.create_task(waits.aclose())

    in_transit.enter_context(loop.real_time())
    async with metered(kind, read) as (meter, _):
        config = load_site_file(write_site(folder, {kind: meter.section}))
        async with serving(config, folder / "site.db", clock) as (live, url), fuse.running(url):
            live.on_reading.append(arrived)
            events = [(s.from_s, True, s) for s in stays] + [(s.to_s, False, s) for s in stays]
            for second, comes, stay in sorted(events, key=lambda event: event[0]):
                await asyncio.sleep(MIDNIGHT_S + second - clock())
                charger = fuse.chargers[stay.charger]
                charger.plug(stay.car) if comes else charger.unplug()
            await asyncio.sleep(MIDNIGHT_S + DAY_S - clock())

    p50_s, p99_s, worst_s = np.percentile(fuse.reactions_s, [50, 99, 100])
    writes = sum(len(charger.hardware.writes) for charger in fuse.chargers)
    car_hours = sum(stay.to_s - stay.from_s for stay in stays) / 3600
    share = fuse.energy_kwh / known_kwh if known_kwh else None
    print(
        f"{kind}{', one charger mute' * mute}: {readings:,} readings, {len(fuse.reactions_s)} "
        f"times over the fuse, and {fuse.forestalled} more with the cut already sent\n"
        f"  reading to lower limit: p50 {p50_s * 1000:.0f} ms, p99 "
        f"{p99_s * 1000:.0f} ms, at most {worst_s * 1000:.0f} ms\n  longest overload "
        f"{fuse.longest_overload_s:.1f} s; the fuse reached {fuse.hottest:.0%} of the heat that "
        f"blows it\n  {fuse.energy_kwh:.1f} kWh of {sum(s.car.need_kwh for s in stays):.0f} wanted"
        + (f"; {share:.1%} of the {known_kwh:.1f} with the load known" if share else "")
        + f"\n  {writes / car_hours:.0f} profiles written for each hour of a car's stay"
    )
    is_safe = p99_s < 1 and fuse.longest_overload_s <= 10 and fuse.hottest < 0.75
    return is_safe and (share is None or share >= 0.95)


async def outage(folder: Path, fault: str) -> bool:
    """On the real clock, against `ampwise serve --ocpp`. The building's maximum is not stated."""
    folder.mkdir()
    usual_a, highest_a = np.array(OPEN_A), np.add(OPEN_A, (FUSE_A / 2, 0, 0))
    building_a, kind, port = usual_a, "mqtt" if fault == "broker" else "modbus", free_port()
    fuse = SharedFuse(load_site_file(write_site(folder, {})), time.time, lambda _: building_a)

    async def until_in_use() -> float:
        began_s = time.time()
        while fuse.cars_a[0] + building_a[0] < 0.9 * FUSE_A and time.time() < began_s + 300:
            await asyncio.sleep(0.2)
        return time.time() - began_s

    url = f"http://127.0.0.1:{port}"
    async with metered(kind, fuse.read) as (meter, broker), fuse.running(url):
        path = write_site(folder, {kind: meter.section})
        command = "serve", path, "--ocpp", "--port", port, "--db", folder / "site.db"
        command = [sys.executable, "-m", "ampwise", *map(str, command)]
        service = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        try:
            while not all(charger.hardware.writes for charger in fuse.chargers):
                await asyncio.sleep(0.2)
            for charger in fuse.chargers[:6]:
                charger.plug(VirtualCar(max_a=16, phases=3))
            await until_in_use()
            await asyncio.sleep(20)
            building_a, reactions = highest_a, len(fuse.reactions_s)  # so that it has been seen
            await asyncio.sleep(10)
            building_a, reaction_s = usual_a, fuse.reactions_s[reactions]
            await asyncio.sleep(5)
            await until_in_use()
            if fault == "service":
                service.kill()
            else:
                broker.stop() if broker else await meter.stop()
            failed_s, building_a = time.time(), highest_a
            allowed_s = FUSE_LIMIT_S + 30 if fault == "service" else STALE_S + 10
            await asyncio.sleep(5)
            fuse.chargers[6].plug(VirtualCar(max_a=16, phases=3))  # a driver who comes meanwhile
            await asyncio.sleep(400 if fault == "service" else 60)
            over_s, blind_a = fuse.overloads[-1][1] - failed_s, fuse.cars_a[0]
            building_a, count = usual_a, len(fuse.overloads)
            if fault == "service":
                service.wait()
                service = subprocess.Popen(command, stderr=subprocess.DEVNULL)
            else:
                broker.start() if broker else await meter.start()
            resumed_s = await until_in_use()
            await asyncio.sleep(10)
        finally:
            service.kill()
            service.wait()
    print(
        f"{fault} lost: under the fuse after {over_s:.1f} s of {allowed_s} allowed, with "
        f"{blind_a:.0f} A for the cars; the fuse reached {fuse.hottest:.0%} of the heat that blows "
        f"it; in full use {resumed_s:.0f} s after the return, with {len(fuse.overloads) - count} "
        f"overloads since. Before, a cut took {reaction_s * 1000:.0f} ms."
    )
    return 0 < over_s <= allowed_s and resumed_s < 300 and len(fuse.overloads) == count


async def outages(folder: Path) -> bool:
    faults = "meter", "broker", "service"
    return all(await asyncio.gather(*(outage(folder / fault, fault) for fault in faults)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["day", "outages"])
    parser.add_argument("--meter", choices=["modbus", "mqtt"], default="modbus")
    parser.add_argument("--mute", action="store_true", help="one charger never answers")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--lag-s", type=float, default=2, help="until cars follow a limit")
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # a stopped server dumps its frames
    with tempfile.TemporaryDirectory() as folder:
        if given.what == "outages":
            holds = asyncio.run(outages(Path(folder)))
        else:
            with asyncio.Runner(loop_factory=SkippingLoop) as runner:
                work = day(Path(folder), given.meter, given.mute, given.seed, given.lag_s)
                holds = runner.run(work)
    sys.exit(not holds)


if __name__ == "__main__":
    main()
