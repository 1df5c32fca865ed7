"""Bad frames cost at most their own connection."""

import json
from contextlib import suppress

import pytest
from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed

from ampwise.demo.car import VirtualCar
from ampwise.service.ocpp.messages import stamp
from ampwise.service.store.documents import as_document
from tests.ocpp_link.yard import VERSIONS, in_loop, open_yard, until

NOT_OCPP = [
    ("not json", 1002),
    ("{}", 1002),
    ("[]", 1002),
    ("[2]", 1002),
    ('[2, {}, "Heartbeat", {}]', 1002),
    ("[" * 100_000, 1002),
    (f'[2, "id", "Heartbeat", {"9" * 5000}]', 1002),
    (b"\xff\x00", 1002),
    (json.dumps([2, "id", "DataTransfer", {"vendorId": "v", "data": "x" * 128_000}]), 1009),
]
START = {"connectorId": 1, "idTag": "t", "meterStart": 0, "timestamp": "2019-10-01T15:00:00Z"}
# What follows the id in a call, and the error's code in 1.6 and in 2.0.1.
REFUSED = [
    ([], "ProtocolError", "RpcFrameworkError"),
    ([["Heartbeat"], {}], "ProtocolError", "RpcFrameworkError"),
    (["Reboot", {}], "NotImplemented", "NotImplemented"),
    (["../../v16/schemas/Reset", {}], "NotImplemented", "NotImplemented"),
    (["A" * 5000, {}], "NotImplemented", "NotImplemented"),
    (["SignCertificate", {}], "NotSupported", "NotSupported"),
    (["Heartbeat", []], "FormationViolation", "FormatViolation"),
    (["Authorize", {"idTag": "\ud800"}], "FormationViolation", "FormatViolation"),
    (["Authorize", {}], "ProtocolError", "OccurrenceConstraintViolation"),
    (["DataTransfer", {"vendorId": 1}], "TypeConstraintViolation", "TypeConstraintViolation"),
    (["FirmwareStatusNotification", {"status": "?"}], *["PropertyConstraintViolation"] * 2),
    (
        ["StartTransaction", START | {"idTag": "x" * 21}],
        "PropertyConstraintViolation",
        "NotImplemented",
    ),
]
ODD_VALUES = [
    None,
    -1,
    0,
    10**400,
    1e308,
    float("nan"),
    "",
    "0001-01-01T00:00:00+23:00",
    [],
    [{}],
    True,
]


@in_loop
async def test_a_malformed_or_oversized_frame_closes_only_its_own_connection(tmp_path):
    async with open_yard(tmp_path, keeps_reserves=True) as yard:
        await yard.plug("A", "B")
        for frame, code in NOT_OCPP:
            with suppress(ConnectionClosed):
                await yard["A"].socket.send(frame)
            await until(lambda: not yard["A"].is_online)
            assert yard["A"].socket.close_code in (code, 1006 if code == 1009 else code)
            assert all(yard[name].is_online for name in "BCD")
            await yard.connect("A")
        await yard.run()
        assert yard.limits("AB") == [24, 24]
        assert len(yard.live.controller.visits) == 2


def raw_charger(yard, *versions):
    url = f"{yard.url.replace('http', 'ws')}/ocpp/A"
    return connect(url, subprotocols=[f"ocpp{version}" for version in versions], proxy=None)


async def exchange(socket, *frames):
    """The first frame that comes back and is not a call."""
    for frame in frames:
        await socket.send(json.dumps(frame) if frame else "")
    while (reply := json.loads(await socket.recv()))[0] == 2:
        pass
    return reply


@pytest.mark.parametrize("version", VERSIONS)
@in_loop
async def test_a_bad_call_gets_its_version_s_error_code_and_changes_nothing(tmp_path, version):
    async with open_yard(tmp_path, version) as yard, raw_charger(yard, version) as socket:
        before = as_document(yard.central.stations["A"].record)
        for rest, *codes in REFUSED:
            kind, name, code, words, details = await exchange(socket, [2, "id", *rest])
            assert (kind, name, code, details) == (4, "id", codes[VERSIONS.index(version)], {})
            assert 0 < len(words) <= 255
        ignored = None, [3, "never asked", {}], [4, "never asked"]
        beat = await exchange(socket, *ignored, [2, "beat", "Heartbeat", None])
        assert beat == [3, "beat", {"currentTime": "2019-10-01T15:00:00Z"}]
        reply = await exchange(socket, [9, "new", "Heartbeat", {}], [2, "old", "Heartbeat", {}])
        assert reply[1] == "old" if version == "1.6" else reply[2] == "MessageTypeNotSupported"
        assert as_document(yard.central.stations["A"].record) == before


