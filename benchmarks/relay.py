"""ampwise between chargers and a billing backend, which is the npm package ocpp-rpc.

python benchmarks/relay.py day [--seed N]   # a JPL day: direct, relayed, and relayed with faults
python benchmarks/relay.py fuse             # the backend dies, and the building's load jumps
python benchmarks/relay.py delay            # what relaying adds, with 50 and 1,000 chargers
python benchmarks/relay.py stall            # memory, when either side stops reading
"""

import argparse
import asyncio
import json
import logging
import re
import resource
import socket
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path

import httpx
import numpy as np
import psutil
import yaml
from chargers import LONGEST_WAIT_S, answers, until
from websockets.asyncio.client import connect
from websockets.asyncio.server import serve
from websockets.exceptions import ConnectionClosed

from ampwise.demo import http_day
from ampwise.demo.car import VirtualCar
from ampwise.demo.charger import VirtualCharger
from siteconfig.site_file import load_site_file

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.relay import backend_outage, billing_day
from tests.relay.backend import Backend, password_of

PER_PANEL = 10
READINGS_PER_S = 1000 / 2 / 30  # those of 1,000 chargers, half of them in use
ADDED_MS = {50: (50, 5), 1000: (99, 50)}  # by chargers: a percentile, and the most that it may rise


def day(folder: Path, seed: int) -> bool:
    month, sound, direct = http_day.demo_month(), True, None
    full = [("site.transformer_kw", 100)]  # so that any slip would overload it
    for name, changes, options in (
        ("straight to the backend", [], {"is_direct": True}),
        ("through ampwise", [], {}),
        ("with faults", [], {"times": 3}),
        ("wiring full", full, {}),
        ("wiring full, with faults", full, {"times": 3}),
    ):
        got = asyncio.run(billing_day.play(month, folder / name, changes, seed=seed, **options))
        direct = direct or got
        events = ", ".join(f"{count:,} {what}" for what, count in sorted(got.events.items()))
        print(
            f"{name}: {got.transactions} transactions, the same as direct: "
            f"{got.billed == direct.billed}; {got.lost} lost, {got.doubled} doubled, {got.wrong} "
            f"with other readings, {got.missing} messages missing, {got.invalid} invalid, "
            f"{got.unlogged} not in our log; {got.energy_kwh:.1f} kWh, {got.overloads} overloads, "
            f"fullest limit {got.fullest:.1%}\n  {events}",
            flush=True,
        )
        sound &= got.is_billed_right and got.billed == direct.billed
        sound &= got is direct or not (got.overloads or got.unlogged)
        sound &= got.energy_kwh > 0.9 * direct.energy_kwh
    return sound


async def fuse(folder: Path) -> bool:
    """Four sites at once, on the real clock. By 340 s every car is on its default."""

    async def one(jump_after_s: int, stated_a: float | None) -> bool:
        async with Backend() as backend:

            async def switch(is_on: bool) -> None:
                await (backend.start() if is_on else backend.kill())

            case = jump_after_s, stated_a
            got = await backend_outage.play(folder / str(case), backend, time.time, *case, switch)
        print(
            f"jump {jump_after_s} s after the kill, to {backend_outage.HIGH_A} A, with "
            f"{stated_a} stated: longest overload {got.longest_overload_s:.1f} s, fuse heat "
            f"{got.hottest:.0%}; cars draw {got.before_a:.0f} A before, {got.during_a:.0f} A in "
            f"the outage and {got.after_a:.0f} A after"
        )
        return got.hottest < 1 and got.longest_overload_s <= 30

    return all(await asyncio.gather(one(2, 44), one(20, 44), one(340, None), one(340, 20)))


