"""Messages in each device's own form, through a real broker."""

import asyncio
import json
import shutil
import subprocess
from contextlib import asynccontextmanager, suppress

import aiomqtt
import pytest

from ampwise.demo.meters import HOST, Mosquitto, VirtualShelly3em, free_port
from ampwise.service.meters.faults import MeterError, SilenceError
from ampwise.service.meters.sample import Sample
from tests.meters.rig import ONE_PHASE, reading, until

AMPS, WATTS = (10, 20, 5), (2300, 4600, -1150)
SHELLY = {"id": 0, "n_current": None, "total_act_power": 5750.0}
for line, amps, watts in zip("abc", AMPS, WATTS, strict=True):
    SHELLY |= {f"{line}_current": amps, f"{line}_voltage": 230.0, f"{line}_act_power": watts}
EM1 = {f"em/status/em1:{n}": {"current": AMPS[n], "act_power": WATTS[n]} for n in range(3)}
GEN1 = {f"shellies/em/emeter/{n}/power": WATTS[n] for n in range(3)}
GEN1 |= {f"shellies/em/emeter/{n}/current": AMPS[n] for n in range(3)}
TASMOTA = {"ENERGY": {"Total": 1234.5, "Power": WATTS, "Voltage": 230, "Current": AMPS}}
DSMR = {"electricity_currently_delivered": "6.900", "electricity_currently_returned": "1.150"}
for n in range(3):
    DSMR[f"phase_currently_delivered_l{n + 1}"] = f"{max(0, WATTS[n]) / 1000:.3f}"
    DSMR[f"phase_currently_returned_l{n + 1}"] = f"{max(0, -WATTS[n]) / 1000:.3f}"
    DSMR[f"phase_voltage_l{n + 1}"] = "230.0"
    DSMR[f"phase_power_current_l{n + 1}"] = AMPS[n] - 1  # cut to whole amps
DSMR_SPLIT = {f"dsmr/reading/{field}": value for field, value in DSMR.items()}
AMS = {"P": 5750, "P1": 2300, "P2": 4600, "P3": 0, "PO": 0, "PO1": 0, "PO2": 0, "PO3": 1150}
AMS |= {"I1": 10.0, "I2": 20.0, "I3": 5.0, "tPI": 1234.5}
AMS_RAW = {"import/l1": 2300, "import/l2": 4600, "import/l3": 0, "export/l3": 1150}
AMS_RAW |= {"l1/current": "10.00", "l2/current": "20.00", "l3/current": "5.00"}
AMS_RAW = {f"ams/meter/{topic}": v for topic, v in (AMS_RAW | {"import/active": 5750}).items()}


@asynccontextmanager
async def hearing(broker, supply=None, fuse_a=None, **keys):
    """Yields the reports from the subscription on, and a way to publish."""
    meter = {"mqtt": {"host": HOST, "port": broker.port} | keys, "fuse_a": fuse_a}
    async with aiomqtt.Client(HOST, broker.port) as client, reading(meter, supply) as reports:

        async def publish(messages):
            for topic, body in messages.items():
                await client.publish(
                    topic, body if type(body) in (str, bytes) else json.dumps(body)
                )

        await reports.next(lambda news: isinstance(news, SilenceError))
        yield reports, publish


def test_every_device_by_its_id_or_its_whole_topic(broker):
    async def hear(model, topic, messages):
        async with hearing(broker, model=model, topic=topic) as (reports, publish):
            await publish(messages)
            sample = await reports.next(lambda news: isinstance(news, Sample) and news.site_a)
        assert (*sample.site_a, sample.site_kw) == pytest.approx((10, 20, -5, 5.75)), topic

    for case in [
        ("shelly-3em", "em", {"em/status/em:0": SHELLY}),
        ("shelly-3em", "house/em/#", {"house/em/status/em:0": SHELLY}),
        ("shelly-3em", "em/status/em:0", {"em/status/em:0": SHELLY}),
        ("shelly-3em", "any/topic", {"any/topic": SHELLY}),
        ("shelly-3em", "em", {"em/events/rpc": {"params": {"ts": 1.5, "em:0": SHELLY}}}),
        ("shelly-3em", "em", EM1),
        ("shelly-3em", "em", GEN1),
        ("tasmota", "plug", {"tele/plug/SENSOR": TASMOTA}),
        ("tasmota", "tele/plug/SENSOR", {"tele/plug/SENSOR": TASMOTA}),
        ("dsmr-reader", "dsmr", {"dsmr/json": DSMR}),
        ("dsmr-reader", "dsmr/json", {"dsmr/json": DSMR}),
        ("dsmr-reader", "dsmr/reading", DSMR_SPLIT),
        ("ams-reader", "ams", {"ams": {"id": "00:00", "data": AMS}}),
        ("ams-reader", "ams", AMS_RAW),
    ]:
        asyncio.run(hear(*case))


