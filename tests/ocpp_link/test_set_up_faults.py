"""Faults 37 and 40 of docs/ocpp.md: chargers that refuse or ignore parts of their set-up."""

import pytest

from ampwise.demo.car import VirtualCar
from ampwise.demo.faults import Faults
from ampwise.service.ocpp.messages import CURRENT, ENERGY, POWER
from tests.ocpp_link.yard import THREE_PHASE, VERSIONS, in_loop, open_yard, until
from tests.service.rig import SITE

both = pytest.mark.parametrize("version", VERSIONS)
SMALL = SITE["site"] | {"max_a": 40}


@both
@pytest.mark.parametrize("failure", ["drops_call", "fails_call"])
@in_loop
async def test_37_limits_hold_whichever_other_calls_go_unanswered(tmp_path, version, failure):
    faults = {
        "A": Faults(**{failure: lambda action: action in ("GetConfiguration", "GetVariables")}),
        "B": Faults(**{failure: lambda action: action != "SetChargingProfile"}),
    }
    async with open_yard(tmp_path, version, faults, site=SMALL) as yard:
        for _ in range(3):
            await yard.plug("A", "B")
            await yard.run(2)
            assert yard.limits("AB") == [20, 20]
            assert [yard.car(name).draw_a for name in "AB"] == [20, 20]
            await yard.unplug("A", "B")
            await yard.run()
        assert yard["B"].is_online
        assert yard["A"].hardware.settings == yard["C"].hardware.settings != {}


@in_loop
async def test_37_a_limit_does_not_wait_for_a_call_that_is_never_answered(tmp_path):
    faults = {"A": Faults(drops_call=lambda action: action == "GetConfiguration")}
    async with open_yard(tmp_path, "1.6", faults, connected=False, runs_itself=True) as yard:
        yard["A"].on_silence = lambda: None  # so the call would stay open for an hour
        for name in "ABCD":
            await yard[name].connect(yard.url)
        await until(lambda: yard.central.stations["A"].contact.configured)
        yard["A"].plug(VirtualCar())
        await yard.virtual.flush()
        await until(lambda: yard.limits("A") == [32])


@both
@in_loop
async def test_37_a_charger_that_answers_nothing_is_reserved_and_recorded(tmp_path, version):
    async with open_yard(tmp_path, version, {"A": Faults(drops_call=lambda _: True)}) as yard:
        await yard.plug("A", "B", "C")
        for _ in range(3):
            await yard.run()
            await yard.connect("A")
        assert yard.limits("ABC") == [32, 16, 16]
        assert yard.car("A").draw_a == 32
        yard["A"].unplug()
        await yard.connect("A")
        assert yard.logged() == [("A", "driver", pytest.approx(0.384, abs=0.002))]


@both
@in_loop
async def test_40_the_draw_is_seen_in_whichever_measurands_a_charger_has(tmp_path, version):
    lacked = {"A": (POWER,), "B": (POWER, CURRENT), "C": (ENERGY, POWER), "D": (CURRENT,)}
    faults = {name: Faults(lacked_measurands=own) for name, own in lacked.items()}
    async with open_yard(tmp_path, version, faults, site=THREE_PHASE) as yard:
        await yard.plug(*"ABCD", phases=3, max_a=10)
        await yard.run(4)
        assert [yard.car(name).draw_a for name in "ABCD"] == pytest.approx([10] * 4, rel=0.02)
        assert [yard.visit(name).kw_per_amp for name in "ABCD"] == pytest.approx([0.693] * 4, 0.01)
        assert not yard.alerts()


@in_loop
async def test_40_a_car_on_one_phase_is_not_starved_where_only_power_is_known(tmp_path):
    faults = {name: Faults(lacked_measurands=(CURRENT,)) for name in "AB"}
    options = {"site": THREE_PHASE | {"max_a": 50}, "strategy": "fcfs"}
    async with open_yard(tmp_path, "1.6", faults, **options) as yard:
        await yard.plug("A", max_a=16)
        await yard.run(5)
        assert yard["A"].hardware.draw_a(1) == 16
        await yard.plug("B")
        await yard.run(5)
        assert yard["B"].hardware.draw_a(1) >= 28
        assert sum(yard.limits("AB")) <= 50  # they are on different lines, but that is not known


@in_loop
async def test_37_a_charger_that_hangs_up_when_asked_for_its_settings_is_left_alone(tmp_path):
    faults = {"A": Faults(hangs_up_on=("GetConfiguration",))}
    async with open_yard(tmp_path, "1.6", faults) as yard:
        for _ in range(2):
            await yard.connect("A")
            await yard.run(seconds=5)
        await yard.plug("A")
        assert (yard["A"].is_online, yard.limits("A")) == (True, [32])
