"""Every image is written from the maker's register list, and holds the same load."""

import asyncio
import math
import os
from contextlib import contextmanager

import pytest
from pymodbus import FramerType
from pymodbus.server import ModbusSerialServer

from ampwise.demo.meters import VirtualSdm630
from ampwise.service.meters.faults import MeterError
from siteconfig.meter_models import models
from tests.meters.rig import (
    ONE_PHASE,
    device,
    eastron,
    first_report,
    reading,
    serving,
    words,
)

SITE_A, SITE_KW, IMPORT_KWH = (10, 20, -5), 5.75, 1234.5


def gavazzi(energy_at):
    return (
        words(0, "i", 2300, 2300, 2300, low_first=True)
        | words(12, "i", 10_000, 20_000, -5000, 23_000, 46_000, -11_500, low_first=True)
        | words(40, "i", 57_500, low_first=True)
        | words(energy_at, "i", 12_345, low_first=True)
    )


ABB = (
    words(23296, "I", 2300, 2300, 2300)
    | words(23308, "I", 1000, 2000, 500)
    | words(23316, "i", 575_000, 230_000, 460_000, -115_000)
    | words(20480, "Q", 123_450)
)
SCHNEIDER = (
    words(0xBB7, "f", 10, 20, 5)
    | words(0xBD3, "f", 230, 230, 230)
    | words(0xBED, "f", 2.3, 4.6, -1.15, 5.75)
    | words(0xC83, "q", 1_234_500)
)
JANITZA = (
    words(0x4A38, "f", 230, 230, 230)
    | words(0x4A44, "f", 10, 20, 5)
    | words(0x4A4C, "f", 2300, 4600, -1150, 5750)
    | words(0x4A7C, "f", 1_234_500)
)
METERS = {
    "sdm630": (4, eastron()),
    "sdm72-v2": (4, eastron()),
    "em340": (4, gavazzi(52)),
    "em24-ethernet": (4, gavazzi(52)),
    "em24": (4, gavazzi(66)),
    "abb-b23": (3, ABB),
    "iem3000": (3, SCHNEIDER),
    "janitza-umg": (3, JANITZA),
}