def test_a_line_that_exports_is_told_without_the_fields_for_export(broker):
    said = {"electricity_currently_delivered": "0.000", "electricity_currently_returned": "2.070"}
    for line, (amps, kw) in enumerate([(20, 0), (8, 1.84), (3, 0.69)], 1):
        said |= {f"phase_power_current_l{line}": amps, f"phase_currently_delivered_l{line}": kw}

    async def hear():
        async with hearing(broker, model="dsmr-reader", topic="dsmr") as (reports, publish):
            await publish({"dsmr/json": said})
            return await reports.next(lambda news: isinstance(news, Sample) and news.site_a)

    assert asyncio.run(hear()).site_a == pytest.approx((-20, 8, 3))


def test_own_fields(broker):
    fields = {"power_w": {"path": "SML.16.7.0", "scale": 1000}, "import_kwh": "counters.1"}
    fields["current_a"] = {"topic": "amps"}

    async def hear():
        async with hearing(broker, ONE_PHASE, topic="ir", fields=fields) as (reports, publish):
            await publish({"ir": {"SML": {"16.7.0": -2.4}, "counters": [1, 7]}, "ir/amps": "010"})
            return await reports.next(lambda news: isinstance(news, Sample) and news.site_a)

    sample = asyncio.run(hear())
    assert (sample.site_a, sample.site_kw, sample.import_kwh) == ((-10,), -2.4, 7)


def test_a_retained_message_is_no_reading_until_it_is_sent_again(broker):
    async def hear():
        async with aiomqtt.Client(HOST, broker.port) as client:
            await client.publish("dsmr/json", json.dumps(DSMR), qos=1, retain=True)
            async with hearing(broker, model="dsmr-reader", topic="dsmr") as (reports, _):
                first = await reports.next(lambda n: isinstance(n, Sample) or "retained" in n.cause)
                await client.publish("dsmr/json", json.dumps(DSMR), retain=True)
                return first, await reports.sample()

    first, second = asyncio.run(hear())
    assert isinstance(first, MeterError) and second.site_kw == pytest.approx(5.75)


def test_the_short_ams_message_repeats_no_current_and_ends_an_export(broker):
    exporting = {"P": 0, "PO": 6900, "I1": 10, "I2": 10, "I3": 10}

    async def hear():
        async with hearing(broker, model="ams-reader", topic="ams") as (reports, publish):
            for data in exporting, {"P": 0}, {"P": 500}, {"P": 0}:
                await publish({"ams": {"data": data}})
                sample = await reports.sample()
                yield sample.site_kw, sample.site_a

    async def collect():
        return [pair async for pair in hear()]

    whole, *short = asyncio.run(collect())
    assert (whole, short) == ((-6.9, (-10, -10, -10)), [(-6.9, None), (0.5, None), (0, None)])


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (TASMOTA, "none of the expected fields"),
        (b"\xff\xfe{\x1b[2J", "none of the expected fields"),
        ("[" * 50_000, "none of the expected fields"),
        (dict.fromkeys(SHELLY), "no number"),
        (json.dumps(dict.fromkeys(SHELLY, float("nan"))), "no number"),
        (SHELLY | {"b_current": None}, "no current for L2"),
        (SHELLY | {"b_current": True, "c_current": 10**400}, "no current for L2 and L3"),
        (SHELLY | {"a_act_power": 2.3e6}, "2300000 W on L1"),
    ],
    ids=range(8),
)
def test_a_bad_message_is_named_and_gives_no_currents(broker, body, cause):
    async def hear():
        async with hearing(broker, None, 35, model="shelly-3em", topic="em") as (reports, publish):
            await publish({"em/status/em:0": body})
            news = await reports.next(lambda n: n.site_a if type(n) is Sample else cause in n.cause)
            await publish({"em/status/em:0": SHELLY})
            assert (await reports.sample()).site_a == (10, 20, -5)
            await reports.fault("has stopped sending")
            return news

    fault = asyncio.run(hear())
    assert isinstance(fault, MeterError) and fault.cause.isprintable()


