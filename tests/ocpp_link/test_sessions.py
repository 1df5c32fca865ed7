from contextlib import closing
from datetime import timedelta
from itertools import pairwise

import pytest

from ampwise.demo.car import VirtualCar
from ampwise.demo.faults import Faults
from ampwise.service.ocpp.records import ChargerRecord
from ampwise.service.store import Store
from ampwise.service.store.documents import load_document
from evdata.errors import InputError
from tests.ocpp_link.yard import DEFAULT_A, VERSIONS, in_loop, open_yard, until
from tests.service.rig import START

both = pytest.mark.parametrize("version", VERSIONS)


@both
@in_loop
async def test_each_connector_of_a_charger_has_its_own_session_and_limit(tmp_path, version):
    ocpp = {"chargers": {"twin/1": {"connectors": ["B", "A"]}}}
    async with open_yard(
        tmp_path, version, ocpp=ocpp, strategy="fcfs", keeps_reserves=True
    ) as yard:
        twin = yard["twin/1"]
        twin.plug(VirtualCar("ann"), 2)
        await yard.run()
        twin.plug(VirtualCar("bo"), 1)
        await yard.run()
        assert [twin.hardware.limit_a(n) for n in (1, 2)] == [16, 32]
        assert [yard.car(station).driver_id for station in "AB"] == ["ann", "bo"]
        twin.unplug(2)
        await yard.run()
        assert twin.hardware.limit_a(1) == 32
        assert [row[:2] for row in yard.logged()] == [("A", "ann")]


@both
@in_loop
async def test_only_listed_tags_charge(tmp_path, version):
    async with open_yard(tmp_path, version, ocpp={"id_tags": ["AB12"]}) as yard:
        for tag, status in ("ab12", "Accepted"), ("CD34", "Invalid"):
            token = {"idToken": {"idToken": tag, "type": "ISO14443"}}
            reply = await yard["A"].call("Authorize", {"idTag": tag} if version == "1.6" else token)
            assert list(reply.values()) == [{"status": status}]
        await yard.plug("A", tag="ab12")
        await yard.plug("B", tag="CD34")
        assert yard.limits("AB") == [32, 0]


@in_loop
async def test_a_car_s_own_departure_need_and_minimum_reach_the_controller(tmp_path):
    async with open_yard(tmp_path, "2.0.1", strategy="risk-aware") as yard:
        leaves = START + timedelta(hours=3)
        await yard.plug(
            "A", need_kwh=12, min_a=10, departure_s=leaves.timestamp(), tells_needs=True
        )
        car = yard.car("A")
        assert (car.stated_departure, car.stated_energy_kwh, car.min_pilot_a) == (leaves, 12, 10)
        assert yard.limits("A")[0] >= 10


@in_loop
async def test_a_tag_shown_before_the_cable_goes_in_names_the_driver(tmp_path):
    async with open_yard(tmp_path, "2.0.1") as yard:
        event = {"timestamp": "2019-10-01T15:00:00Z", "transactionInfo": {"transactionId": "t"}}
        token = {"idToken": "ann", "type": "ISO14443"}
        first = {
            "eventType": "Started",
            "triggerReason": "Authorized",
            "seqNo": 0,
            "idToken": token,
        }
        then = {"eventType": "Updated", "triggerReason": "CablePluggedIn", "seqNo": 1}
        await yard["A"].call("TransactionEvent", event | first)
        await yard["A"].call("TransactionEvent", event | then | {"evse": {"id": 1}})
        await yard.settle()
        assert yard.car("A").driver_id == "ann"


@in_loop
async def test_a_free_second_plug_on_the_same_evse_ends_no_session(tmp_path):
    async with open_yard(tmp_path, "2.0.1") as yard:
        await yard.plug("A")
        status = {"evseId": 1, "connectorId": 2, "connectorStatus": "Available"}
        await yard["A"].call("StatusNotification", status | {"timestamp": "2019-10-01T15:00:00Z"})
        await yard.run(3, seconds=300)
        assert (yard.limits("A"), yard.logged()) == ([32], [])


@in_loop
async def test_a_session_whose_stop_is_late_ends_anyway_and_is_corrected(tmp_path):
    async with open_yard(tmp_path) as yard:
        await yard.plug("A")
        await yard.run()
        yard.virtual.pass_time(20)
        yard["A"].unplug()
        stop = yard["A"].queue.popleft()
        await yard.run(3, seconds=300)
        assert yard.logged() == [("A", "driver", pytest.approx(0.128, abs=0.001))]
        yard["A"].queue.append(stop)
        await yard.run()
        assert yard.logged() == [("A", "driver", pytest.approx(0.171, abs=0.001))]


