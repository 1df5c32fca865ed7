"""Faults 11 to 19 of docs/ocpp.md: chargers that go away, repeat themselves or fall silent."""

import asyncio

import pytest

from ampwise.demo.car import VirtualCar
from ampwise.demo.faults import Faults
from tests.ocpp_link.yard import DEFAULT_A, VERSIONS, in_loop, open_yard, until

both = pytest.mark.parametrize("version", VERSIONS)
TWIN = {"chargers": {"twin": {"connectors": ["A", "B"]}}}


@both
@in_loop
async def test_11_there_is_room_for_a_plug_in_and_it_is_planned_at_once(tmp_path, version):
    async with open_yard(
        tmp_path, version, connected=False, runs_itself=True, keeps_reserves=True
    ) as yard:
        for name in "ABCD":
            await yard[name].connect(yard.url)
        await until(lambda: yard.limits() == [DEFAULT_A] * 4)
        for names, limits_a in ("AB", [24, 24, 8, 8]), ("CD", [16] * 4):
            for name in names:
                yard[name].plug(VirtualCar())
            await yard.virtual.flush()  # the clock stands still, so no step is ever due
            await until(lambda wanted=limits_a: yard.limits() == wanted)


@both
@in_loop
async def test_12_an_offline_charger_keeps_its_room_until_its_limit_expires(tmp_path, version):
    async with open_yard(tmp_path, version, keeps_reserves=True) as yard:
        await yard.plug("A")
        await yard.cut("A")
        await yard.plug("B")
        assert yard.limits("AB") == [32, 16]
        assert yard.live.connections["A"] == "offline"
        await yard.run(3, seconds=300)
        assert yard.limits("AB") == [DEFAULT_A, 16]  # its clock might be behind
        await yard.run()
        assert yard.limits("AB") == [DEFAULT_A, 32]


@both
@pytest.mark.parametrize("loss", ["drops_call", "drops_reply"])
@in_loop
async def test_12_no_increase_goes_out_on_an_unconfirmed_decrease(tmp_path, version, loss):
    async with open_yard(tmp_path, version, keeps_reserves=True) as yard:
        await yard.plug("A")
        setattr(yard["A"].faults, loss, lambda action: action == "SetChargingProfile")
        await yard.plug("B")
        assert yard.limits("B") == [16]
        yard["A"].faults.drops_call = yard["A"].faults.drops_reply = lambda action: False
        await yard.run(2)
        assert yard.limits("AB") == [24, 24]


@in_loop
async def test_12_an_unanswered_increase_stays_reserved_across_a_restart(tmp_path):
    async with open_yard(tmp_path, keeps_reserves=True) as yard:
        on_disk = []
        yard.virtual.on_change = lambda: on_disk.append(yard.store.get("ocpp/A"))
        yard["A"].faults.drops_reply = lambda action: bool(yard["A"].socket.transport.abort())
        await yard.plug("A")
        assert [offer["limit_a"] for offer in on_disk[-1]["connectors"]["A"]["offers"]] == [32]
        await yard.stop()
        await yard.start()
        await yard.connect(*"BCD")
        await yard.plug("B")
        assert yard.limits("AB") == [32, 16]


@in_loop
async def test_13_a_silent_site_meter_brings_the_safe_budget(tmp_path):
    async with open_yard(tmp_path, meter={"stale_minutes": 3}) as yard:
        reading = {"time": "2019-10-01T15:00:00Z", "building_kw": 5}
        assert (await yard.http("POST", "/v1/meter", json=reading)).is_success
        await yard.plug("A")
        await yard.run(3)
        assert yard.limits("A") == [32]
        await yard.run()
        assert yard.limits("A") == [DEFAULT_A]
        assert "meter has been silent" in yard.alerts()


@both
@in_loop
async def test_14_every_connection_is_set_up_again_with_or_without_a_boot(tmp_path, version):
    async with open_yard(
        tmp_path, version, {"A": Faults(forgets_profiles=True)}, keeps_reserves=True
    ) as yard:
        await yard.plug("B")
        await yard.cut("B")
        yard["B"].hardware.profiles.clear()
        await yard.connect("B")
        assert [p.purpose for p in yard["B"].hardware.profiles] == ["TxDefaultProfile", "TxProfile"]

        for name in "AC":
            await yard[name].reboot()
        assert yard.limits("A") == [32]
        await yard.connect("A", "C")
        assert yard.limits("AB") == [DEFAULT_A, 32]
        assert "30" in yard["A"].hardware.settings.values()
        assert not yard.central.stations["C"].has("forgets_profiles")

        await yard.cut("A")  # now that it is known, it may be rebooting whenever it is away
        await yard.settle()
        await yard["A"].reboot()
        await yard.plug("A", "C", "D")
        assert yard.limits("A") == [32]


@both
@in_loop
async def test_15_a_charger_that_stops_answering_is_closed(tmp_path, version):
    async with open_yard(tmp_path, version) as yard:
        yard["A"].faults.drops_call = lambda action: True
        await yard.plug("A")
        await yard.run(2)
        await until(lambda: not yard["A"].is_online)
        assert yard["B"].is_online