@asynccontextmanager
async def service(path: Path, count: int, backend_url: str) -> AsyncIterator[tuple]:
    """`ampwise serve --ocpp` in a process of its own, and its URL."""
    panels = [
        {"name": f"P{n}", "max_a": 100, "chargers": {"count": PER_PANEL, "prefix": f"P{n}-"}}
        for n in range(count // PER_PANEL)
    ]
    document = {
        "site": {"timezone": "Europe/Oslo", "volts": 400, "panels": panels},
        "tariff": {"revenue_per_kwh": 0.3, "energy": [{"price_per_kwh": 0.1}]},
        "ocpp": {"backend": {"url": backend_url}},
    }
    path.write_text(yaml.safe_dump(document))
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    url = f"http://127.0.0.1:{port}"
    command = "serve", path, "--ocpp", "--port", port, "--db", path.with_suffix(".db")
    process = psutil.Popen(
        [sys.executable, "-m", "ampwise", *map(str, command)], stderr=subprocess.DEVNULL
    )
    try:
        await until(lambda: process.poll() is not None or answers(url))
        yield process, url
    finally:
        process.kill()
        process.wait()


class TimedCharger(VirtualCharger):
    times_s: dict[str, list[float]]

    async def call(self, action: str, payload: dict) -> dict | None:
        began_s = time.perf_counter()
        reply = await super().call(action, payload)
        is_stored = action.endswith("Transaction") or payload.get("eventType") in (
            "Started",
            "Ended",
        )
        self.times_s["starts and stops" if is_stored else "others"].append(
            time.perf_counter() - began_s
        )
        return reply


async def delay(folder: Path, count: int, seconds: float) -> bool:
    """Each charger has a twin that goes straight to the backend, and says the same."""
    path = folder / f"{count}.yaml"
    async with Backend() as backend, service(path, count, backend.url) as (process, url):
        ratings = load_site_file(path).site.build(real_pilots=True).chargers
        ways, times_s = {}, {url: defaultdict(list), backend.url: defaultdict(list)}
        for address, suffix in (url, ""), (backend.url, "-direct"):
            ways[address] = chargers = [
                TimedCharger(r.station_id + suffix, [r], time.time, ("1.6", "2.0.1")[n // 2 % 2])
                for n, r in enumerate(ratings)
            ]
            for charger in chargers:
                charger.times_s, charger.password = times_s[address], password_of(charger.name)
            for first in range(0, count, 50):
                await asyncio.gather(*(c.connect(address) for c in chargers[first : first + 50]))
            for charger in chargers[::2]:
                charger.plug(VirtualCar())
                await charger.flush()
        await until(lambda: all(len(c.hardware.writes) > 1 for c in ways[url][::2]))
        await asyncio.sleep(10)
        for by_kind in times_s.values():
            by_kind.clear()
        before = steps_of(url)
        await talk(list(ways.values()), seconds)
        steps, stepping_s = np.subtract(steps_of(url), before)
        online, memory_mb = sum(c.is_online for c in ways[url]), process.memory_info().rss / 1e6
        await asyncio.gather(*(c.disconnect() for chargers in ways.values() for c in chargers))
    print(
        f"{count:,} chargers, {online:,} online at the end, {memory_mb:.0f} MB: {steps:.0f} plans "
        f"in {seconds:.0f} s, which took {stepping_s / seconds:.0%} of the time"
    )
    for by_kind in times_s.values():
        by_kind["all"] = [time_s for own in by_kind.values() for time_s in own]
    for kind in "others", "starts and stops", "all":
        relayed, direct = (np.percentile(times_s[a][kind], [50, 99]) * 1000 for a in ways)
        added_ms = dict(zip((50, 99), relayed - direct, strict=True))
        print(
            f"  {kind} ({len(times_s[url][kind]):,}): direct p50 {direct[0]:.1f} ms, p99 "
            f"{direct[1]:.1f} ms; relaying adds {added_ms[50]:.1f} ms and {added_ms[99]:.1f} ms",
            flush=True,
        )
    percentile, most_ms = ADDED_MS.get(count, ADDED_MS[1000])
    return added_ms[percentile] < most_ms and online == count


async def talk(ways: list[list[VirtualCharger]], seconds: float) -> None:
    """Readings at a steady rate, and a car that comes or goes twice a second. None waits."""
    dice, flushing = np.random.default_rng(0), {}
    half, end_s = len(ways[0]) // 2, time.monotonic() + seconds

    async def stream(rate_per_s: float, chargers: list[VirtualCharger], is_reading: bool) -> None:
        number = 0
        while time.monotonic() < end_s:
            await asyncio.sleep(dice.exponential(1 / rate_per_s))
            charger, number = chargers[(number if is_reading else number // 2) % half], number + 1
            running = charger.hardware.sockets[0].transaction
            if is_reading:
                charger.hardware.flow(half / rate_per_s)
                charger.queue.append(charger.messages.sample(running))
            else:
                charger.unplug() if running else charger.plug(VirtualCar())
            if charger not in flushing or flushing[charger].done():
                flushing[charger] = asyncio.create_task(charger.flush())

    await asyncio.gather(
        *(stream(READINGS_PER_S, chargers[::2], True) for chargers in ways),
        *(stream(2, chargers[1::2], False) for chargers in ways),
    )
    await asyncio.gather(*flushing.values())


def steps_of(url: str) -> list[float]:
    """How many plans there have been, and their seconds."""
    text = httpx.get(f"{url}/metrics", trust_env=False).text
    return [float(re.search(rf"seconds_{n} (\S+)", text)[1]) for n in ("count", "sum")]


async def stall(folder: Path) -> bool:
    """One end reads nothing, and the other sends up to 1 GB for as long as it can."""
    ends: asyncio.Queue = asyncio.Queue()

    async def hold(end) -> None:
        await ends.put(end)
        await end.wait_closed()

    plain = {"subprotocols": ["ocpp1.6"], "compression": None, "ping_interval": None}
    async with serve(hold, "127.0.0.1", 0, close_timeout=1, **plain) as server:
        address = f"ws://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        async with service(folder / "stall.yaml", PER_PANEL, address) as (process, url):
            names, sound = iter(load_site_file(folder / "stall.yaml").build_site().index_of), True
            for deaf, kind in ("backend", 2), ("charger", 2), ("charger", 3):
                charger = await connect(f"ws{url[4:]}/ocpp/{next(names)}", proxy=None, **plain)
                pair = [await ends.get(), charger]
                reader, sender = pair if deaf == "backend" else reversed(pair)
                reader.transport.pause_reading()
                idle_mb = process.memory_info().rss / 1e6
                sent_mb, most_mb, began_s = 0.0, idle_mb, time.monotonic()
                with suppress(ConnectionClosed):
                    while sent_mb < 1000:
                        frame = [kind, str(sent_mb), "DataTransfer", {"data": "x" * 100_000}]
                        await sender.send(json.dumps(frame))
                        await asyncio.sleep(0)
                        sent_mb, most_mb = (
                            sent_mb + 0.1,
                            max(most_mb, process.memory_info().rss / 1e6),
                        )
                await asyncio.wait_for(sender.wait_closed(), LONGEST_WAIT_S)
                print(
                    f"the {deaf} reads no {'calls' if kind == 2 else 'answers'}: the sender is "
                    f"closed after {sent_mb:.0f} MB and {time.monotonic() - began_s:.0f} s; memory "
                    f"rose by {most_mb - idle_mb:.0f} MB, to {most_mb / idle_mb:.2f} times",
                    flush=True,
                )
                sound &= most_mb < 1.2 * idle_mb
                reader.transport.abort()
    return sound


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["day", "fuse", "delay", "stall"])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--chargers", type=int, nargs="+", default=list(ADDED_MS))
    parser.add_argument("--seconds", type=float, default=120)
    given = parser.parse_args()
    logging.getLogger("ampwise.service.site.alerts").setLevel(logging.ERROR)
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 65_536), most_files))
    with tempfile.TemporaryDirectory() as name:
        if given.what == "day":
            holds = day(Path(name), given.seed)
        elif given.what == "delay":
            each = [asyncio.run(delay(Path(name), n, given.seconds)) for n in given.chargers]
            holds = all(each)
        else:
            holds = asyncio.run((fuse if given.what == "fuse" else stall)(Path(name)))
    sys.exit(0 if holds else 1)


if __name__ == "__main__":
    main()
