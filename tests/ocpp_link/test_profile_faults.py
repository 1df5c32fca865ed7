"""Faults 1 to 10 of docs/ocpp.md: what chargers do with profiles."""

import pytest

from ampwise.demo.faults import Faults
from ampwise.demo.profiles import Stored
from tests.ocpp_link.yard import DEFAULT_A, THREE_PHASE, VERSIONS, in_loop, open_yard
from tests.service.rig import SITE

both = pytest.mark.parametrize("version", VERSIONS)


@both
@in_loop
async def test_01_limits_come_in_the_only_unit_that_a_charger_takes(tmp_path, version):
    faults = {
        "A": Faults(only_unit="W"),
        "B": Faults(only_unit="W", tells_unit=False),
        "C": Faults(only_unit="A"),
    }
    async with open_yard(tmp_path, version, faults, site=THREE_PHASE) as yard:
        await yard.plug(*"ABCD", phases=3)
        assert yard.limits() == [16] * 4
        assert [yard.dialect(name).unit for name in "ABC"] == ["W", "W", "A"]
        period = yard["A"].hardware.writes[-1].schedule["chargingSchedulePeriod"][0]
        assert period == {"startPeriod": 0, "limit": 11_086, "numberPhases": 3}


@both
@in_loop
async def test_02_another_purpose_is_found_remembered_and_still_expires(tmp_path, version):
    faults = {
        "A": Faults(rejected_purposes=("TxProfile",)),
        "B": Faults(rejected_purposes=("TxDefaultProfile",)),
    }
    async with open_yard(tmp_path, version, faults, keeps_reserves=True) as yard:
        await yard.plug("A", "B")
        await yard.run()
        assert yard.limits("AB") == [24, 24]
        await yard.stop()
        yard.virtual.pass_time(16 * 60)
        assert yard.limits("AB") == [DEFAULT_A] * 2
        await yard.start()
        assert [yard.dialect(name).purpose for name in "AB"] == ["default", "station"]
        await yard.connect()
        assert yard.limits("AB") == [24, 24]
        await yard.unplug("A", "B")
        assert yard.limits("AB") == [DEFAULT_A] * 2


@both
@in_loop
async def test_03_a_rejected_stack_level_is_retried_at_zero_with_fixed_ids(tmp_path, version):
    ocpp = {"chargers": {name: {"stack_level": 3} for name in "AB"}}
    async with open_yard(tmp_path, version, {"A": Faults(only_stack_zero=True)}, ocpp=ocpp) as yard:
        for name in "ABCD":
            await yard.plug(name)
        assert yard.limits() == [16] * 4
        writes = yard["A"].hardware.writes
        assert {profile.stack_level for profile in writes} == {0}
        assert {profile.stack_level for profile in yard["B"].hardware.writes} == {3}
        assert len({profile.profile_id for profile in writes}) == 2 < len(writes)


@both
@in_loop
async def test_04_profiles_are_absolute_with_a_start_unless_overridden(tmp_path, version):
    ocpp = {"chargers": {"B": {"relative": True}}}
    faults = {"A": Faults(rejected_kind="Relative"), "B": Faults(rejected_kind="Absolute")}
    async with open_yard(tmp_path, version, faults, ocpp=ocpp, keeps_reserves=True) as yard:
        await yard.plug("A", "B")
        await yard.run(5, seconds=300)
        assert yard.limits("AB") == [24, 24]
        assert all("startSchedule" in profile.schedule for profile in yard["A"].hardware.writes)
        yard.virtual.pass_time(16 * 60)
        assert yard.limits("AB") == [DEFAULT_A] * 2


@both
@in_loop
async def test_05_a_charger_whose_clock_is_behind_obeys_at_once(tmp_path, version):
    ocpp = {"chargers": {"B": {"backdate_seconds": 600}}}
    faults = {"A": Faults(clock_behind_s=50), "B": Faults(clock_behind_s=500)}
    async with open_yard(tmp_path, version, faults, ocpp=ocpp, keeps_reserves=True) as yard:
        assert yard.limits("AB") == [DEFAULT_A] * 2
        await yard.plug("A", "B")
        assert yard.limits("AB") == [24, 24]
        assert yard["A"].hardware.writes[-1].schedule["startSchedule"] == "2019-10-01T14:59:00Z"


