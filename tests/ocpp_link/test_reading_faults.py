"""Faults 27, 34 and 35 of docs/ocpp.md: readings by phase and by location."""

import pytest

from ampwise.demo.faults import Faults
from ampwise.service.ocpp.messages import ENERGY, POWER, stamp
from tests.ocpp_link.yard import THREE_PHASE, VERSIONS, in_loop, open_yard

both = pytest.mark.parametrize("version", VERSIONS)


@both
@pytest.mark.parametrize("lacked", [(), (POWER,), (POWER, ENERGY)])
@in_loop
async def test_27_one_reported_current_is_not_taken_for_one_phase(tmp_path, version, lacked):
    reported = {"A": ("L1",), "B": ("L2",), "C": (None,), "D": ("L1", "L2")}
    faults = {n: Faults(reported_phases=p, lacked_measurands=lacked) for n, p in reported.items()}
    async with open_yard(tmp_path, version, faults, site=THREE_PHASE) as yard:
        await yard.plug(*"ABCD", phases=3)
        await yard.run(4)
        assert yard.limits() == [yard.car(name).draw_a for name in "ABCD"] == [16] * 4
        await yard.unplug(*"ABCD")
        if version == "1.6" or ENERGY not in lacked:  # else no message has the register
            assert [kwh for *_, kwh in yard.logged()] == pytest.approx([0.739] * 4, abs=0.003)


@pytest.mark.parametrize("lacked", [(), (POWER,)])
@in_loop
async def test_27_one_phase_is_believed_once_power_or_energy_agrees(tmp_path, lacked):
    faults = {name: Faults(reported_phases=("L1",), lacked_measurands=lacked) for name in "AB"}
    async with open_yard(tmp_path, "1.6", faults, site=THREE_PHASE | {"max_a": 40}) as yard:
        await yard.plug("A", "B", phases=1)
        assert yard.limits("AB") == [20, 20]
        await yard.run(3)
        assert yard.limits("AB") == [32, 32]


@in_loop
async def test_27_a_sum_of_the_phases_is_no_excess_and_an_idle_phase_no_full_car(tmp_path):
    faults = {
        "A": Faults(reported_phases=(None,), sums_phases=True),
        "B": Faults(reported_phases=("L2",)),
    }
    async with open_yard(tmp_path, "1.6", faults, site=THREE_PHASE | {"max_a": 40}) as yard:
        await yard.plug("A", phases=3)
        await yard.plug("B", phases=1)
        await yard.run()
        assert [yard.car(name).draw_a for name in "AB"] == pytest.approx([20, 20 / 3], abs=0.01)
        await yard.run(2)
        assert not yard.alerts()


@both
@in_loop
async def test_34_the_two_legs_of_a_split_phase_supply_are_one_current(tmp_path, version):
    faults = {
        "A": Faults(reports_both_legs=True, lacked_measurands=(POWER,)),
        "B": Faults(reports_both_legs=True),
    }
    async with open_yard(tmp_path, version, faults) as yard:
        await yard.plug("A", "B")
        await yard.run(10)
        sessions = [yard.central.stations[name].connectors[0].held.session for name in "AB"]
        assert [session.power_kw for session in sessions] == pytest.approx([7.68] * 2)
        assert [(s.draw_a, s.phases) for s in sessions] == [(32, 1)] * 2
        await yard.unplug("A", "B")
        assert [kwh for *_, kwh in yard.logged()] == pytest.approx([1.28] * 2, abs=0.002)


@both
@in_loop
async def test_35_the_best_location_that_a_charger_has_is_read(tmp_path, version):
    faults = {
        "A": Faults(location="Body"),
        "B": Faults(location="Inlet"),
        "C": Faults(location="EV"),
        "D": Faults(location="Outlet", reports_own_use=True),
    }
    async with open_yard(tmp_path, version, faults) as yard:
        await yard.plug(*"ABCD", max_a=10)
        await yard.run(2)
        assert [yard.car(name).draw_a for name in "ABCD"] == [10] * 4
        assert [yard.car(name).energy_kwh for name in "ABD"] == pytest.approx([0.08] * 3, abs=1e-3)


@in_loop
async def test_35_neither_a_later_reading_of_the_body_nor_a_shared_inlet_is_a_car_s(tmp_path):
    ocpp = {"chargers": {"twin": {"connectors": ["A", "B"]}}}
    async with open_yard(tmp_path, ocpp=ocpp) as yard:
        await yard.plug("twin", max_a=10)
        await yard.run()
        for location, watts in ("Body", "12"), ("Inlet", "9000"):
            value = {"measurand": POWER, "location": location, "value": watts}
            values = [{"timestamp": stamp(yard.clock()), "sampledValue": [value]}]
            await yard["twin"].call("MeterValues", {"connectorId": 1, "meterValue": values})
            await yard.settle()
            assert yard.car("A").draw_a == 10


@in_loop
async def test_27_one_phase_s_power_given_as_the_whole_is_not_believed(tmp_path):
    faults = {name: Faults(reported_phases=("L1",), power_of_one_phase=True) for name in "AB"}
    async with open_yard(tmp_path, "1.6", faults, site=THREE_PHASE | {"max_a": 40}) as yard:
        await yard.plug("A", "B", phases=3)
        for _ in range(5):
            await yard.run(seconds=30)
            assert sum(yard.limits("AB")) <= 40
