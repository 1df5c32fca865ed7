"""Site files with a meter, real Modbus servers, and what a reader reports."""

import asyncio
import json
import struct
import threading
from contextlib import asynccontextmanager, contextmanager
from pathlib import Path

from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from ampwise.demo.meters import HOST, free_port
from ampwise.service.meters.faults import MeterError
from ampwise.service.meters.sample import Sample
from ampwise.service.meters.source import Source
from ampwise.service.meters.tasks import stop_task
from siteconfig.fields import validate
from siteconfig.site_file import SiteFile

PATIENCE_S = 60
ONE_PHASE, THREE_WIRE = {"volts": 240, "phases": 1}, {"volts": 230, "phases": 3}


def document(meter, supply=None):
    site = {"timezone": "Europe/Oslo", "chargers": [{"ids": ["A", "B"], "max_a": 32}]}
    tariff = {"revenue_per_kwh": 0.3, "energy": [{"price_per_kwh": 0.1}]}
    return {"site": site | (supply or {"volts": 400}), "tariff": tariff, "meter": meter}


def site(meter, supply=None):
    return validate(SiteFile, document(meter, supply), Path("site.yaml"))


def write_site(folder, meter, supply=None):
    (folder / "site.yaml").write_text(json.dumps(document(meter, supply)))
    return folder / "site.yaml"


def words(address, code, *numbers, low_first=False):
    """Numbers in a row, as {address: word}. `code` is one of `struct`'s."""
    found = []
    for number in numbers:
        packed = struct.pack(f">{code}", number)
        found += struct.unpack(f">{len(packed) // 2}H", packed)[:: -1 if low_first else 1]
    return dict(enumerate(found, address))


def eastron(amps=(10, 20, 5), watts=(2300, 4600, -1150), volts=(230, 230, 230)):
    lines = words(0, "f", *volts) | words(6, "f", *amps) | words(12, "f", *watts)
    return lines | words(52, "f", sum(watts)) | words(72, "f", 1234.5)


def device(image, function=4, unit=1, zeros_elsewhere=False, requests=None):
    """It refuses what is not in `image`, which a test may change meanwhile."""

    async def answer(asked, _, address, count, registers, __):
        if requests is not None:
            requests.append((address, count))
        if asked != function and not zeros_elsewhere:
            return ExcCodes.ILLEGAL_FUNCTION
        for at in range(address, address + count):
            if at not in image and not zeros_elsewhere:
                return ExcCodes.ILLEGAL_ADDRESS
            registers[at] = image.get(at, 0) if asked == function else 0

    size = 51_000 if max(image) > 30_000 else 24_000 if zeros_elsewhere else max(image) + 200
    return SimDevice(unit, SimData(0, count=size, datatype=DataType.REGISTERS), action=answer)


@asynccontextmanager
async def serving(devices, **options):
    """Yields the keys of `meter.modbus` that reach it."""
    port = free_port()
    server = ModbusTcpServer(devices, address=(HOST, port), **options)
    await server.serve_forever(background=True)
    try:
        yield {"host": HOST, "port": port, "poll_seconds": 0.01, "reply_seconds": 20}
    finally:
        await server.shutdown()


@contextmanager
def in_thread(manager):
    """For a command, which runs an event loop of its own."""
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    try:
        yield asyncio.run_coroutine_threadsafe(manager.__aenter__(), loop).result()
    finally:
        asyncio.run_coroutine_threadsafe(manager.__aexit__(None, None, None), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


class Reports(asyncio.Queue):
    async def next(self, wanted=lambda _: True):
        async with asyncio.timeout(PATIENCE_S):
            while not wanted(news := await self.get()):
                pass
        return news

    async def sample(self):
        return await self.next(lambda news: isinstance(news, Sample))

    async def fault(self, part=""):
        return await self.next(lambda news: isinstance(news, MeterError) and part in news.cause)


@asynccontextmanager
async def reading(meter, supply=None, with_energy=True):
    config, reports = site(meter, supply), Reports()
    source = Source(config.meter.source, config, with_energy)
    task = asyncio.create_task(source.run(reports.put_nowait))
    try:
        yield reports
    finally:
        await stop_task(task)


def first_report(devices, supply=None, **keys):
    async def read():
        async with serving(devices) as at, reading({"modbus": at | keys}, supply) as reports:
            return await reports.next()

    return asyncio.run(read())


async def until(condition):
    async with asyncio.timeout(PATIENCE_S):
        while not condition():
            await asyncio.sleep(0.01)