@both
@in_loop
async def test_06_limits_are_rounded_down_to_whole_amps_or_one_decimal(tmp_path, version):
    site = SITE["site"] | {"chargers": [{"ids": list("ABCD"), "max_a": 15.78}]}
    options = {"site": site, "pilots": "continuous", "ocpp": {"chargers": {"B": {"decimals": 1}}}}
    async with open_yard(tmp_path, version, {"A": Faults(most_decimals=0)}, **options) as yard:
        await yard.plug("A", "B")
        assert yard.live.decision.pilots_a == {"A": 15.78, "B": 15.78}
        assert yard.limits("AB") == [15, 15.7]


@both
@in_loop
async def test_07_a_charger_that_ignores_limits_is_seen_budgeted_and_reported(tmp_path, version):
    faults = {"A": Faults(ignores_limits=True)}
    async with open_yard(tmp_path, version, faults, may_overload=True) as yard:
        await yard.plug(*"ABCD")
        assert yard.virtual.overloads  # nothing can tell before the first reading
        await yard.run(seconds=30)
        assert sum(yard.limits()) <= 64
        yard.virtual.overloads.clear()
        await yard.run(2, seconds=30)
        assert "A draws more than it is told" in yard.alerts()
        assert yard.live.connections["A"] == "ignores limits"
        await yard.unplug("A")
        await yard.run()
        await yard.plug("A")
        assert not yard.virtual.overloads

        yard["A"].faults.ignores_limits = False
        assert (await yard.http("DELETE", "/v1/chargers/A/quirks")).status_code == 204
        await yard.run(2)
        assert yard.limits() == [16] * 4


async def pause_all(yard, minutes):
    """With a cap of 0 kW, which is lifted again."""
    span = {"start": "2019-10-01T00:00:00Z", "end": "2019-10-03T00:00:00Z", "max_kw": 0}
    assert (await yard.http("PUT", "/v1/caps/test", json=span)).is_success
    await yard.settle()
    await yard.run(minutes)
    assert yard.limits() == [0] * 4
    assert (await yard.http("DELETE", "/v1/caps/test")).is_success
    await yard.settle()


@both
@in_loop
async def test_08_a_surge_after_a_pause_is_found_and_then_staggered(tmp_path, version):
    faults = {name: Faults(surges_on_resume=True) for name in "AB"}
    site = SITE["site"] | {"max_a": 60, "chargers": [{"ids": list("ABCD"), "max_a": 32}]}
    service = {"safe_pilot_a": 0}
    options = {"site": site, "service": service, "may_overload": True}
    async with open_yard(tmp_path, version, faults, **options) as yard:
        await yard.plug("A", "B")
        await yard.run()
        await pause_all(yard, 2)
        await yard.run(3)
        assert yard.limits("AB") == [30, 30]
        assert all(yard.central.stations[name].has("surges_on_resume") for name in "AB")

        yard.virtual.overloads.clear()
        await pause_all(yard, 2)
        await yard.run(2)
        assert yard.limits("AB") == [30, 30]
        assert not yard.virtual.overloads
        assert "draws more" not in yard.alerts()


@both
@in_loop
async def test_09_no_stored_pause_blocks_a_later_session(tmp_path, version):
    faults = {"B": Faults(keeps_transaction_profiles=True)}
    ocpp = {"id_tags": ["driver"]}
    async with open_yard(
        tmp_path, version, faults, connected=False, ocpp=ocpp, keeps_reserves=True
    ) as yard:
        zero = {"chargingRateUnit": "A", "chargingSchedulePeriod": [{"startPeriod": 0, "limit": 0}]}
        yard["A"].hardware.profiles.append(Stored(7, 0, "MaxProfile", 5, "Relative", zero))
        await yard.connect()
        await yard.plug("A")
        assert yard.limits("A") == [32]

        await yard.plug("B", tag="stranger")
        pause = yard["B"].hardware.writes[-1]
        assert (yard.limits("B"), pause.purpose) == ([0], "TxProfile")
        assert pause.schedule["duration"] == 16 * 60
        await yard.unplug("B")
        assert yard.limits("B") == [DEFAULT_A]


@both
@in_loop
async def test_10_only_changes_and_needed_renewals_are_written(tmp_path, version):
    async with open_yard(tmp_path, version) as yard:
        await yard.plug("A")
        for _ in range(30):
            await yard.run()
            assert yard.limits("A") == [32]
        assert len(yard["A"].hardware.writes) == 4  # the default, the limit and two renewals
        assert len(yard["B"].hardware.writes) == 1