def sunspec(base=40_000, model=203, maker=b"Acme", sign=1):
    """The common model, an inverter, and then the meter, with its points in a row."""
    image = words(base, "4s", b"SunS") | words(base + 2, "H", 1, 66)
    image |= words(base + 4, "32s", maker) | words(base + 70, "H", 103, 50)
    at, watts = base + 122, [sign * w for w in (5750, 2300, 4600, -1150)]
    if model < 210:
        amps, volts = [3500, 1000, 2000, 500, -2], [*[2300] * 4, *[3984] * 4, -1]
        points = [*amps, *volts, 50, 0, *(w // 10 for w in watts), 1]
        image |= words(at, "h", model, 105, *points)
        return image | words(at + 46, "I", 12_345, 0, 0, 0) | words(at + 54, "h", 2)
    points = [35, 10, 20, 5, *[230] * 4, *[398] * 4, 50, *watts]
    image |= words(at, "H", model, 124) | words(at + 2, "f", *points)
    return image | words(at + 68, "f", 1_234_500)


def assert_is_the_load(sample):
    assert not isinstance(sample, MeterError), sample
    assert (*sample.site_a, sample.site_kw) == pytest.approx((*SITE_A, SITE_KW))


def test_every_model_is_tested():
    assert set(models().modbus) == {*METERS, "sdm72-v1"}


@pytest.mark.parametrize("zeros_elsewhere", [False, True])
@pytest.mark.parametrize("model", METERS)
def test_a_model(model, zeros_elsewhere):
    function, image = METERS[model]
    sample = first_report(device(image, function, 7, zeros_elsewhere), model=model, unit=7)
    assert_is_the_load(sample)
    assert [one.volts for one in sample.inputs] == pytest.approx([230] * 3)
    assert sample.import_kwh == pytest.approx(IMPORT_KWH)


def test_a_meter_with_no_currents():
    sample = first_report(device(words(52, "f", -800)), model="sdm72-v1")
    assert (sample.site_kw, sample.site_a, sample.import_kwh) == (-0.8, None, None)


@pytest.mark.parametrize(
    "keys",
    [{}, {"base": 50_000, "model": 213}, {"base": 0}, {"maker": b"SolarEdge ", "sign": -1}],
)
def test_sunspec(keys):
    sample = first_report(device(sunspec(**keys), 3), model="sunspec")
    assert_is_the_load(sample)
    assert (sample.inputs[0].volts, sample.import_kwh) == pytest.approx((230, IMPORT_KWH))


def test_sunspec_with_only_the_points_that_must_be_there():
    image = sunspec(base=0) | words(141, "H", *[0x8000] * 3) | words(168, "I", 0)
    for address in *range(4, 20), *range(129, 140):
        del image[address]
    sample = first_report(device(image, 3), model="sunspec")
    assert (sample.site_a, sample.site_kw, sample.import_kwh) == ((10, 20, 5), 5.75, None)


def test_own_registers():
    registers = {"function": 3, "type": "int32", "first_word": "low"}
    registers["current_a"] = {"address": ["0x64", 101, 102], "type": "uint16", "scale": 0.1}
    registers |= {"line_power_w": [110, 112, 114], "line_export_w": [116, 118, 120]}
    image = words(100, "H", 100, 200, 50)
    image |= words(110, "i", 2300, 4600, 0, 0, 0, 1150, low_first=True)
    assert_is_the_load(first_report(device(image, 3), registers=registers))
    fault = first_report(device(image, 3), registers=registers | {"voltage_v": 130})
    assert fault.cause == "refuses to read register 130 (0x0082, voltage_v) with function 3"


@pytest.mark.parametrize(("zeros_elsewhere", "per_poll"), [(True, [(0, 54)]), (False, None)])
def test_few_requests_and_a_refused_one_is_not_repeated(zeros_elsewhere, per_poll):
    image = {at: word for at, word in eastron().items() if zeros_elsewhere or at >= 6}
    requests = []

    async def poll():
        async with (
            serving(device(image, zeros_elsewhere=zeros_elsewhere, requests=requests)) as at,
            reading({"modbus": at | {"model": "sdm630"}}, with_energy=False) as reports,
        ):
            assert_is_the_load(await reports.next())
            requests.clear()
            for _ in range(3):
                assert_is_the_load(await reports.next())

    asyncio.run(poll())
    assert sorted(set(requests)) == (per_poll or [(6, 12), (52, 2)])


@pytest.mark.parametrize("actual", ["sdm630", "em340", "abb-b23", "iem3000", "janitza-umg"])
@pytest.mark.parametrize("zeros_elsewhere", [False, True])
def test_no_wrong_model_gives_a_reading(actual, zeros_elsewhere):
    function, image = METERS[actual]

    async def try_all():
        async with serving(device(image, function, 1, zeros_elsewhere)) as at:
            for model in {"sdm630", "em340", "abb-b23", "iem3000", "janitza-umg", "sunspec"}:
                async with reading({"modbus": at | {"model": model}}) as reports:
                    news = await reports.next()
                assert isinstance(news, MeterError) == (model != actual), (model, news)
                assert model == actual or "model" in news.remedy

    asyncio.run(try_all())


@pytest.mark.parametrize(
    ("model", "image", "cause"),
    [
        ("sdm630", eastron(amps=(10, math.nan, 5)), "no value in register 8 (0x0008, current_a)"),
        ("sdm630", eastron() | words(52, "f", math.inf), "no value in register 52"),
        ("sdm630", eastron() | words(6, "f", 10, low_first=True), "in register 6 (0x0006"),
        ("sdm630", eastron(amps=(1, 20, 5)), "2300 W on L1 with only 1.0 A"),
        ("sdm630", eastron() | words(52, "f", 5.75e6), "5750000 W in all with only 10.0, 20.0"),
        ("sdm630", eastron(watts=(0, 0, 0)), "with no power at all"),
        ("sdm630", eastron(amps=(1e7, 1, 1)), "1e+07 A"),
        ("abb-b23", ABB | words(23310, "I", 0xFFFF_FFFF), "no value in register 23310 (0x5B0E"),
        ("abb-b23", ABB | words(23316, "i", 0x7FFF_FFFF), "no value in register 23316"),
        ("sunspec", sunspec(0) | words(125, "H", 0x8000), "no value in register 125"),
        ("sunspec", sunspec(0) | words(144, "H", 0x8000), "no value in register 140"),
        ("sunspec", sunspec(0) | words(122, "H", 0xFFFF, 0), "its SunSpec models (1, 103)"),
    ],
)
def test_a_bad_value_is_named_and_not_passed_on(model, image, cause):
    assert cause in first_report(device(image, 4 if model == "sdm630" else 3), model=model).cause


def test_a_one_phase_meter_has_no_value_for_the_other_lines():
    image = ABB | words(23310, "i", -1, -1) | words(23316, "i", 230_000, 230_000, *[2**31 - 1] * 2)
    sample = first_report(device(image, 3), ONE_PHASE, model="abb-b23")
    assert (sample.site_a, sample.site_kw) == ((10,), 2.3)


@pytest.mark.parametrize("volts", [0, 230])
def test_zeros_are_an_idle_building_only_if_the_meter_never_gave_a_voltage(volts):
    image = eastron(volts=[volts] * 3)

    async def go_to_zero():
        async with serving(device(image)) as at, reading({"modbus": at | {"model": "sdm630"}}) as r:
            await r.sample()
            image.update(dict.fromkeys(image, 0))
            if volts:
                return await r.fault("0 in every register")
            return await r.next(lambda news: getattr(news, "site_a", None) == (0, 0, 0))

    assert isinstance(asyncio.run(go_to_zero()), MeterError) == bool(volts)


@pytest.mark.parametrize(
    ("is_silent", "cause"), [(True, "does not answer within"), (False, "its gateway")]
)
def test_a_wrong_unit(is_silent, cause):
    async def ask():
        async with serving(device(eastron()), ignore_missing_devices=is_silent) as at:
            keys = at | {"model": "sdm630", "unit": 9, "reply_seconds": 0.1}
            async with reading({"modbus": keys}) as reports:
                return await reports.fault(cause)

    assert "unit" in asyncio.run(ask()).remedy


def test_readings_resume_when_the_meter_returns():
    amps = [10, 20, -5]

    async def interrupt():
        meter = VirtualSdm630(lambda: amps)
        keys = meter.section | {"poll_seconds": 0.01}
        async with reading({"modbus": keys}) as reports:
            for load_a in 11, 12:
                await reports.fault("takes no connection")
                amps[0] = load_a
                async with meter:
                    assert (await reports.sample()).site_a == (load_a, 20, -5)

    asyncio.run(interrupt())


def test_rtu_through_a_gateway():
    async def read():
        async with serving(device(eastron(), zeros_elsewhere=True), framer=FramerType.RTU) as at:
            keys = at | {"model": "sdm630", "framing": "rtu"}
            async with reading({"modbus": keys}) as reports:
                return await reports.next()

    assert_is_the_load(asyncio.run(read()))


@contextmanager
def serial_cable():
    """Two pseudo-terminals, each of which hears what the other is sent."""
    loop, (one, one_end), (other, other_end) = (
        asyncio.get_running_loop(),
        os.openpty(),
        os.openpty(),
    )
    for start, end in (one, other), (other, one):
        loop.add_reader(start, lambda a, b: os.write(b, os.read(a, 1000)), start, end)
    try:
        yield os.ttyname(one_end), os.ttyname(other_end)
    finally:
        for descriptor in one, other, one_end, other_end:
            loop.remove_reader(descriptor)
            os.close(descriptor)


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs pseudo-terminals")
def test_rtu_on_a_serial_line_with_an_adapter_that_is_plugged_in_late(tmp_path):
    adapter = tmp_path / "ttyUSB0"

    async def read():
        with serial_cable() as (ours, theirs):
            meter = device(eastron(), unit=3, zeros_elsewhere=True)
            server = ModbusSerialServer(meter, port=theirs, baudrate=9600)
            await server.serve_forever(background=True)
            keys = {"device": str(adapter), "unit": 3, "model": "sdm630", "poll_seconds": 0.01}
            async with reading({"modbus": keys}) as reports:
                assert (await reports.next()).cause == "has no such serial port"
                adapter.symlink_to(ours)
                samples = [await reports.sample() for _ in range(2)]
            await server.shutdown()
            return samples

    for sample in asyncio.run(read()):
        assert_is_the_load(sample)
