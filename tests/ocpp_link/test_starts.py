"""Faults 38 and 39 of docs/ocpp.md: charging with no transaction, and remote start and stop."""

import pytest

from ampwise.demo.car import VirtualCar
from ampwise.demo.faults import Faults
from ampwise.service.ocpp.messages import stamp
from tests.ocpp_link.yard import DEFAULT_A, VERSIONS, in_loop, open_yard
from tests.service.rig import SITE

both = pytest.mark.parametrize("version", VERSIONS)
SMALL = SITE["site"] | {"max_a": 40}


@both
@in_loop
async def test_38_a_charger_with_no_transactions_is_reserved_and_then_limited(tmp_path, version):
    faults = {"B": Faults(skips_transactions=True)}
    async with open_yard(tmp_path, version, faults, site=SMALL) as yard:
        await yard.plug("A", "B")
        if version == "2.0.1":  # whose status does not tell whether it charges
            await yard.run(seconds=30)
        assert yard.limits("AB") == [8, 32]
        yard.virtual.overloads.clear()  # nothing can tell the first time
        await yard.run(2)
        assert yard.limits("AB") == [20, 20]
        assert (yard.dialect("B").purpose, yard.car("B").draw_a) == ("station", 20)
        assert (
            await yard.http("POST", f"/v1/sessions/{yard.car('B').session_id}/stop")
        ).status_code == 409
        await yard.unplug("B")
        assert [row[:2] for row in yard.logged()] == [("B", None)]

        await yard.stop()
        await yard.start()
        await yard.connect()
        await yard.plug("B")
        assert yard.limits("AB") == [32, DEFAULT_A]
        await yard.run(2)
        assert yard.limits("AB") == [20, 20]


@in_loop
async def test_38_with_two_connectors_it_stays_reserved_in_full(tmp_path):
    options = {"ocpp": {"chargers": {"twin": {"connectors": ["A", "B"]}}}}
    options["site"] = SITE["site"] | {"max_a": 80}
    async with open_yard(
        tmp_path, "1.6", {"twin": Faults(skips_transactions=True)}, **options
    ) as yard:
        await yard.plug("twin")
        await yard.run(2)
        await yard.plug("C")
        assert (yard.limits("C"), yard.car("A").draw_a) == ([16], 32)
        assert "A charges with no transaction" in yard.alerts()


@pytest.mark.parametrize("late_s", [2, 40])
@in_loop
async def test_38_a_start_that_comes_after_its_status_makes_one_session(tmp_path, late_s):
    async with open_yard(tmp_path, site=SMALL) as yard:
        yard["A"].plug(VirtualCar("ann"))
        start = yard["A"].queue.popleft()
        await yard.settle()
        for _ in range(2):
            yard.virtual.pass_time(late_s / 2)
            await yard.central.settle()
        yard["A"].queue.appendleft(start)
        await yard.plug("B")
        await yard.run(2)
        assert (yard.limits("AB"), yard.dialect("A").purpose) == ([20, 20], "transaction")
        assert not yard.central.stations["A"].has("skips_transactions")
        await yard.unplug("A")
        true_kwh = pytest.approx(yard["A"].transactions[0].car.energy_kwh, abs=0.002)
        assert yard.logged() == [("A", "ann", true_kwh)]


@both
@pytest.mark.parametrize(
    "options", [{}, {"ocpp": {"remote_start": True}, "service": {"shadow": True}}]
)
@in_loop
async def test_39_no_car_is_started_unasked_or_in_shadow_mode(tmp_path, version, options):
    async with open_yard(tmp_path, version, {"A": Faults(waits_for_start=True)}, **options) as yard:
        await yard.plug("A", "B")
        await yard.run(2)
        assert not yard["A"].transactions
        reply = await yard.http("POST", f"/v1/sessions/{yard.car('B').session_id}/stop")
        assert reply.status_code == (409 if options else 204)


