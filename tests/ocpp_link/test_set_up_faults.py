"""Faults 37 and 40 of docs/ocpp.md: chargers that refuse or ignore parts of their set-up."""

import pytest

from ampwise.demo.car import VirtualCar
from ampwise.demo.faults import Faults
from tests.ocpp_link.yard import VERSIONS, in_loop, open_yard, until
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
