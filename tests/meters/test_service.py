"""The readers inside the service."""

import asyncio
import logging
import subprocess
import sys
from contextlib import asynccontextmanager, closing
from datetime import UTC, datetime

import httpx
import pytest

from ampwise.demo.meters import HOST, VirtualSdm630
from ampwise.service.app import create_app, create_ocpp_app
from ampwise.service.meters.modbus import ModbusMeter
from ampwise.service.ocpp.central_system import CentralSystem
from ampwise.service.site import actions
from ampwise.service.site.live import LiveSite
from ampwise.service.store import Store
from tests.docs.pages import ROOT
from tests.meters.rig import device, eastron, serving, site, until


@pytest.fixture
def told(monkeypatch):
    """What the site is told, in order: readings, causes and None."""
    calls = []
    for name in "add_reading", "set_meter_fault":

        def record(live, news, action=getattr(actions, name)):  # noqa: B008
            calls.append(news)
            action(live, news)

        monkeypatch.setattr(actions, name, record)
    return calls


@asynccontextmanager
async def running(folder, meter, ocpp=False):
    with closing(Store(folder / "site.db")) as store:
        live = LiveSite(site(meter), store)
        app = create_ocpp_app(CentralSystem(live)) if ocpp else create_app(live)
        client = httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url=f"http://{HOST}")
        async with app.router.lifespan_context(app), client:
            yield client


async def step(client):
    now = datetime.now(UTC).isoformat()
    car = {"session_id": "s", "station_id": "A", "plugged_in_at": now, "energy_kwh": 0.0}
    return (await client.post("/v1/step", json={"time": now, "cars": [car]})).json()


def has_read(told):
    return any(hasattr(news, "site_a") for news in told)


@pytest.mark.parametrize("ocpp", [False, True])
def test_both_apps_read_the_meter_until_they_stop(tmp_path, told, ocpp):
    async def serve():
        async with VirtualSdm630(lambda: (10, 0, -4)) as meter:
            async with running(tmp_path, {"modbus": meter.section, "fuse_a": 35}, ocpp):
                await until(lambda: has_read(told))
            return [task for task in asyncio.all_tasks() if "Source.run" in repr(task)]

    assert asyncio.run(serve()) == []
    assert (told[-1].site_a, told[-1].site_kw) == ((10, 0, -4), 1.38)


def test_a_bad_register_gives_safe_pilots_and_one_message_until_it_is_right(tmp_path, told, caplog):
    caplog.set_level(logging.INFO, "ampwise.service.meters")
    image = {at: word for at, word in eastron().items() if at != 8}

    async def serve():
        async with serving(device(image)) as at:
            meter = {"modbus": at | {"model": "sdm630"}, "building_max_kw": 10}
            async with running(tmp_path, meter) as client:
                await until(lambda: len(told) > 3)
                broken = await step(client)
                image.update(eastron())
                await until(lambda: has_read(told))
                return broken, await step(client)

    broken, mended = asyncio.run(serve())
    (alert,) = broken["alerts"]
    assert (broken["status"], alert["kind"]) == ("safe", "meter")
    assert "sdm630 meter at 127.0.0.1" in alert["message"] and "register 8 " in alert["message"]
    assert broken["pilots"]["A"]["pilot_a"] <= 8
    assert (mended["status"], mended["alerts"]) == ("planned", [])
    fault, end = (r.message for r in caplog.records if r.name.startswith("ampwise.service.meters"))
    assert fault in alert["message"] and end.endswith("is read again.")


def test_a_bug_in_a_reader_does_not_end_the_readings(tmp_path, told, monkeypatch, caplog):
    errors, sound = [KeyError()] * 3, ModbusMeter._sample

    def failing(*arguments):
        if errors:
            raise errors.pop()
        return sound(*arguments)

    async def serve():
        async with (
            VirtualSdm630(lambda: [1]) as meter,
            running(tmp_path, {"modbus": meter.section}),
        ):
            await until(lambda: has_read(told))

    monkeypatch.setattr(ModbusMeter, "_sample", failing)
    asyncio.run(serve())
    assert "KeyError" in told[0] and caplog.text.count("Traceback") == 1


def test_the_service_loads_neither_library_by_itself():
    code = "import sys, ampwise.service.app; print({'pymodbus', 'aiomqtt'} & set(sys.modules))"
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert done.stdout == "set()\n", done.stderr