@in_loop
async def test_chargers_never_seen_or_with_no_default_are_reserved_in_full(tmp_path):
    faults = {"B": Faults(rejected_purposes=("TxDefaultProfile", "MaxProfile"))}
    async with open_yard(tmp_path, "1.6", faults, connected=False, keeps_reserves=True) as yard:
        await yard.connect("A", "B")
        await yard.plug("A")
        assert yard.limits("A") == [0]
        states = ["online", "rejects limits", "never seen", "never seen"]
        assert list(yard.live.connections.values()) == states
        assert "could overload main L1" in yard.alerts()
        await yard.connect("C", "D")
        assert yard.limits("AB") == [16, 32]
        assert "could overload" not in yard.alerts()


@in_loop
async def test_a_full_disk_acknowledges_nothing_and_raises_no_limit(tmp_path):
    async with open_yard(tmp_path, keeps_reserves=True) as yard:
        await yard.plug("A")
        yard.store.read("PRAGMA query_only = ON")
        await yard.plug("B")
        assert yard["B"].queue[0].action == "StartTransaction"
        assert yard.limits("AB") == [DEFAULT_A] * 2
        yard.store.read("PRAGMA query_only = OFF")
        await yard.run()
        assert yard.limits("AB") == [24, 24]


@in_loop
async def test_no_limit_outlasts_the_start_of_an_announced_cap(tmp_path):
    async with open_yard(tmp_path, keeps_reserves=True) as yard:
        span = {"start": "2019-10-01T15:05:00Z", "end": "2019-10-01T16:00:00Z", "max_kw": 6}
        assert (await yard.http("PUT", "/v1/caps/event", json=span)).is_success
        await yard.plug("A", "B")
        assert sum(yard.limits("AB")) * 0.24 > 6
        await yard.virtual.disconnect()
        yard.virtual.pass_time(300)
        assert 0 < sum(yard.limits()) * 0.24 <= 6


@in_loop
async def test_shadow_mode_records_and_sends_no_profile(tmp_path):
    async with open_yard(tmp_path, service={"shadow": True}) as yard:
        await yard.plug("A")
        await yard.run(2)
        await yard.unplug("A")
        assert len(yard.logged()) == 1
        assert not any(charger.hardware.writes for charger in yard.virtual.chargers.values())


@in_loop
async def test_a_new_connection_replaces_a_half_open_one(tmp_path):
    async with open_yard(tmp_path) as yard:
        old, yard["A"].socket = yard["A"].socket, None
        await yard.connect("A")
        await until(lambda: old.close_code is not None)
        await yard.plug("A")
        assert yard.limits("A") == [32]


@in_loop
async def test_a_backend_s_snapshot_is_refused(tmp_path):
    async with open_yard(tmp_path) as yard:
        await yard.plug("A")
        assert (await yard.http("POST", "/v1/step", json={"cars": []})).status_code == 409
        assert len(yard.live.controller.visits) == 1


@in_loop
async def test_an_erased_driver_leaves_the_chargers_records_too(tmp_path):
    async with open_yard(tmp_path) as yard:
        await yard.plug("A", "B", tag="erase-me")
        await yard.run()
        await yard.unplug("B")
        assert (await yard.http("DELETE", "/v1/drivers/erase-me")).is_success
        await yard.run()
        assert not any(b"erase-me" in path.read_bytes() for path in tmp_path.iterdir())


@in_loop
async def test_the_dashboard_gets_the_limits_in_force_and_each_connection(tmp_path):
    async with open_yard(tmp_path, strategy="fcfs") as yard:
        await yard.plug(*"ABCD")
        await yard.cut("D")
        await yard.settle()
        shown = (await yard.http("GET", "/v1/status")).json()["chargers"]
        assert [row["pilot_a"] for row in shown] == yard.limits() == [32, 16, 8, 8]
        assert shown[1]["reason"] == "room kept in reserve"
        assert [row["connection"] for row in shown] == ["online"] * 3 + ["offline"]


def test_a_record_of_a_newer_format_is_refused(tmp_path):
    with closing(Store(tmp_path / "site.db")) as store:
        store.put("ocpp/A", {"format": 2})
        store.commit()
        with pytest.raises(InputError, match=r"'ocpp/A': it has format 2.*Upgrade"):
            load_document(store, "ocpp/A", ChargerRecord)


@in_loop
async def test_like_cars_that_reserves_hold_back_do_not_keep_swapping_their_limits(tmp_path):
    chargers = [{"ids": list("ABCDEF"), "phases": 3}]
    site = {"timezone": "UTC", "volts": 400, "max_kw": 40, "chargers": chargers}
    async with open_yard(tmp_path, strategy="risk-aware", site=site, keeps_reserves=True) as yard:
        await yard.plug(*"ABC")
        limits = []
        for _ in range(30):
            await yard.run()
            limits.append(tuple(yard.limits("ABC")))
        assert min(limits[-1]) < 32
        assert sum(before != after for before, after in pairwise(limits)) <= 3
