"""Frames on bare sockets: their own text, the one queue, and peers that stop reading."""

import asyncio
import base64
import json
import logging
import socket

import pytest
from websockets.exceptions import ConnectionClosed

from ampwise.service.ocpp import endpoint
from ampwise.service.ocpp.messages import stamp
from tests.ocpp_link.yard import VERSIONS, in_loop, until
from tests.relay.rig import obey, open_wires, profile, set_request
from tests.service.rig import SITE

SHADOW = {"shadow": True}
ODD_CALLS = [
    '[ 2 ,"a1",\n"VendorThing", {"z": 1.50, "a": "\\u00e5å", "big": 1e400} ]',
    '[2,17,"Heartbeat",{}]',
    '[2,"a3","MeterValues",{"connectorId":1,"meterValue":[{"timestamp":"soon","sampledValue":'
    '[{"value":"OCMF|{\\"RV\\":1.0}|{\\"SD\\":\\"30\\"}","format":"SignedData","unit":"wh"}]}]}]',
    '[2,"a4","StartTransaction",{"connectorId":"one"}]',
    '[2,"a5","StopTransaction-Signed",{"payload":"?"}]',
    '[2,"a6","NotifyReport",{"reportData":[7]}]',
    '[2,"a7",["Heartbeat"]]',
    '[2,"a8","DataTransfer",{"data":"' + "x" * 500_000 + '"}]',
    '[6,"a9","NotifyPeriodicEventStream",{}]',
    "not JSON",
    "",
]


async def ready(yard, charger, seen):
    """Returns the task that answers ampwise's calls."""
    obeying = asyncio.create_task(obey(charger, seen))
    yard.clock.now_s += 3
    await until(lambda: yard.central.stations["A"].remote)
    await yard.central.settle()
    assert yard.central.stations["A"].ready
    return obeying


def start(yard, **more):
    said = {"connectorId": 1, "idTag": "card", "meterStart": 0, "timestamp": stamp(yard.clock())}
    return json.dumps([2, "start", "StartTransaction", said | more])


@pytest.mark.parametrize("version", VERSIONS)
@in_loop
async def test_frames_pass_as_their_own_text_both_ways(tmp_path, version, caplog):
    async with open_wires(tmp_path, version, service=SHADOW) as (_, both_ends):
        charger, backend = await both_ends()
        for sender, receiver in (charger, backend), (backend, charger):
            for text in ODD_CALLS:
                await sender.send(text)
                assert await receiver.recv() == text
                if text.startswith(("[2", "[ 2")):
                    answer = f'[3, {json.dumps(json.loads(text)[1])} , {{"vendor":0.10}}]'
                    await receiver.send(answer)
                    assert await sender.recv() == answer
    assert not [record for record in caplog.records if record.levelno >= logging.ERROR]


@in_loop
async def test_a_start_that_bends_the_schema_or_is_signed_is_still_followed(tmp_path):
    async with open_wires(tmp_path, service=SHADOW) as (yard, both_ends):
        charger, backend = await both_ends()
        await charger.send(start(yard, idTag="x" * 40, meterStart=0.5))
        await backend.recv()
        await backend.send('[3,"start",{"transactionId":"77"}]')
        await charger.recv()
        yard.clock.now_s += 3600
        stop = {"transactionId": 77, "meterStop": 5000.5, "timestamp": stamp(yard.clock())}
        inner = base64.urlsafe_b64encode(json.dumps(stop | {"reason": "Vendor"}).encode())
        signed = {"protected": "e30", "payload": inner.decode().rstrip("="), "signature": "AA"}
        await charger.send(json.dumps([2, "stop", "StopTransaction-Signed", signed]))
        await backend.recv()
        await yard.central.settle()
        assert yard.logged() == [("A", "x" * 40, pytest.approx(5))]