@in_loop
async def test_the_newest_version_and_compression_are_agreed_to_and_size_still_counts(tmp_path):
    async with open_yard(tmp_path) as yard, raw_charger(yard, "1.6", "2.0.1", "2.1") as socket:
        assert socket.subprotocol == "ocpp2.0.1"
        assert "permessage-deflate" in socket.response.headers["Sec-WebSocket-Extensions"]
        await socket.send(" " * 200_000)
        await socket.wait_closed()
        assert socket.close_code in (1006, 1009)


@in_loop
async def test_a_long_model_name_and_a_vendor_s_own_key_do_not_keep_a_charger_out(tmp_path):
    async with open_yard(tmp_path) as yard:
        said = {"chargePointVendor": "v", "chargePointModel": "m" * 9000, "colour": "red"}
        assert (await yard["A"].call("BootNotification", said))["status"] == "Accepted"
        assert len(yard.central.stations["A"].record.firmware) == 200


@in_loop
async def test_a_signed_reading_is_not_taken_for_a_number(tmp_path):
    async with open_yard(tmp_path) as yard:
        await yard.plug("A")
        signed = {"value": "1234667", "format": "SignedData"}
        values = [{"timestamp": START["timestamp"], "sampledValue": [signed]}]
        await yard["A"].call("MeterValues", {"connectorId": 1, "meterValue": values})
        await yard.settle()
        assert yard.car("A").energy_kwh == 0


@in_loop
async def test_a_register_that_slips_back_is_no_negative_draw(tmp_path):
    async with open_yard(tmp_path) as yard:
        await yard.plug("A")
        for register_wh in 1_234_600, 1_234_700, 1_234_699:
            yard.clock.now_s += 60
            values = [
                {"timestamp": stamp(yard.clock()), "sampledValue": [{"value": f"{register_wh}"}]}
            ]
            await yard["A"].call("MeterValues", {"connectorId": 1, "meterValue": values})
            await yard.settle()
        assert yard.car("A").draw_a == pytest.approx(6000 / 240)


@in_loop
async def test_a_charger_that_takes_one_variable_at_a_time_is_still_configured(tmp_path):
    async with open_yard(tmp_path, "2.0.1", connected=False) as yard:
        answer = yard["A"].messages.answer
        yard["A"].messages.answer = lambda action, asked: (
            {} if len(asked.get("setVariableData", ())) > 1 else answer(action, asked)
        )
        await yard.connect()
        assert yard["A"].hardware.settings == yard["B"].hardware.settings != {}


@in_loop
async def test_a_composite_schedule_of_nan_does_not_stop_the_set_up(tmp_path):
    async with open_yard(tmp_path) as yard:
        period = {"startPeriod": 0, "limit": float("nan")}
        schedule = {"chargingRateUnit": "A", "chargingSchedulePeriod": [period]}
        yard["A"].hardware.composite = lambda *_: schedule
        await yard["A"].reboot()
        await yard.connect("A")
        assert yard.live.connections["A"] == "online"


@in_loop
async def test_a_session_with_an_empty_token_is_held_at_zero_where_tags_are_listed(tmp_path):
    async with open_yard(tmp_path, "2.0.1", ocpp={"id_tags": ["known"]}) as yard:
        await yard.plug("A", tag="")
        assert yard.limits("A") == [0]


def mutations(payload):
    """Each part of it in turn, replaced by each odd value."""
    keys = list(payload) if isinstance(payload, dict) else range(min(1, len(payload)))
    for key in keys:
        inner = mutations(payload[key]) if isinstance(payload[key], dict | list) else ()
        for value in (*ODD_VALUES, *inner):
            changed = payload.copy()
            changed[key] = value
            yield changed


@in_loop
async def test_no_odd_value_breaks_a_handler_a_round_or_the_store(tmp_path, caplog):
    for version in VERSIONS:
        (folder := tmp_path / version).mkdir()
        async with open_yard(folder, version) as yard:
            odd = yard["A"]
            odd.plug(VirtualCar(departure_s=yard.clock() + 3600, tells_needs=True))
            said = list(odd.queue)
            await yard.run()
            running = odd.transactions[0]
            said += [odd.messages.sample(running), odd.messages.stop(running)]
            for message in said:
                for payload in mutations(message.payload()):
                    await odd.call(message.action, payload)
                await yard.settle()
            await yard.plug("B")
            assert odd.is_online
            assert yard.limits("B")[0] >= 24
            await yard.stop()
            await yard.start()
    assert not [record for record in caplog.records if record.levelname == "ERROR"]
