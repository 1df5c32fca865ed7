"""The backend stays in charge: of the boot, who may charge, transaction ids and remote commands."""

import asyncio

import pytest

from ampwise.demo.car import VirtualCar
from ampwise.demo.faults import Faults
from tests.ocpp_link.yard import DEFAULT_A, VERSIONS, in_loop, until
from tests.relay.rig import needs_ocpp_rpc, open_relay, profile, restart, set_profile

pytestmark = needs_ocpp_rpc
both_versions = pytest.mark.parametrize("version", VERSIONS)


@both_versions
@in_loop
async def test_the_backend_gets_each_call_as_it_was_said_and_the_cars_are_steered(
    tmp_path, version
):
    async with open_relay(tmp_path, version, connected=False) as (yard, backend):
        said = []
        yard["A"].on_call = lambda action, payload: said.append((action, payload))
        await yard.connect()
        await yard.plug("A", "B", "C")
        await yard.run(3)
        assert sorted(yard.limits("ABC")) == [21, 21, 22]
        await yard.unplug("A")
        said = [call for call in said if call[0] != "ReportChargingProfiles"]  # we asked for that
        assert [(e["action"], e["said"]) for e in backend.entries() if e["charger"] == "A"] == said
        energy_kwh = yard["A"].transactions[0].car.energy_kwh
        assert yard.logged() == [("A", "driver", pytest.approx(energy_kwh, abs=0.002))]
        status = (await yard.http("GET", "/v1/status")).json()
        links = {(c["connection"], c["backend_connection"]) for c in status["chargers"]}
        assert (links, status["alerts"]) == ({("online", "online")}, [])


@in_loop
async def test_the_backend_s_id_is_on_disk_before_the_charger_has_it(tmp_path):
    async with open_relay(tmp_path) as (yard, _):
        yard["A"].plug(VirtualCar())
        await yard["A"].flush()
        assert yard.store.get("ocpp/A")["connectors"]["A"]["session"]["backend_id"] == "1001"
        await restart(yard)
        assert yard["A"].hardware.writes[-1].transaction_id == "1001"
        report = (await yard.http("GET", "/v1/chargers")).json()["chargers"][0]
        assert report["connectors"][0]["transaction_id"] == "1001"
        await yard.unplug("A")
        assert len(yard.logged()) == 1


@in_loop
async def test_a_repeated_start_is_one_session(tmp_path):
    lost = iter([True])
    faults = {"A": Faults(loses_reply=lambda action: "Start" in action and next(lost, False))}
    async with open_relay(tmp_path, faults=faults) as (yard, backend):
        await yard.plug("A")
        assert [e["answered"]["transactionId"] for e in backend.entries("StartTransaction")] == [
            1001
        ] * 2
        assert yard.limits("A") == [32]
        await yard.unplug("A")
        assert len(yard.logged()) == 1


@both_versions
@in_loop
async def test_the_backend_alone_decides_who_may_charge(tmp_path, version):
    ocpp = {"id_tags": ["stolen"], "remote_start": True}
    faults = {"C": Faults(waits_for_start=True)}
    async with open_relay(tmp_path, version, ocpp=ocpp, faults=faults) as (yard, backend):
        await backend.set(refused=["stolen"])
        await yard.plug("A", tag="stolen")
        await yard.plug("B", "C", tag="paying")
        await yard.run(2)
        assert yard.limits("AB") == [0, 32]
        assert not yard["C"].transactions
        stop = await yard.http("POST", f"/v1/sessions/{yard.car('B').session_id}/stop")
        assert (stop.status_code, yard.limits("B")) == (409, [32])


@both_versions
@in_loop
async def test_no_profile_is_sent_until_the_boot_is_accepted(tmp_path, version):
    async with open_relay(tmp_path, version, connected=False) as (yard, backend):
        await backend.set(boot="Pending")
        await yard.connect("A")
        await yard.run(2)
        assert not yard["A"].hardware.writes
        assert "has not accepted the boot of A" in yard.alerts()
        await backend.set(boot="Accepted")
        await yard["A"].reboot()
        await yard.connect("A")
        assert yard["A"].hardware.writes
        assert "boot" not in yard.alerts()


@both_versions
@in_loop
async def test_the_backend_s_remote_stop_reaches_the_charger(tmp_path, version):
    async with open_relay(tmp_path, version) as (yard, backend):
        await yard.plug("A")
        name = yard["A"].transactions[0].name
        call = (
            ("RemoteStopTransaction", int(name))
            if version == "1.6"
            else ("RequestStopTransaction", name)
        )
        assert await backend.call("A", call[0], {"transactionId": call[1]}) == {
            "status": "Accepted"
        }
        await yard.settle()
        assert len(yard.logged()) == 1