@in_loop
async def test_one_call_is_open_at_a_time_and_our_decrease_goes_first(tmp_path):
    async with open_wires(tmp_path) as (yard, both_ends):
        charger, backend = await both_ends()
        obeying = await ready(yard, charger, seen := [])
        await charger.send(start(yard))
        await backend.recv()
        await backend.send('[3,"start",{"transactionId":5,"idTagInfo":{"status":"Accepted"}}]')
        await until(lambda: seen[-1][0] == 3)
        await yard.central.settle()
        obeying.cancel()
        await asyncio.wait([obeying])

        for name in "12":
            await backend.send(f'[2,"{name}","GetDiagnostics",{{"location":"here"}}]')
        assert json.loads(await charger.recv())[1] == "1"
        cut = yard.central.control_loop.cut(yard.central.stations["A"].connectors[0], 0)
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(charger.recv(), 0.2)
        await charger.send('[3,"1",{}]')
        _, name, action, request = json.loads(await charger.recv())
        assert (action, request["csChargingProfiles"]["transactionId"]) == ("SetChargingProfile", 5)
        assert len(name) <= 36
        for _ in range(2):  # a second answer to ours stays here too
            await charger.send(json.dumps([3, name, {"status": "Accepted"}]))
        assert await cut
        assert json.loads(await charger.recv())[1] == "2"
        yard.central.stations["A"].remote.time_out()
        await charger.send('[3,"2",{"fileName":"late"}]')
        assert [await backend.recv(), await backend.recv()] == [
            '[3,"1",{}]',
            '[3,"2",{"fileName":"late"}]',
        ]


@in_loop
async def test_a_profile_that_cannot_be_read_never_reaches_the_charger(tmp_path):
    async with open_wires(tmp_path) as (yard, both_ends):
        charger, backend = await both_ends()
        await ready(yard, charger, seen := [])
        seen.clear()
        await backend.send('[2,"0","ClearChargingProfile",{},]')
        for payload in "[]", '"all"', '{"csChargingProfiles":{"chargingSchedule":7}}':
            await backend.send(f'[2,"1","SetChargingProfile",{payload}]')
            assert json.loads(await backend.recv())[2] in (
                "FormationViolation",
                {"status": "Rejected"},
            )
        await backend.send('[2,2,"ClearChargingProfile",null]')
        assert json.loads(await backend.recv()) == [3, 2, {"status": "Unknown"}]
        request = set_request(yard, profile(yard, "6.0"))
        await backend.send(json.dumps([2, "3", "SetChargingProfile", request]))
        assert json.loads(await backend.recv())[2] == {"status": "Accepted"}
        assert [frame[3]["csChargingProfiles"]["chargingProfileId"] for frame in seen] == [30101]


@in_loop
async def test_after_a_redial_the_open_call_is_sent_again_but_only_once(tmp_path):
    keys = {"redial_seconds": 60}
    async with open_wires(tmp_path, backend_keys=keys, service=SHADOW) as (yard, both_ends):
        charger, backend = await both_ends()
        await backend.send('[2,"1","Reset",{"type":"Soft"}]')
        await charger.recv()
        await charger.send(text := start(yard))
        await backend.recv()
        backend.transport.abort()
        backend = await yard.wire.sockets.get()
        assert await backend.recv() == text
        await charger.send('[3,"1",{"status":"Accepted"}]')  # the new socket never asked
        await charger.send("")
        assert await backend.recv() == ""
        backend.transport.abort()
        with pytest.raises(ConnectionClosed):
            await charger.recv()


def stop_reading(connection):
    connection.transport.get_extra_info("socket").setsockopt(
        socket.SOL_SOCKET, socket.SO_RCVBUF, 4096
    )
    connection.transport.pause_reading()


async def flood(sender, kind, most=5000):
    """Returns how many frames of 100 kB it could send."""
    for number in range(most):
        try:
            await sender.send(
                json.dumps([kind, str(number), "DataTransfer", {"data": "x" * 100_000}])
            )
        except ConnectionClosed:
            return number
        await asyncio.sleep(0)
    return most


@in_loop
async def test_a_backend_that_stops_reading_counts_as_down(tmp_path):
    async with open_wires(tmp_path, server={"compression": None}, service=SHADOW) as (
        yard,
        both_ends,
    ):
        charger, backend = await both_ends()
        stop_reading(backend)
        assert await flood(charger, 2) < 500
        await yard.central.settle()
        assert "The backend does not read its messages." in yard.alerts()
        backend.transport.abort()


