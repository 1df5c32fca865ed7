"""The backend's charging profiles, as caps on our limits and on our defaults."""

import pytest

from ampwise.demo.car import VirtualCar
from ampwise.demo.faults import Faults
from ampwise.service.ocpp.messages import stamp
from ampwise.service.site import actions
from ampwise.service.site.readings import Reading
from tests.ocpp_link.yard import DEFAULT_A, THREE_PHASE, VERSIONS, in_loop
from tests.relay.rig import clear_profile, needs_ocpp_rpc, open_relay, profile, restart, set_profile

pytestmark = [needs_ocpp_rpc, pytest.mark.parametrize("version", VERSIONS)]
HOUR_S = 3600


def transaction_of(yard, name):
    own = yard[name].transactions[-1].name
    return {"purpose": "TxProfile", "transactionId": int(own) if yard.version == "1.6" else own}


def offline_limits(yard, name, hours):
    """What the charger would offer at each of these hours from now, with no more word from us."""
    return [yard[name].hardware.limit_a(1, ahead * HOUR_S) for ahead in hours]


@in_loop
async def test_a_cap_is_in_force_when_it_is_accepted_and_its_room_goes_to_others(tmp_path, version):
    async with open_relay(tmp_path, version) as (yard, _):
        await yard.plug("A", "B", "C")
        assert await set_profile(yard, "A", 10, purpose="maximum") == "Accepted"
        assert yard.limits("A") == [10]
        await yard.run()
        assert yard.limits("ABC") == [10, 27, 27]
        assert 1 not in [stored.profile_id for stored in yard["A"].hardware.writes]
        assert yard.live.state.pilots["A"] == (10, "backend's limit")
        await restart(yard)
        await yard.run(20)
        assert yard.limits("ABC") == [10, 27, 27]


@in_loop
async def test_a_cap_holds_the_default_too_and_a_clear_takes_only_the_backend_s(tmp_path, version):
    async with open_relay(tmp_path, version) as (yard, _):
        await yard.plug("A")
        await set_profile(yard, "A", 6, connector=0)
        assert offline_limits(yard, "A", [0, 1]) == [6, 6]
        assert await clear_profile(yard, "A", number=2) == "Unknown"
        assert await clear_profile(yard, "A", chargingProfilePurpose="TxProfile") == "Unknown"
        assert await clear_profile(yard, "A") == "Accepted"
        assert await clear_profile(yard, "B") == "Unknown"
        await yard.run()
        assert offline_limits(yard, "A", [0, 1]) == [32, DEFAULT_A]
        assert offline_limits(yard, "B", [0, 1]) == [0, DEFAULT_A]


@in_loop
async def test_profiles_stack_as_they_would_on_the_charger(tmp_path, version):
    async with open_relay(tmp_path, version) as (yard, _):
        await yard.plug("A")
        for periods, keys, expected_a in (
            ([12], {"number": 1}, 12),
            ([16], {"number": 2, "level": 1}, 16),
            ([14], {"number": 3, "level": 1}, 14),  # in place of 2
            ([28], {"number": 4} | transaction_of(yard, "A"), 28),
            ([4800], {"number": 5, "purpose": "maximum", "unit": "W"}, 20),
            (
                [9],
                {
                    "number": 6,
                    "level": 1,
                    "validFrom": stamp(yard.clock() + 9 * HOUR_S),
                    "purpose": "maximum",
                },
                20,
            ),
        ):
            assert await set_profile(yard, "A", *periods, **keys) == "Accepted"
            await yard.run()
            assert yard.limits("A") == [expected_a]
        await yard.unplug("A")
        await yard.plug("A")
        assert yard.limits("A") == [14]
        assert await clear_profile(yard, "A", number=2) == "Unknown"
        assert await clear_profile(yard, "A", number=3) == "Accepted"
        assert yard.limits("A") == [12]


@in_loop
async def test_a_limit_ends_before_the_cap_falls_and_the_default_follows_its_day(tmp_path, version):
    async with open_relay(tmp_path, version) as (yard, _):
        await yard.plug("A")
        await set_profile(yard, "A", 32, (600, 0), (3 * HOUR_S, 32), recurrencyKind="Daily")
        await yard.run()
        expected_a = [32, 0, 0, DEFAULT_A, 0, DEFAULT_A]
        assert offline_limits(yard, "A", [0, 0.16, 2, 4, 25, 28]) == expected_a
        writes = len(yard["A"].hardware.writes)
        await yard.run(5)
        assert len(yard["A"].hardware.writes) == writes
        await yard.run(36, seconds=300)
        assert yard.limits("A") == [32]