@in_loop
async def test_15_time_outs_and_silence_need_no_help_and_pings_are_optional(tmp_path):
    faults = {"A": Faults(drops_call=lambda action: True)}
    options = {"connected": False, "runs_itself": True, "ocpp": {"reply_seconds": 0.01}}
    async with open_yard(tmp_path, "1.6", faults, **options) as yard:
        assert yard._server.config.ws_ping_interval is None
        yard["A"].on_silence = lambda: None
        await yard["A"].connect(yard.url)
        while yard["A"].is_online:
            yard.central.wake()
            await asyncio.sleep(0.05)
    async with open_yard(tmp_path, ocpp={"ping_seconds": 3000}) as yard:
        assert yard._server.config.ws_ping_interval == 3000
        yard.clock.now_s += 901
        await yard["B"].call("Heartbeat", {})
        await yard.central.settle()
        await until(lambda: not yard["A"].is_online)
        assert yard["B"].is_online


@both
@in_loop
async def test_16_a_repeated_start_or_stop_counts_once(tmp_path, version):
    async with open_yard(tmp_path, version) as yard:
        yard["A"].plug(VirtualCar())
        start = yard["A"].queue[0]
        first = await yard["A"].call(start.action, start.payload())
        assert await yard["A"].call(start.action, start.payload()) == first
        await yard.stop()
        await yard.start()
        await yard.connect()  # and says it a third time
        await yard.run(2)
        yard["A"].unplug()
        stop = yard["A"].queue[0]
        await yard.settle()
        assert await yard["A"].call(start.action, start.payload()) == first
        assert await yard["A"].call(stop.action, stop.payload()) is not None
        await yard.run()
        assert yard.logged() == [("A", "driver", pytest.approx(0.256, abs=0.002))]
        assert not yard.live.controller.visits


@in_loop
async def test_17_a_stop_with_no_id_is_matched_by_connector_and_time(tmp_path):
    async with open_yard(
        tmp_path, "1.6", {"twin": Faults(stops_with_no_id=True)}, ocpp=TWIN, keeps_reserves=True
    ) as yard:
        twin = yard["twin"]
        await yard.cut("twin")
        twin.plug(VirtualCar("ann"), 1)
        twin.plug(VirtualCar("bo"), 2)
        await yard.run(2, seconds=300)
        twin.unplug(2)
        stop = twin.queue[-1]
        assert stop.payload()["transactionId"] == -1
        await yard.connect("twin")
        assert await twin.call(stop.action, stop.payload()) is not None
        await yard.run()
        assert yard.logged() == [("B", "bo", pytest.approx(0.32, abs=0.002))]
        assert yard.car("A").driver_id == "ann"


@in_loop
async def test_17_a_stop_whose_start_never_came_is_logged_or_reported(tmp_path):
    async with open_yard(tmp_path) as yard:
        stop = {"transactionId": -1, "timestamp": "2019-10-01T14:50:00Z", "meterStop": 9000}
        begin = {"value": "5000", "context": "Transaction.Begin"}
        data = [{"timestamp": "2019-10-01T13:00:00Z", "sampledValue": [begin]}]
        for _ in range(2):
            assert await yard["A"].call("StopTransaction", stop | {"transactionData": data}) == {}
        assert await yard["B"].call("StopTransaction", stop) == {}
        await yard.settle()
        assert yard.logged() == [("A", None, 4.0)]
        assert "B stopped a transaction whose start never came" in yard.alerts()


@both
@in_loop
async def test_18_a_backlog_counts_as_energy_but_never_as_live(tmp_path, version):
    async with open_yard(tmp_path, version, keeps_reserves=True) as yard:
        await yard.plug("A")
        await yard.run(2)
        await yard.cut("A")
        await yard.run(20)
        yard.clock.now_s += 600
        yard["A"].queue.reverse()
        await yard.connect("A")
        assert yard.car("A").draw_a is None  # neither the old 32 A nor the 8 A after it
        assert "draws more" not in yard.alerts()
        await yard.run()
        true_kwh = yard["A"].transactions[0].car.energy_kwh
        assert yard.car("A").energy_kwh == pytest.approx(true_kwh, abs=0.002)
        loads = yard.store.read("SELECT charging_kwh * 3600 / seconds FROM load")
        assert max(loads)[0] == pytest.approx(32 * 0.24, rel=0.01)  # and no false peak


@pytest.mark.parametrize("is_noticed", [True, False])
@in_loop
async def test_18_the_end_of_an_outage_books_no_false_peak(tmp_path, is_noticed):
    async with open_yard(tmp_path) as yard:
        await yard.plug("A")
        await yard.run(2)
        if is_noticed:
            await yard.cut("A")
        for _ in range(6):
            yard.virtual.pass_time(60)
            await yard.central.settle()  # its readings stay in its queue
        await yard.connect("A")
        await yard.run(2)
        loads_kw = yard.store.read("SELECT charging_kwh * 3600 / seconds FROM load")
        assert max(loads_kw)[0] == pytest.approx(32 * 0.24, rel=0.01)


@both
@in_loop
async def test_19_a_charger_is_answered_while_a_call_to_it_is_open(tmp_path, version):
    async with open_yard(tmp_path, version, {"A": Faults(asks_before_answering=True)}) as yard:
        await yard.plug("A")
        assert yard.limits("A") == [32]