@pytest.mark.parametrize("kind", [2, 3])
@in_loop
async def test_a_charger_that_stops_reading_is_closed(tmp_path, kind, monkeypatch):
    monkeypatch.setattr(endpoint, "_STALLED_S", 0.2)
    monkeypatch.setattr(endpoint, "_CLOSE_S", 0.1)
    async with open_wires(tmp_path, ocpp={"reply_seconds": 0.01}, service=SHADOW) as (
        yard,
        both_ends,
    ):
        charger, backend = await both_ends()
        stop_reading(charger)
        assert await flood(backend, kind) < 1000
        assert yard.central.stations["A"].remote is None


@in_loop
async def test_a_backend_that_only_says_a_word_and_closes_is_given_up(tmp_path):
    async with open_wires(tmp_path, backend_keys={"redial_seconds": 0.5}, service=SHADOW) as (
        yard,
        both_ends,
    ):
        charger, backend = await both_ends()

        async def flap(backend):
            while True:
                await backend.send("")
                await backend.close()
                backend = await yard.wire.sockets.get()

        flapping = asyncio.create_task(flap(backend))
        await charger.wait_closed()
        flapping.cancel()
        assert charger.close_code == 1013


@in_loop
async def test_an_answer_passes_the_backend_s_waiting_calls(tmp_path):
    async with open_wires(tmp_path, service=SHADOW) as (yard, both_ends):
        charger, backend = await both_ends()
        await charger.send(start(yard))
        await backend.recv()
        for number in range(40):
            await backend.send(f'[2,"{number}","GetDiagnostics",{{}}]')
        await backend.send('[3,"start",{"transactionId":5}]')
        assert {json.loads(await charger.recv())[1] for _ in range(2)} == {"0", "start"}


@pytest.mark.parametrize(("number", "status", "limit_a"), [(0, "Invalid", 0), (-5, "Accepted", 8)])
@in_loop
async def test_any_whole_number_is_a_transaction_s_id(tmp_path, number, status, limit_a):
    async with open_wires(tmp_path, keeps_reserves=True, site=SITE["site"] | {"max_a": 104}) as (
        yard,
        both_ends,
    ):
        charger, backend = await both_ends()
        await ready(yard, charger, seen := [])
        await charger.send(start(yard))
        await backend.recv()
        await backend.send(
            json.dumps([3, "start", {"transactionId": number, "idTagInfo": {"status": status}}])
        )
        await until(lambda: seen[-1][0] == 3)
        await yard.central.settle()
        connector = yard.central.stations["A"].connectors[0]
        assert connector.pilot_a(yard.clock()) == limit_a
        await yard.central.control_loop.cut(connector, 0)
        assert seen[-1][3]["csChargingProfiles"]["transactionId"] == number


@in_loop
async def test_a_remote_start_s_profile_finds_a_car_whose_cable_was_in_first(tmp_path):
    async with open_wires(tmp_path, "2.0.1", ocpp={"reply_seconds": 0.2}) as (yard, both_ends):
        charger, backend = await both_ends()
        await ready(yard, charger, [])
        said = {"timestamp": stamp(yard.clock()), "triggerReason": "Authorized", "seqNo": 0}
        said |= {
            "eventType": "Started",
            "transactionInfo": {"transactionId": "t"},
            "evse": {"id": 1},
        }
        await charger.send(json.dumps([2, "cable", "TransactionEvent", said]))
        await backend.recv()
        token = {"idToken": {"idToken": "app", "type": "Central"}}
        request = token | {
            "remoteStartId": 1,
            "chargingProfile": profile(yard, 7, purpose="TxProfile"),
        }
        await backend.send(json.dumps([2, "r", "RequestStartTransaction", request]))
        assert json.loads(await backend.recv())[2] == {"status": "Accepted"}
        await charger.send(
            json.dumps([2, "app", "TransactionEvent", said | token | {"eventType": "Updated"}])
        )
        await backend.recv()
        report = (await yard.http("GET", "/v1/chargers")).json()["chargers"][0]
        assert report["connectors"][0]["backend_limit_a"] == 7