@in_loop
async def test_a_charger_that_takes_no_dated_default_gets_the_cap_s_lowest(tmp_path, version):
    async with open_relay(tmp_path, version, faults={"A": Faults(rejected_kind="Absolute")}) as (
        yard,
        _,
    ):
        await yard.plug("A")
        await set_profile(yard, "A", 32, (HOUR_S, 6), (2 * HOUR_S, 32))
        await yard.run(2)
        assert offline_limits(yard, "A", [0, 1.5]) == [32, 6]


@pytest.mark.parametrize("names_connector", [True, False])
@in_loop
async def test_a_profile_inside_a_remote_start_caps_that_car_alone(
    tmp_path, version, names_connector
):
    async with open_relay(tmp_path, version, faults={"A": Faults(waits_for_start=True)}) as (
        yard,
        backend,
    ):
        if version == "1.6":
            action, request, place = "RemoteStartTransaction", {"idTag": "app"}, "connectorId"
        else:
            token = {"idToken": {"idToken": "app", "type": "Central"}, "remoteStartId": 1}
            action, request, place = "RequestStartTransaction", token, "evseId"
        request |= {place: 1} if names_connector else {}
        capped = request | {"chargingProfile": profile(yard, 7, purpose="TxProfile")}
        assert (await backend.call("A", action, capped))["status"] == "Rejected"  # it has no car
        assert not yard.central.stations["A"].record.backend_profiles
        await yard.plug("A")
        assert (await backend.call("A", action, capped))["status"] == "Accepted"
        await restart(yard)
        assert (await backend.call("A", action, capped))["status"] == "Rejected"  # a second tap
        await yard.run()
        assert offline_limits(yard, "A", [0, 1]) == [7, 7]
        await yard.unplug("A")
        await yard.plug("A")
        yard["A"].hardware.start_remotely = lambda *_: True  # but somebody else shows a card
        await backend.call("A", action, capped)
        await yard.unplug("A")
        yard["A"].faults.waits_for_start = False
        await yard.plug("A", tag="card")
        await yard.run()
        assert offline_limits(yard, "A", [0, 1]) == [32, DEFAULT_A]


@in_loop
async def test_the_maximum_of_a_twin_charger_holds_for_both_cars_together(tmp_path, version):
    ocpp = {"chargers": {"twin": {"connectors": ["A", "B"]}}}
    async with open_relay(tmp_path, version, ocpp=ocpp) as (yard, _):
        own, totals_a = yard["twin"].hardware, []
        await set_profile(yard, "twin", 20, purpose="maximum")
        await yard.plug("twin")
        assert own.limit_a(1) == 20
        yard.virtual.on_change = lambda: totals_a.append(own.limit_a(1) + own.limit_a(2))
        yard["twin"].plug(VirtualCar(), 2)
        await yard.run()
        assert (own.limit_a(1), own.limit_a(2), max(totals_a)) == (10, 10, 20)
        await set_profile(yard, "twin", 10, purpose="maximum")
        await yard.run()
        assert [own.limit_a(n, ahead_s) for ahead_s in (0, HOUR_S) for n in (1, 2)] == [10, 0, 8, 0]


@in_loop
async def test_watts_and_fewer_phases_are_kept_as_power(tmp_path, version):
    async with open_relay(tmp_path, version, site=THREE_PHASE) as (yard, _):
        await yard.plug("A", "B", phases=3)
        await set_profile(yard, "A", 7000, unit="W")
        await set_profile(yard, "B", (0, 24, 1))
        await yard.run(2)
        assert yard.limits("AB") == [10, 8]
        await set_profile(yard, "A", 6 * 230 * 3, unit="W")
        assert yard.limits("A") == [6]


@in_loop
async def test_a_profile_that_cannot_be_kept_is_rejected(tmp_path, version):
    async with open_relay(tmp_path, version) as (yard, _):
        await yard.plug("A")
        other = 7 if version == "1.6" else "7"
        for name, limit, keys in (
            ("A", 6, {"connector": 2}),
            ("A", 6, {"connector": 1, "purpose": "maximum"}),
            ("A", 6, {"purpose": "TxProfile", "transactionId": other}),
            ("A", -1, {}),
            ("B", 6, {"purpose": "TxProfile", "transactionId": other}),
        ):
            assert await set_profile(yard, name, limit, **keys) == "Rejected"
        yard["A"].faults.fails_call = lambda action: action == "SetChargingProfile"
        assert await set_profile(yard, "A", 6) == "Rejected"  # the charger did not take the cut
        yard["A"].faults = yard["A"].hardware.faults = Faults(drops_call=lambda _: True)
        assert [await set_profile(yard, "A", 6) for _ in range(2)] == ["Rejected"] * 2
        assert not any(s.record.backend_profiles for s in yard.central.stations.values())


