"""The running service with a Modbus meter, second by second on a clock that skips the waits."""

import asyncio
import functools
from contextlib import asynccontextmanager
from types import SimpleNamespace

import pytest

from ampwise.demo.car import VirtualCar
from ampwise.demo.meters import VirtualSdm630
from ampwise.demo.shared_fuse import SharedFuse, serving
from ampwise.demo.skipping_loop import SkippingLoop
from siteconfig.site_file import load_site_file
from tests.service.rig import START, write_site

USUAL_A, HIGH_A = (10, 4, 4), (42, 4, 4)
SITE = {"timezone": "Europe/Oslo", "volts": 400, "chargers": {"count": 6, "phases": 3, "max_a": 16}}


def skipping(test):
    @functools.wraps(test)
    def run(*args, **kwargs):
        with asyncio.Runner(loop_factory=lambda: SkippingLoop(counts_work=False)) as runner:
            runner.run(test(*args, **kwargs))

    return run


@asynccontextmanager
async def charging(folder, meter=None, lag_s=2, **sections):
    """Four cars that would take 64 A, behind a 63 A fuse, half a minute after they came."""

    def load(**keys):
        keys = {"site": SITE, "step_minutes": 1, "meter": {"fuse_a": 63} | keys}
        return load_site_file(write_site(folder, **keys | sections))

    clock = asyncio.get_running_loop().clock(START.timestamp())
    site = SimpleNamespace(building_a=USUAL_A)
    site.fuse = fuse = SharedFuse(load(), clock, lambda _: site.building_a, lag_s)
    async with VirtualSdm630(fuse.read) as site.meter:
        config = load(modbus=site.meter.section, **meter or {})
        async with (
            serving(config, folder / "site.db", clock) as (site.live, url),
            fuse.running(url),
        ):
            await asyncio.sleep(10)
            for charger in fuse.chargers[:4]:
                charger.plug(VirtualCar(max_a=16, phases=3, need_kwh=150))
            await asyncio.sleep(30)
            yield site


def writes(site):
    return sum(len(charger.hardware.writes) for charger in site.fuse.chargers)


@pytest.mark.parametrize("lag_s", [0, 5])
@skipping
async def test_26_a_jump_on_one_line_is_cut_and_the_room_comes_back(tmp_path, lag_s):
    async with charging(tmp_path, lag_s=lag_s) as site:
        assert (site.fuse.cars_a[0], site.fuse.overloads) == (pytest.approx(53), [])
        site.building_a = HIGH_A
        await asyncio.sleep(100)
        assert 15 < site.fuse.cars_a[0] < 21.1  # what is left may be less than a car's lowest pilot
        assert site.live.meter.worst_a()[0] == pytest.approx(HIGH_A[0])
        site.building_a = USUAL_A
        await asyncio.sleep(25)
        assert site.fuse.cars_a[0] < 21.1
        await asyncio.sleep(90)
        assert site.fuse.cars_a[0] == pytest.approx(53)
    assert len(site.fuse.reactions_s) == 1
    assert site.fuse.longest_overload_s <= lag_s + 2.5


@skipping
async def test_29_a_jump_over_a_cap_is_cut_with_no_fuse_to_help(tmp_path):
    async with charging(tmp_path, {"fuse_a": None}, caps=[{"max_kw": 43}]) as site:
        assert site.fuse.cars_a[0] >= 50
        site.building_a = (40, 40, 40)
        for wait_s in 5, 100:
            await asyncio.sleep(wait_s)
            assert 41 < sum(site.fuse.read()) * 0.23 <= 43.1


@skipping
async def test_a_cut_waits_for_neither_the_solver_nor_the_disk(tmp_path):
    async with charging(tmp_path) as site:
        loop, never = asyncio.get_running_loop(), asyncio.Future()
        loop.run_in_executor = lambda *_: asyncio.shield(never)  # steps and commits run there
        await asyncio.sleep(35)
        site.building_a = HIGH_A
        await asyncio.sleep(20)
        assert 0 < site.fuse.longest_overload_s <= 5
        del loop.run_in_executor
        never.set_result(None)


@pytest.mark.parametrize("fault", ["silent", "rejects", "offline", "ignores"])
@skipping
async def test_the_others_make_room_for_a_charger_that_cannot_be_cut(tmp_path, fault):
    async with charging(tmp_path) as site:
        charger = site.fuse.chargers[1]
        if fault == "silent":
            charger.faults.drops_call = lambda _: True
        elif fault == "rejects":
            charger.faults.rejected_purposes = "TxProfile", "TxDefaultProfile", "MaxProfile"
        elif fault == "offline":
            charger.connect = lambda _: asyncio.sleep(0)
            await charger.disconnect()
        else:
            charger.hardware.store = lambda _: True
        site.building_a = HIGH_A
        await asyncio.sleep(200)
        assert 0 < site.fuse.longest_overload_s <= 10
        assert not site.fuse._was_over


@skipping
async def test_pilots_do_not_follow_a_cycling_load(tmp_path):
    async with charging(tmp_path) as site:
        for cycle in range(5):
            for site.building_a, seconds in (HIGH_A, 30), (USUAL_A, 120):
                await asyncio.sleep(seconds)
            assert site.fuse.cars_a[0] == pytest.approx(21 if cycle else 53)
    assert len(site.fuse.overloads) == 2


