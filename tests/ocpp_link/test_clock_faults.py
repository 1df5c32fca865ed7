"""Faults 28 and 41 of docs/ocpp.md: wrong clocks, and stamps with no zone."""

from datetime import UTC
from zoneinfo import ZoneInfo

import pytest

from ampwise.demo.faults import Faults
from tests.ocpp_link.yard import DEFAULT_A, VERSIONS, in_loop, open_yard
from tests.service.rig import SITE, START

both = pytest.mark.parametrize("version", VERSIONS)
SHORT = {"site": SITE["site"] | {"max_a": 80}, "ocpp": {"limit_minutes": 3}}
# An hour behind, a day ahead, never set, and within what is taken for right.
BEHIND_S = {"A": 3600, "B": -86_400, "C": START.timestamp() - 1000, "D": 50}


@both
@pytest.mark.parametrize(
    "habit", [{}, {"rejected_kind": "Relative"}, {"rejected_purposes": ("TxProfile",)}]
)
@in_loop
async def test_28_limits_hold_and_end_on_time_whatever_the_clock_says(tmp_path, version, habit):
    faults = {name: Faults(clock_behind_s=s, **habit) for name, s in BEHIND_S.items()}
    async with open_yard(tmp_path, version, faults, **SHORT) as yard:
        await yard.plug(*"ABCD")
        await yard.run(12, seconds=30)
        assert yard.limits() == [yard.car(name).draw_a for name in "ABCD"] == [20] * 4
        assert [yard.car(name).plugged_in_at for name in "ABCD"] == [START] * 4
        shown = (await yard.http("GET", "/v1/chargers")).json()["chargers"]
        assert [-charger["clock_offset_s"] for charger in shown] == list(BEHIND_S.values())
        assert not yard.alerts()
        yard.virtual.pass_time(180)
        assert max(yard.limits()) <= DEFAULT_A
        yard.virtual.pass_time(360)
        assert yard.limits() == [DEFAULT_A] * 4


@both
@in_loop
async def test_28_the_first_limit_holds_before_the_clock_is_learned(tmp_path, version):
    faults = {name: Faults(clock_behind_s=s) for name, s in BEHIND_S.items()}
    async with open_yard(tmp_path, version, faults, **SHORT) as yard:
        await yard.plug(*"ABCD")
        yard.virtual.pass_time(120)
        assert yard.limits() == [20] * 4
        yard.virtual.pass_time(60)
        assert yard.limits() == [0, DEFAULT_A, 0, 0]


@both
@pytest.mark.parametrize("is_put_right", [True, False])
@in_loop
async def test_28_a_clock_that_jumps_in_a_session_is_followed(tmp_path, version, is_put_right):
    errors_s = {"A": 3600, "B": -3600}
    faults = {name: Faults(clock_behind_s=s * is_put_right) for name, s in errors_s.items()}
    async with open_yard(tmp_path, version, faults, **SHORT) as yard:
        await yard.plug(*"ABCD")
        await yard.run(4, seconds=30)
        for name, error_s in errors_s.items():
            faults[name].clock_behind_s = error_s * (not is_put_right)
        await yard.run(seconds=30)
        if not is_put_right:
            yard.virtual.overloads.clear()  # nothing can tell before the next stamp
        await yard.run(5, seconds=30)
        assert yard.limits() == [yard.car(name).draw_a for name in "ABCD"] == [20] * 4
        assert not yard.alerts()
        yard.virtual.pass_time(180)
        assert yard.limits("AB") == [DEFAULT_A] * 2
        await yard.unplug("A", "B")
        true_kwh = [yard[name].transactions[0].car.energy_kwh for name in "AB"]
        assert [kwh for *_, kwh in yard.logged()] == pytest.approx(true_kwh, abs=0.002)


@both
@in_loop
async def test_28_a_backlog_that_comes_slowly_is_not_taken_for_a_wrong_clock(tmp_path, version):
    async with open_yard(tmp_path, version) as yard:
        await yard.cut("A")
        await yard.plug("A")
        await yard.run(12, seconds=300)
        backlog = list(yard["A"].queue)
        yard["A"].queue.clear()
        await yard.connect("A")
        for message in backlog:
            yard["A"].queue.append(message)
            await yard.run(seconds=2)
            assert not yard.central.stations["A"].record.clock_offset_s
        await yard.run()
        assert (yard.car("A").plugged_in_at, yard.limits("A")) == (START, [32])


@both
@pytest.mark.parametrize("zone", ["America/Phoenix", "Asia/Kolkata"])
@in_loop
async def test_41_a_stamp_with_no_zone_is_local_or_utc_whichever_fits(tmp_path, version, zone):
    zones = {"A": ZoneInfo(zone), "B": UTC, "C": ZoneInfo("Europe/Oslo")}
    faults = {name: Faults(stamps_in=own) for name, own in zones.items()}
    site = SITE["site"] | {"timezone": zone, "max_a": 80}
    async with open_yard(tmp_path, version, faults, site=site) as yard:
        await yard.plug(*"ABCD")
        await yard.run()
        assert [yard.car(name).draw_a for name in "AB"] == [20, 20]
        assert [yard.central.stations[name].record.clock_offset_s for name in "AB"] == [0, 0]
        assert yard["A"].hardware.writes[-1].kind == "Relative"  # it may read times as local too
        await yard.run(2)  # a third zone looks like a wrong clock
        assert yard.limits() == [yard.car(name).draw_a for name in "ABCD"] == [20] * 4
        assert [yard.car(name).plugged_in_at for name in "ABC"] == [START] * 3
        yard.virtual.pass_time(18 * 60)
        assert yard.limits() == [DEFAULT_A] * 4
