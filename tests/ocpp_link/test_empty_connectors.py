"""Fault 36 of docs/ocpp.md: the room that defaults take from the cars that are there."""

import random

import pytest

from ampwise.demo.car import VirtualCar
from ampwise.demo.faults import Faults
from tests.ocpp_link.yard import DEFAULT_A, VERSIONS, in_loop, open_yard
from tests.service.rig import SITE

both = pytest.mark.parametrize("version", VERSIONS)
TEN = "ABCDEFGHIJ"
CAR_PARK = SITE["site"] | {"max_a": 63, "chargers": [{"ids": list(TEN), "max_a": 32}]}
DELAY_S = 18 * 60


def offered_a(yard):
    chargers = [charger.hardware for charger in yard.virtual.chargers.values()]
    return sum(own.limit_a(1) for own in chargers if own.sockets[0].transaction)


@both
@in_loop
async def test_36_cars_get_the_whole_supply_and_an_outage_overloads_nothing(tmp_path, version):
    async with open_yard(tmp_path, version, site=CAR_PARK) as yard:
        for names, total_a in ("A", 32), ("B", 63), ("CD", 63):
            await yard.plug(*names)
            assert offered_a(yard) == total_a
        await yard.run(4, seconds=300)
        assert offered_a(yard) == 63
        await yard.virtual.disconnect()
        for name in TEN[4:]:
            yard[name].plug(VirtualCar())
        await yard.run(seconds=30)
        assert "could overload" not in yard.alerts()
        yard.virtual.pass_time(DELAY_S - 31)
        assert yard.limits(TEN[4:]) == [0] * 6
        yard.virtual.pass_time(1)
        assert min(yard.limits(TEN)) == 6


@both
@pytest.mark.parametrize("is_noticed", [True, False])
@in_loop
async def test_36_a_charger_out_of_reach_has_its_room_before_its_delay_ends(
    tmp_path, version, is_noticed
):
    async with open_yard(tmp_path, version, ocpp={"heartbeat_seconds": 3600}) as yard:
        await yard.plug("A", "B")
        assert yard.limits("AB") == [32, 32]
        if is_noticed:
            await yard.cut("C")
        yard["C"].faults.drops_call = lambda action: True
        yard["C"].plug(VirtualCar())
        for _ in range(10):
            yard.virtual.pass_time(120)
            yard["C"].queue.clear()
            await yard.settle()
        assert yard.limits() == [28, 28, DEFAULT_A, 0]


@in_loop
async def test_36_a_new_car_gets_no_room_that_an_offline_charger_still_holds(tmp_path):
    async with open_yard(tmp_path) as yard:
        await yard.plug("A", "B")
        await yard.cut("A")
        await yard.cut("B")
        await yard.plug("C")
        assert yard.limits("ABC") == [32, 32, 0]
        await yard.connect("A")
        assert yard.limits("ABC") == [16, 32, 16]


@both
@in_loop
async def test_36_a_charger_that_rejects_or_skips_the_delay_keeps_its_reserve(tmp_path, version):
    faults = {"C": Faults(rejected_kind="Relative"), "D": Faults(skips_delay=True)}
    async with open_yard(tmp_path, version, faults) as yard:
        await yard.plug("A", "B")
        assert yard.limits() == [24, 24, DEFAULT_A, DEFAULT_A]
        await yard.plug("C", "D")
        assert yard.limits() == [16] * 4


@in_loop
async def test_36_a_limit_that_equals_the_default_is_sent_all_the_same(tmp_path):
    async with open_yard(tmp_path, site=SITE["site"] | {"max_a": 32}) as yard:
        await yard.plug(*"ABCD")
        for _ in range(7):
            assert yard.limits() == [DEFAULT_A] * 4
            await yard.run(seconds=180)


@in_loop
async def test_36_a_car_whose_limits_are_all_rejected_gets_its_default_at_once(tmp_path):
    async with open_yard(tmp_path, ocpp={"chargers": {"A": {"purpose": "transaction"}}}) as yard:
        yard["A"].faults.rejected_purposes = ("TxProfile",)
        await yard.plug("A")
        await yard.run(5, seconds=1)
        assert yard.limits("A") == [DEFAULT_A]


@in_loop
async def test_36_a_delay_that_is_turned_off_is_cut_only_once_there_is_room(tmp_path):
    async with open_yard(tmp_path) as yard:
        await yard.plug("A", "B")
        await yard.stop()
        yard.sections["ocpp"]["chargers"] = {"C": {"delays_default": False}}
        await yard.start()
        await yard.connect("C", "D")
        assert yard.limits() == [32, 32, 0, 0]
        await yard.connect("A", "B")
        assert yard.limits() == [28, 28, DEFAULT_A, 0]


@pytest.mark.parametrize("seed", range(3))
@in_loop
async def test_36_no_order_of_arrivals_and_outages_overloads_a_wire(tmp_path, seed):
    dice = random.Random(seed)
    options = {"site": CAR_PARK, "ocpp": {"limit_minutes": 3}}
    async with open_yard(tmp_path, VERSIONS[seed % 2], **options) as yard:
        for _ in range(40):
            for name in dice.sample(TEN, 2):
                if yard[name].hardware.sockets[0].transaction:
                    yard[name].unplug()
                elif dice.random() < 0.5:
                    yard[name].plug(VirtualCar())
            name = dice.choice(TEN)
            if dice.random() < 0.3:
                await yard.cut(name)
            elif not yard[name].is_online:
                await yard[name].connect(yard.url)
            await yard.settle()
            yard.virtual.pass_time(dice.choice([5, 60, 200]), slice_s=10)
        assert yard.virtual.fullest > 0.9
