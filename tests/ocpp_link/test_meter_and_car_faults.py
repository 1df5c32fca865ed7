"""Faults 20 to 25 of docs/ocpp.md: meters and cars."""

import pytest

from ampwise.demo.faults import Faults
from tests.ocpp_link.yard import VERSIONS, in_loop, open_yard
from tests.service.rig import SITE

both = pytest.mark.parametrize("version", VERSIONS)
# Serves the first car in full, and pauses those that find no room.
QUEUE = {
    "strategy": "fcfs",
    "step_minutes": 5,
    "service": {"safe_pilot_a": 0},
    "site": SITE["site"] | {"max_a": 32},
}


@both
@in_loop
async def test_20_a_broken_sample_is_dropped_and_the_rest_is_kept(tmp_path, version):
    async with open_yard(tmp_path, version, {"A": Faults(broken_samples=True)}) as yard:
        await yard.plug("A")
        await yard.run(2)
        assert (yard.car("A").draw_a, yard["A"].is_online) == (32, True)
        await yard.unplug("A")
        assert yard.logged() == [("A", "driver", pytest.approx(0.256, abs=0.002))]


@both
@in_loop
async def test_21_mislabelled_and_per_session_registers_give_the_true_energy(tmp_path, version):
    faults = {
        "A": Faults(kwh_as_wh=True),
        "B": Faults(counts_per_session=True),
        "C": Faults(kwh_as_wh=True, counts_per_session=True),
    }
    async with open_yard(tmp_path, version, faults) as yard:
        await yard.plug(*"ABCD")
        await yard.run(6, seconds=300)
        true_kwh = pytest.approx([16 * 0.24 / 2] * 4, abs=0.003)
        assert [yard.car(name).energy_kwh for name in "ABCD"] == true_kwh
        await yard.unplug(*"ABCD")
        assert [energy_kwh for *_, energy_kwh in yard.logged()] == true_kwh


@both
@in_loop
async def test_22_staleness_follows_the_real_sampling_interval(tmp_path, version):
    faults = {"A": Faults(sample_s=60), "B": Faults(sample_s=10)}
    async with open_yard(
        tmp_path, version, faults, ocpp={"meter_seconds": 10}, keeps_reserves=True
    ) as yard:
        await yard.plug("A", "B")
        await yard.run(12, seconds=10)
        for name in "AB":
            yard[name].faults.sample_s = 1e9
        await yard.run(2)
        assert [yard.car(name).draw_a for name in "AB"] == [24, None]
        await yard.run(2)
        assert yard.car("A").draw_a is None


@both
@in_loop
async def test_23_no_pause_is_long_enough_for_a_car_to_fall_asleep(tmp_path, version):
    async with open_yard(tmp_path, version, ocpp={"max_pause_minutes": 15}, **QUEUE) as yard:
        await yard.plug("A")
        await yard.run()
        await yard.plug("B", sleeps_after_s=25 * 60)
        limits_a = []
        for _ in range(9):
            await yard.run(seconds=300)
            limits_a += yard.limits("B")
        assert limits_a == [0, 0, 6, 0, 0, 0, 6, 0, 0]
        await yard.unplug("A")
        assert yard["B"].hardware.draw_a(1) == 32


@in_loop
async def test_23_a_car_that_does_not_resume_is_not_called_full_or_paused_again(tmp_path):
    async with open_yard(tmp_path, **QUEUE | {"strategy": "edf"}) as yard:
        await yard.plug("A", sleeps_after_s=120)
        await yard.run()
        span = {"start": "2019-10-01T00:00:00Z", "end": "2019-10-01T15:06:00Z", "max_kw": 0}
        assert (await yard.http("PUT", "/v1/caps/test", json=span)).is_success
        await yard.run(8)
        assert yard.limits("A") == [32]
        assert not yard.visit("A").draw_estimate.idle
        assert "may be asleep" in yard.alerts()
        await yard.plug("B")
        await yard.run(4, seconds=300)
        assert yard.limits("AB") == [8, 24]  # the least that any car needs


@in_loop
async def test_23_a_car_that_fills_up_just_after_a_pause_is_not_called_asleep(tmp_path):
    async with open_yard(tmp_path, **QUEUE) as yard:
        await yard.plug("A", need_kwh=0.4)
        await yard.run()
        span = {"start": "2019-10-01T00:00:00Z", "end": "2019-10-01T15:04:00Z", "max_kw": 0}
        assert (await yard.http("PUT", "/v1/caps/test", json=span)).is_success
        await yard.run(3)
        await yard.run(seconds=300)
        assert yard.visit("A").draw_estimate.idle
        assert "asleep" not in yard.alerts()


@both
@in_loop
async def test_24_a_car_that_needs_8_amps_gets_that_or_nothing(tmp_path, version):
    options = {"site": SITE["site"] | {"max_a": 26}, "service": {"safe_pilot_a": 0}}
    async with open_yard(tmp_path, version, **options) as yard:
        await yard.plug("A", min_a=8)
        await yard.plug(*"BCD")
        assert yard.limits("A") in ([6], [7])
        for _ in range(4):
            await yard.run()
            assert yard.limits("A")[0] not in (6, 7)
        assert not yard.visit("A").draw_estimate.idle
        await yard.unplug("D")
        assert yard["A"].hardware.draw_a(1) >= 8


@both
@in_loop
async def test_25_phases_are_all_assumed_until_measured_on_rotated_wiring(tmp_path, version):
    lines = {"A": "L1-L2-L3", "B": "L2-L3-L1", "C": "L3-L1-L2", "D": "L1-L2-L3"}
    chargers = [{"ids": [name], "phases": 3, "lines": order} for name, order in lines.items()]
    site = {"timezone": "Europe/Oslo", "volts": 400, "max_a": 32, "chargers": chargers}
    async with open_yard(tmp_path, version, site=site, service={"safe_pilot_a": 0}) as yard:
        await yard.plug("A", "B", phases=1)
        assert yard.limits("AB") == [16, 16]
        await yard.run()
        assert yard.limits("AB") == [32, 32]
        await yard.plug("C", phases=2)  # on L3 and L1, which it shares with A
        await yard.run(2)
        assert [yard.car(name).phases for name in "ABC"] == [1, 1, 2]
        assert yard.limits("ABC") == [16, 32, 16]