def test_readings_resume_after_a_restart_of_the_broker(broker):
    amps = [1, 2, -3]

    async def restart():
        shelly = VirtualShelly3em(lambda: amps, broker.port, every_s=0.02)
        async with shelly, reading({"mqtt": shelly.section}) as reports:
            assert (await reports.sample()).site_a == (1, 2, -3)
            broker.stop()
            await reports.fault("Connection refused")
            amps[0] = 9
            broker.start()
            assert (await reports.sample()).site_a == (9, 2, -3)

    asyncio.run(restart())


def test_a_half_open_link_is_given_up_and_no_socket_is_left(broker, monkeypatch, caplog):
    monkeypatch.setattr("ampwise.service.meters.mqtt.REPLY_S", 0.3)
    links, state = set(), {"cut": False}

    async def relay(reader, writer):
        async def copy(source, sink):
            with suppress(OSError):
                while data := await source.read(9999):
                    sink.write(b"" if state["cut"] else data)

        links.add(writer)
        their_reader, their_writer = await asyncio.open_connection(HOST, broker.port)
        back = asyncio.create_task(copy(their_reader, writer))
        await copy(reader, their_writer)
        back.cancel()
        for end in writer, their_writer:
            end.close()
        links.remove(writer)

    async def cut():
        port, shelly = free_port(), VirtualShelly3em(lambda: [1], broker.port, every_s=0.02)
        async with await asyncio.start_server(relay, HOST, port), shelly:
            async with reading({"mqtt": shelly.section | {"port": port}}) as reports:
                await reports.sample()
                state["cut"] = True
                await reports.fault("link to its broker broke")
                await reports.fault("does not answer")
                state["cut"] = False
                assert (await reports.sample()).site_a == (1, 0, 0)
            await until(lambda: not links)

    asyncio.run(cut())
    assert caplog.text == ""


def first_cause(port, **keys):
    async def connect():
        section = {"host": HOST, "port": port, "topic": "em", "model": "shelly-3em"} | keys
        async with reading({"mqtt": section}) as reports:
            return (await reports.next()).cause

    return asyncio.run(connect())


def test_a_login(has_mosquitto, tmp_path):
    users, secret = tmp_path / "users", tmp_path / "secret"
    subprocess.run(["mosquitto_passwd", "-c", "-b", users, "site", "blå bær"], check=True)
    with Mosquitto(f"password_file {users}") as broker:
        assert "refuses the login" in first_cause(broker.port)
        assert "refuses the login" in first_cause(broker.port, username="site", password="other")
        assert first_cause(broker.port, username="site", password="blå bær") == "sends nothing"
        for encoding in "utf-8", "utf-8-sig", "utf-16":
            secret.write_text("blå bær\r\n", encoding=encoding)
            assert (
                first_cause(broker.port, username="site", password_file=secret) == "sends nothing"
            )


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make certificates")
def test_tls_with_a_client_certificate(has_mosquitto, tmp_path, monkeypatch):
    cert, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2"
    names = ["-subj", "/CN=broker", "-addext", f"subjectAltName=IP:{HOST}"]
    subprocess.run([*command.split(), *names, "-out", cert, "-keyout", key], check=True)
    settings = f"cafile {cert}\ncertfile {cert}\nkeyfile {key}\nrequire_certificate true"
    with Mosquitto(f"{settings}\nallow_anonymous true") as broker:
        files = {"ca_file": cert, "cert_file": cert, "key_file": key}
        assert first_cause(broker.port, **files) == "sends nothing"
        assert "certificate fails (self" in first_cause(broker.port, tls=True)
        assert "mismatch" in first_cause(broker.port, host="localhost", **files)
        monkeypatch.setattr("ampwise.service.meters.mqtt.REPLY_S", 0.2)
        assert "does not answer" in first_cause(broker.port)
        assert "does not answer" in first_cause(broker.port, ca_file=cert)