@in_loop
async def test_a_car_whose_start_gets_no_id_charges_on_its_default_and_is_steered_later(tmp_path):
    async with open_relay(tmp_path) as (yard, backend):
        await backend.set(errors=True)
        await yard.plug("A")
        await yard.run(3, seconds=5)
        assert yard.limits("A") == [DEFAULT_A]
        assert yard.dialect("A").purpose == "transaction"
        assert "answers billing messages with errors at A" in yard.alerts()
        await backend.set(errors=False)
        await yard.run()
        assert (yard.limits("A"), yard.alerts()) == ([32], "")


@both_versions
@in_loop
async def test_a_full_disk_keeps_no_answer_from_the_charger(tmp_path, version):
    async with open_relay(tmp_path, version) as (yard, _):
        yard.store.read("PRAGMA query_only = ON")
        await yard.plug("A")
        assert not yard["A"].queue
        assert yard["A"].transactions[0].name
        assert yard.limits("A")[0] <= DEFAULT_A
        yard.store.read("PRAGMA query_only = OFF")


@both_versions
@in_loop
async def test_a_charger_that_waits_for_the_backend_is_not_taken_to_be_empty(tmp_path, version):
    """Its start is stuck behind the call before it, while it still answers ours."""
    async with open_relay(tmp_path, version) as (yard, backend):
        await yard.plug("A", "B")
        await backend.set(delay_s=3600)
        stuck = asyncio.create_task(yard["C"].call("Heartbeat", {}))
        await until(lambda: backend.entries("Heartbeat"))
        await backend.set(delay_s=0)
        yard["C"].plug(VirtualCar())
        for _ in range(25):
            yard.virtual.pass_time(60)
            await asyncio.gather(yard["A"].flush(), yard["B"].flush())
            await yard.central.settle()
        assert "slow to answer C" in yard.alerts()
        assert yard.limits("ABC") == [28, 28, DEFAULT_A]
        assert not yard.central.stations["C"].record.quirks
        stuck.cancel()


@both_versions
@in_loop
async def test_a_charger_that_answers_no_profile_keeps_its_link_to_the_backend(tmp_path, version):
    faults = {"A": Faults(drops_call=lambda action: action == "SetChargingProfile")}
    async with open_relay(tmp_path, version, faults=faults) as (yard, backend):
        await yard.run(4)
        await yard.plug("A", "B")
        assert yard["A"].is_online
        assert "A" in {
            e["charger"] for e in backend.entries("StartTransaction", "TransactionEvent")
        }
        assert yard.limits("AB") == [32, 32]


@both_versions
@in_loop
async def test_a_transaction_that_began_straight_at_the_backend_is_taken_over(tmp_path, version):
    async with open_relay(tmp_path, version) as (yard, backend):
        await yard.plug("A")
        await yard["A"].connect(backend.url)
        yard["A"].unplug()
        yard.virtual.pass_time(60)
        yard["A"].plug(VirtualCar())
        await yard["A"].flush()
        await yard.connect("A")
        await yard.run(2)
        assert yard.limits("A") == [32]
        await yard.unplug("A")
        assert len(yard.logged()) == 2


@in_loop
async def test_a_2_0_1_backend_is_shown_its_own_profiles_and_none_of_ours(tmp_path):
    async with open_relay(tmp_path, "2.0.1") as (yard, backend):

        async def listed(name, **criteria):
            before = len(backend.entries("ReportChargingProfiles"))
            request = {"requestId": 7, "chargingProfile": criteria}
            status = (await backend.call(name, "GetChargingProfiles", request))["status"]
            await yard[name].call("Heartbeat", {})  # it waits for the reports
            return status, [e["said"] for e in backend.entries("ReportChargingProfiles")[before:]]

        await yard.plug("A")
        await set_profile(yard, "A", 20, purpose="maximum", number=3)
        await set_profile(yard, "A", 12.5, (600, 9), number=4, level=2, duration=900)
        status, (maximum, default) = await listed("A", chargingLimitSource=["CSO", "EMS"])
        assert (status, maximum["evseId"], maximum["tbc"], default["tbc"]) == (
            "Accepted",
            0,
            True,
            False,
        )
        assert default["chargingProfile"] == [
            profile(yard, 12.5, (600, 9), number=4, level=2, duration=900)
        ]
        assert (await listed("A", chargingProfileId=[3]))[1] == [maximum | {"tbc": False}]
        assert await listed("B", chargingLimitSource=["CSO"]) == ("NoProfiles", [])
