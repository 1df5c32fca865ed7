"""The backend goes away."""

import asyncio

import pytest
from websockets.exceptions import InvalidStatus

from ampwise.demo.car import VirtualCar
from tests.ocpp_link.yard import DEFAULT_A, VERSIONS, in_loop, until
from tests.relay.rig import all_closed, needs_ocpp_rpc, open_relay

pytestmark = [needs_ocpp_rpc, pytest.mark.parametrize("version", VERSIONS)]


@in_loop
async def test_a_short_break_is_bridged_and_the_charger_s_call_is_held(tmp_path, version):
    async with open_relay(tmp_path, version, backend_keys={"redial_seconds": 60}) as (
        yard,
        backend,
    ):
        sockets = [charger.socket for charger in yard.virtual.chargers.values()]
        await backend.kill()
        await until(lambda: yard.central.stations["A"].backend.connection == "redialling")
        yard["A"].plug(VirtualCar())
        restarting = asyncio.create_task(backend.start())
        await yard.settle()
        await restarting
        assert len(backend.entries("StartTransaction", "TransactionEvent")) == 1
        assert yard.limits("A") == [32]
        assert [c.socket for c in yard.virtual.chargers.values() if c.is_online] == sockets


@in_loop
async def test_chargers_are_lowered_then_closed_and_deliver_their_queue_later(tmp_path, version):
    async with open_relay(tmp_path, version) as (yard, backend):
        await yard.plug("A", "B")
        assert yard.limits("AB") == [32, 32]
        await backend.kill()
        await all_closed(yard)
        assert yard.limits("AB") == [DEFAULT_A] * 2
        assert yard["A"].socket.close_code == 1013
        with pytest.raises(InvalidStatus, match="503"):
            await yard["A"].connect(yard.url)
        await yard.unplug("A")
        await yard.plug("C")
        await yard.run(20)
        assert yard.limits("BC") == [DEFAULT_A] * 2
        assert "The backend cannot be reached." in yard.alerts()
        chargers = (await yard.http("GET", "/v1/chargers")).json()["chargers"]
        assert {c["backend_connection"] for c in chargers} == {"down"}
        assert [c["connectors"][0]["reserved_a"] for c in chargers] == [DEFAULT_A] * 4

        await backend.start()
        await yard.connect()
        await yard.run()
        assert (yard.limits("BC"), yard.alerts(), len(yard.logged())) == ([32, 32], "", 1)
        assert not any(charger.queue for charger in yard.virtual.chargers.values())


@in_loop
async def test_a_charger_that_does_not_confirm_keeps_its_limit_reserved(tmp_path, version):
    async with open_relay(tmp_path, version) as (yard, backend):
        await yard.plug("A")
        yard["A"].faults.drops_call = lambda action: action == "SetChargingProfile"
        await backend.close("A")
        await until(lambda: yard.central.stations["A"].remote is None)
        await yard.plug("B", "C")
        assert yard.limits("ABC") == [32, 16, 16]


@in_loop
async def test_a_charger_that_goes_takes_its_backend_socket_with_it(tmp_path, version):
    async with open_relay(tmp_path, version) as (yard, backend):
        await yard.cut("A")
        while await backend.connected() != ["B", "C", "D"]:
            pass
        await yard.run()
        assert yard.live.backend_connections["A"] == "offline"
        assert "backend" not in yard.alerts()


@in_loop
async def test_shadow_mode_closes_the_charger_and_sends_it_nothing(tmp_path, version):
    async with open_relay(tmp_path, version, service={"shadow": True}) as (yard, backend):
        await yard.plug("A")
        await backend.kill()
        await all_closed(yard)
        assert not yard["A"].hardware.writes
        await yard.run()
        assert "The backend" in yard.alerts()
        await yard.run(seconds=3600)  # no charger has dialled since, so nobody knows
        assert "The backend" not in yard.alerts()


@in_loop
async def test_a_charger_is_let_in_just_to_lower_a_default_that_is_no_longer_safe(
    tmp_path, version
):
    async with open_relay(tmp_path, version, service={"safe_pilot_a": 16}) as (yard, backend):
        await yard.plug("A")
        await backend.kill()
        await all_closed(yard)
        cap = {"start": "2019-10-01T15:00:00Z", "end": "2019-10-01T20:00:00Z", "max_kw": 5.8}
        (await yard.http("PUT", "/v1/caps/event", json=cap)).raise_for_status()
        await yard.run()
        yard["B"].faults.fails_call = lambda _: True
        for name in "ABB":
            await yard[name].connect(yard.url)
            await all_closed(yard)
        assert [yard["A"].hardware.limit_a(1, ahead_s) for ahead_s in (0, 3600)] == [6, 6]
        await yard.run()
        for name in "AB":  # one is safe now, and the other's queue must not run out of attempts
            with pytest.raises(InvalidStatus, match="503"):
                await yard[name].connect(yard.url)


@in_loop
async def test_a_charger_that_was_away_when_the_backend_died_is_let_in_and_lowered(
    tmp_path, version
):
    async with open_relay(tmp_path, version) as (yard, backend):
        await yard.plug("A")
        await yard.stop()
        await backend.kill()
        await yard.start()
        await yard["A"].connect(yard.url)
        await all_closed(yard)
        assert yard.limits("A") == [DEFAULT_A]


@in_loop
async def test_nothing_rises_after_an_outage_until_the_backend_has_answered(tmp_path, version):
    async with open_relay(tmp_path, version) as (yard, backend):
        await yard.plug("A")
        await backend.close("A")
        await until(lambda: yard.central.stations["A"].remote is None)
        await backend.set(delay_s=3600)
        connecting = asyncio.create_task(yard["A"].connect(yard.url))
        await until(lambda: yard.central.stations["A"].ready)
        await yard.central.settle()
        assert yard.limits("A") == [DEFAULT_A]
        connecting.cancel()
        await backend.set(delay_s=0)
        await yard["A"].call("Heartbeat", {})
        await yard.settle()
        assert yard.limits("A") == [32]