@in_loop
async def test_the_plan_charges_before_cheap_hours_that_the_backend_has_closed(tmp_path, version):
    prices = [{"price_per_kwh": 0.05, "hours": "09:00-24:00"}, {"price_per_kwh": 0.2}]
    tariff = {"revenue_per_kwh": 0.3, "energy": prices}
    async with open_relay(
        tmp_path, version, strategy="risk-aware", tariff=tariff, risk_aware={"service_level": 0}
    ) as (yard, _):
        await set_profile(yard, "A", 32, (HOUR_S, 0))
        await yard.plug("A", "B")
        for name in "AB":
            request = {
                "stated_departure": stamp(yard.clock() + 10 * HOUR_S),
                "stated_energy_kwh": 6,
            }
            path = f"/v1/sessions/{yard.car(name).session_id}/request"
            (await yard.http("PUT", path, json=request)).raise_for_status()
        await yard.run(12, seconds=300)
        blocked_kwh, free_kwh = (yard[name].transactions[0].car.energy_kwh for name in "AB")
        assert blocked_kwh > 5
        assert free_kwh < 3


@in_loop
async def test_a_small_maximum_goes_to_the_connector_that_has_the_car(tmp_path, version):
    ocpp = {"chargers": {"twin": {"connectors": ["A", "B"]}}}
    async with open_relay(tmp_path, version, ocpp=ocpp, keeps_reserves=True) as (yard, _):
        own = yard["twin"].hardware
        await set_profile(yard, "twin", 10, purpose="maximum")
        yard["twin"].plug(VirtualCar(), 2)
        await yard.run(2)
        assert [own.limit_a(n, ahead_s) for ahead_s in (0, HOUR_S) for n in (1, 2)] == [0, 10, 0, 8]


@in_loop
async def test_a_twin_s_second_car_waits_if_the_first_one_s_cut_fails(tmp_path, version):
    ocpp = {"chargers": {"twin": {"connectors": ["A", "B"]}}}
    async with open_relay(tmp_path, version, ocpp=ocpp) as (yard, _):
        own, store = yard["twin"].hardware, yard["twin"].hardware.store
        await set_profile(yard, "twin", 20, purpose="maximum")
        await yard.plug("twin")
        own.store = lambda stored: stored.connector != 1 and store(stored)
        yard["twin"].plug(VirtualCar(), 2)
        await yard.settle()
        assert (own.limit_a(1), own.limit_a(2)) == (20, 0)


@in_loop
async def test_a_limit_on_one_phase_lets_a_car_show_that_it_has_one(tmp_path, version):
    async with open_relay(tmp_path, version, site=THREE_PHASE) as (yard, _):
        await set_profile(yard, "A", (0, 16, 1))
        await yard.plug("A", phases=1)
        assert yard.limits("A") == [6]
        await yard.run(4)
        assert yard.limits("A") == [16]


@in_loop
async def test_a_limit_as_high_as_a_scheduled_default_is_renewed(tmp_path, version):
    async with open_relay(tmp_path, version) as (yard, _):
        await set_profile(yard, "A", 0, (8 * HOUR_S, 32))
        await yard.plug("A")
        await set_profile(yard, "A", DEFAULT_A, number=2, **transaction_of(yard, "A"))
        await yard.run(40)
        assert yard["A"].transactions[0].car.energy_kwh == pytest.approx(8 * 0.24 * 39 / 60)


@in_loop
async def test_a_cap_under_the_fallback_is_not_sent_again_at_each_step(tmp_path, version):
    async with open_relay(tmp_path, version) as (yard, _):
        await yard.plug("A")
        await set_profile(yard, "A", 6)
        yard.live.controller.step, writes = lambda _: 1 / 0, len(yard["A"].hardware.writes)
        await yard.run(8)
        assert (len(yard["A"].hardware.writes), yard.limits("A")) == (writes, [6])


@pytest.mark.parametrize("meter", [None, {"fuse_a": 80, "building_max_a": 10}])
@in_loop
async def test_a_schedule_is_followed_to_within_seconds(tmp_path, version, meter):
    async with open_relay(tmp_path, version, meter=meter) as (yard, _):
        limits_a = []
        await yard.plug("A")
        await set_profile(yard, "A", 20, (40, 10), (60, 0), (80, 32))
        writes = len(yard["A"].hardware.writes)
        for _ in range(18):
            if meter:
                site_a = [10 + yard["A"].hardware.draw_a(1)]
                actions.add_reading(yard.live, Reading(yard.clock(), site_a=tuple(site_a)))
            await yard.run(seconds=5)
            limits_a += yard.limits("A")
        assert limits_a[1:] == [20] * 6 + [10] * 4 + [0] * 4 + [32] * 3
        assert len(yard["A"].hardware.writes) - writes < 12