@both
@in_loop
async def test_39_a_waiting_car_is_started_and_once_stopped_stays_so(tmp_path, version):
    ocpp = {"remote_start": True, "id_tags": ["known"]}
    async with open_yard(tmp_path, version, {"A": Faults(waits_for_start=True)}, ocpp=ocpp) as yard:
        await yard.plug("A")
        await yard.run(2, seconds=5)
        assert (yard["A"].hardware.draw_a(1), yard.car("A").driver_id) == (32, None)
        path = f"/v1/sessions/{yard.car('A').session_id}/stop"
        assert (await yard.http("POST", path)).status_code == 204
        await yard.run(2)
        assert (await yard.http("POST", path)).status_code == 404
        await yard.stop()
        await yard.start()
        await yard.connect()
        await yard.run(2)
        assert (len(yard["A"].transactions), [row[1] for row in yard.logged()]) == (1, [None])

        await yard.unplug("A")
        await yard.plug("A")
        await yard.run(2, seconds=5)
        assert yard["A"].hardware.draw_a(1) == 32
        await yard.cut("A")
        reply = await yard.http("POST", f"/v1/sessions/{yard.car('A').session_id}/stop")
        assert (reply.status_code, "offline" in reply.text) == (409, True)


@in_loop
async def test_39_a_start_that_fails_is_repeated_and_reported(tmp_path):
    faults = Faults(waits_for_start=True, fails_call=lambda action: action.startswith("Remote"))
    async with open_yard(tmp_path, "1.6", {"A": faults}, ocpp={"remote_start": True}) as yard:
        await yard.plug("A")
        await yard.run(3)
        assert "does not start when it is asked" in yard.alerts()
        faults.fails_call = lambda action: False
        await yard.run(3)
        assert (yard["A"].hardware.draw_a(1), yard.alerts()) == (32, "")


@in_loop
async def test_39_a_transaction_that_began_with_the_cable_is_given_its_token(tmp_path):
    async with open_yard(tmp_path, "2.0.1", ocpp={"remote_start": True}) as yard:
        started = []
        yard["A"].hardware.start_remotely = lambda *asked: not started.append(asked)
        event = {"eventType": "Started", "triggerReason": "CablePluggedIn", "seqNo": 0}
        event |= {"timestamp": stamp(yard.clock()), "evse": {"id": 1}}
        event["transactionInfo"] = {"transactionId": "t", "chargingState": "EVConnected"}
        await yard["A"].call("TransactionEvent", event)
        await yard.run(seconds=5)
        assert started == [(1, "ampwise")]
        event |= {"eventType": "Updated", "idToken": {"idToken": "ampwise", "type": "Central"}}
        await yard["A"].call("TransactionEvent", event)
        await yard.run(2)
        assert (len(started), yard.car("A").driver_id) == (1, None)


@pytest.mark.parametrize(
    ("reason", "starts"), [("PowerLoss", 2), ("EVDisconnected", 2), ("Local", 1)]
)
@in_loop
async def test_39_only_a_stop_that_somebody_meant_keeps_a_car_stopped(tmp_path, reason, starts):
    faults = {"A": Faults(waits_for_start=True)}
    async with open_yard(tmp_path, "1.6", faults, ocpp={"remote_start": True}) as yard:
        await yard.plug("A")
        await yard.run(2, seconds=5)
        (first,), asked = yard["A"].transactions, [1]
        yard["A"].hardware.start_remotely = lambda *_: not asked.append(1)
        stop = yard["A"].messages.stop(first).payload() | {"reason": reason}
        await yard["A"].call("StopTransaction", stop)
        yard["A"].hardware.sockets[0].transaction = None
        status = {"connectorId": 1, "errorCode": "NoError", "status": "Preparing"}
        await yard["A"].call("StatusNotification", status)
        await yard.run(2, seconds=5)
        assert len(asked) == starts


@in_loop
async def test_36_a_car_that_waits_for_current_before_its_session_gets_the_default(tmp_path):
    async with open_yard(tmp_path, "1.6", {"A": Faults(waits_for_start=True)}) as yard:
        await yard.plug("A", "B", "C")
        assert yard.limits("A") == [0]
        await yard.run(2, seconds=6)
        assert (yard.limits("A"), sum(yard.limits("ABC"))) == ([8], 64)
        await yard.unplug("A")
        await yard.run(2, seconds=6)
        assert yard.limits("ABC") == [0, 32, 32]