@pytest.mark.parametrize("stated", [True, False])
@skipping
async def test_a_blind_site_backs_off_and_resumes(tmp_path, stated):
    async with charging(tmp_path, {"building_max_a": HIGH_A[0]} if stated else {}) as site:
        if not stated:
            for site.building_a, seconds in (HIGH_A, 3), (USUAL_A, 130):
                await asyncio.sleep(seconds)
        assert site.fuse.cars_a[0] >= 45
        await site.meter.stop()
        site.building_a = HIGH_A
        await asyncio.sleep(60)
        assert 10 < site.fuse.longest_overload_s <= 15
        assert site.fuse.cars_a[0] >= 12
        (alert,) = site.live.alerts.standing
        assert "sdm630" in alert.message
        site.building_a = USUAL_A
        await site.meter.start()
        await asyncio.sleep(120)
        assert (site.fuse.cars_a[0] >= 45, site.live.alerts.standing) == (True, [])


@skipping
async def test_limits_end_within_three_minutes_of_the_service(tmp_path):
    async with charging(tmp_path, {"building_max_a": HIGH_A[0]}, step_minutes=15) as site:
        lowest_a = []
        for _ in range(40):  # they are renewed in time, however long the step
            await asyncio.sleep(10)
            lowest_a.append(site.fuse.cars_a[0])
        assert min(lowest_a) >= 45
        for charger in site.fuse.chargers:
            charger.connect = lambda _: asyncio.sleep(0)
            await charger.disconnect()
        site.building_a = HIGH_A
        site.fuse.chargers[4].plug(VirtualCar(max_a=16, phases=3))
        await asyncio.sleep(600)
        assert site.fuse.cars_a[0] >= 12
    assert len(site.fuse.overloads) == 1
    assert site.fuse.longest_overload_s <= 180


@pytest.mark.parametrize("later_s", [10, 60, 100])
@skipping
async def test_a_paused_car_resumes_no_sooner_than_the_others_come_down(tmp_path, later_s):
    async with charging(tmp_path, {"building_max_a": USUAL_A[0]}, strategy="fcfs") as site:
        site.building_a = (13, 4, 4)
        site.fuse.chargers[4].plug(VirtualCar(max_a=16, phases=3, need_kwh=150))
        await asyncio.sleep(400)
        site.building_a = USUAL_A
        await asyncio.sleep(50 + later_s)
        site.fuse.chargers[0].unplug()  # so that some limits are newer than others
        site.fuse.chargers[5].plug(VirtualCar(max_a=16, phases=3, need_kwh=150))
        await asyncio.sleep(5)
        own, count = [c.hardware for c in site.fuse.chargers[1:]], len(site.fuse.overloads)
        assert [hardware.limit_a(1) for hardware in own] == [16, 16, 16, 0, 0]
        for charger in site.fuse.chargers:
            charger.connect = lambda _: asyncio.sleep(0)
            await charger.disconnect()
        await asyncio.sleep(400)
        assert min(hardware.limit_a(1) for hardware in own) >= 6
    assert len(site.fuse.overloads) == count


@skipping
async def test_a_line_that_the_building_alone_overloads_leaves_the_others_in_use(tmp_path):
    site_keys = SITE | {"chargers": {"count": 6, "max_a": 16}}
    async with charging(tmp_path, site=site_keys) as site:
        site.building_a = (70, 4, 4)
        await asyncio.sleep(5)
        site.fuse.chargers[4].plug(VirtualCar(max_a=16))
        await asyncio.sleep(20)
        assert site.fuse.cars_a == pytest.approx([0, 32, 16])


@skipping
async def test_the_reserves_of_empty_connectors_are_not_taken_off_the_highest_load(tmp_path):
    chargers = {name: {"delays_default": False} for name in ("S05", "S06")}
    async with charging(tmp_path, ocpp={"chargers": chargers}) as site:
        site.building_a = (20, 4, 4)
        await asyncio.sleep(200)
        assert site.live.state.meter.highest_a == pytest.approx([20, 4, 4])


@skipping
async def test_a_paused_car_does_not_rise_with_its_default(tmp_path):
    async with charging(tmp_path, strategy="fcfs") as site:
        for site.building_a, seconds in ((60, 4, 4), 300), ((15, 4, 4), 60):
            await asyncio.sleep(seconds)
        last, offers_a = site.fuse.chargers[3].hardware, []
        last.on_change = lambda: offers_a.append(last.limit_a(1))
        with site.live.changing():
            site.live.meter.forget_highest()
        await asyncio.sleep(40)
        assert (site.live.safe_pilots_a()["S04"], set(offers_a)) == (6, {0})


@skipping
async def test_shadow_mode_cuts_nothing(tmp_path):
    async with charging(tmp_path, service={"shadow": True}) as site:
        site.building_a = HIGH_A
        await asyncio.sleep(40)
        assert writes(site) == 0
        assert site.live.meter.lines_a(site.live.now_s, held=False) == pytest.approx(HIGH_A, abs=1)


@skipping
async def test_cars_are_cut_to_safe_values_before_the_lease_runs_out(tmp_path, monkeypatch):
    async with charging(tmp_path, {"building_max_a": HIGH_A[0]}) as site:
        assert site.fuse.cars_a[0] >= 45
        with monkeypatch.context() as patch:
            patch.setattr(type(site.live.store.engine), "owned_for_s", 1.9)
            site.live.store.read("PRAGMA query_only = ON")
            await asyncio.sleep(1)
            assert (
                12 <= sum(charger.hardware.limit_a(1) for charger in site.fuse.chargers[:4]) <= 21
            )
            site.live.store.read("PRAGMA query_only = OFF")
        await asyncio.sleep(10)
        assert site.fuse.cars_a[0] >= 45
