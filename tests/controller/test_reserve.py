import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from controller.decision import Reason
from controller.snapshot import Car, Reserve, SiteCap, Snapshot
from controller.state import dump_state
from controller.worst_case import ReservedCurrents
from evdata.errors import InputError
from siteconfig.site_file import load_site_file
from tests.service.rig import write_site

NOW = datetime(2019, 10, 1, 15, tzinfo=UTC)


@pytest.fixture(params=["equal-share", "edf", "asa-stated", "risk-aware"])
def controller(request, tmp_path):
    """Four 32 A chargers at 240 V behind 64 A."""
    return load_site_file(write_site(tmp_path, strategy=request.param)).build_controller()


def cars(stations, **facts):
    wish = {"stated_departure": NOW + timedelta(hours=1), "stated_energy_kwh": 30}
    return [Car(station, station, NOW, **wish, **facts) for station in stations]


def test_what_is_reserved_is_left_free(controller):
    decision = controller.step(Snapshot(NOW, cars("ABC"), reserved_a={"A": 32, "D": 8}))
    assert (decision.pilots_a["A"], decision.reasons["A"]) == (32, Reason.RESERVED)
    assert 0 < decision.pilots_a["B"] + decision.pilots_a["C"] <= 24
    assert (decision.failure, len(controller.visits)) == (None, 3)


def test_a_reserve_beyond_the_limit_leaves_nothing(controller):
    decision = controller.step(Snapshot(NOW, cars("A"), reserved_a=dict.fromkeys("BCD", 32)))
    assert decision.pilots_a == {"A": 0}


def test_a_reserved_car_counts_against_a_cap(controller):
    cap = SiteCap(NOW, NOW + timedelta(hours=1), 40 * 0.24)
    decision = controller.step(Snapshot(NOW, cars("AB"), caps=[cap], reserved_a={"A": 30}))
    assert decision.pilots_a["B"] <= 10


def test_a_reserve_for_an_unknown_station_is_refused(controller):
    with pytest.raises(InputError, match="station 'E'"):
        controller.step(Snapshot(NOW, [], reserved_a={"E": 8}))


def test_a_car_gets_its_own_minimum_or_nothing(controller):
    decision = controller.step(Snapshot(NOW, cars("ABC", min_pilot_a=14), reserved_a={"D": 32}))
    assert any(decision.pilots_a.values())
    assert all(pilot_a == 0 or pilot_a >= 14 for pilot_a in decision.pilots_a.values())


def test_a_car_that_must_stay_awake_is_served_first(controller):
    present = [*cars("AB"), *cars("C", keep_awake=True)]
    assert controller.step(Snapshot(NOW, present, reserved_a={"D": 58})).pilots_a["C"] == 6


def defaults(**own):
    return dict.fromkeys("ABCD", Reserve(8)) | own


def test_empty_chargers_keep_the_room_of_their_defaults(controller):
    decision = controller.step(Snapshot(NOW, cars("AB"), reserves=defaults()))
    assert sum(decision.pilots_a.values()) == 48
    assert {decision.reasons[s] for s, a in decision.pilots_a.items() if a < 32} == {
        Reason.RESERVE_KEPT
    }


def test_cars_that_wait_charge_within_the_room_that_is_kept_for_them(controller):
    decision = controller.step(Snapshot(NOW, cars("ABCD"), reserves=defaults()))
    assert min(decision.pilots_a.values()) >= 8 and sum(decision.pilots_a.values()) == 64
    assert Reason.RESERVE_KEPT not in decision.reasons.values()  # the wire itself is full


def test_the_plan_knows_the_reserves(tmp_path):
    controller = load_site_file(write_site(tmp_path)).build_controller()
    decision = controller.step(Snapshot(NOW, cars("AB"), reserves=defaults()))
    assert decision.outlook.charging_kw[0] == pytest.approx(48 * 0.24, rel=0.01)


def test_where_reserves_overload_a_wire_the_steered_cars_share_what_is_really_left(controller):
    snapshot = Snapshot(NOW, cars("CD"), reserves=defaults(), reserved_a={"A": 32, "B": 24})
    pilots_a = controller.step(snapshot).pilots_a
    assert 0 < sum(pilots_a.values()) <= 8


def test_one_surging_charger_resumes_at_a_time_with_room_for_its_rating(controller):
    reserves = defaults(A=Reserve(8, surges=True), B=Reserve(8, surges=True))
    present = [*cars("AB", keep_awake=True), *cars("C")]
    decision = controller.step(Snapshot(NOW, present, reserves=reserves))
    assert decision.pilots_a["A"] > 0 and decision.pilots_a["C"] <= 16
    assert (decision.pilots_a["B"], decision.reasons["B"]) == (0, Reason.RESERVE_KEPT)


def test_within_its_default_a_car_is_kept_awake_whatever_it_costs_but_not_past_a_cap(tmp_path):
    config = load_site_file(write_site(tmp_path, strategy="static-cap", static_cap={"cap_kw": 0}))

    def pilot_a(**facts):
        snapshot = Snapshot(NOW, cars("A", keep_awake=True), **facts)
        return config.build_controller().step(snapshot).pilots_a["A"]

    assert (pilot_a(), pilot_a(reserves=defaults())) == (0, 6)
    assert pilot_a(reserves=defaults(), caps=[SiteCap(NOW, NOW + timedelta(hours=1), 1)]) == 0


def test_an_overdraw_is_left_free_and_not_offered(controller):
    reserves = defaults(A=Reserve(8, overdraw_a=32))
    pilots_a = controller.step(Snapshot(NOW, cars("ABCD"), reserves=reserves)).pilots_a
    assert pilots_a["A"] <= 16 and sum(pilots_a[s] for s in "BCD") <= 32


def test_a_default_for_an_unknown_station_or_below_zero_is_refused(controller):
    with pytest.raises(InputError, match="station 'E'"):
        controller.step(Snapshot(NOW, [], reserves={"E": Reserve(8)}))
    with pytest.raises(InputError, match="default_a is -1"):
        Reserve(-1)


@pytest.mark.parametrize("strategy", ["equal-share", "edf", "asa-stated", "risk-aware"])
@pytest.mark.parametrize("volts", [208, 400])
def test_the_check_at_send_time_never_has_to_cut_a_pilot(tmp_path, strategy, volts):
    chargers = [{"count": 5, "prefix": "one"}, {"count": 3, "prefix": "three", "phases": 3}]
    wiring = {"timezone": "UTC", "volts": 480, "max_a": 90 * volts / 480}
    wiring["panels"] = {"name": "low", "volts": volts, "max_a": 80, "chargers": chargers}
    config, dice = (
        load_site_file(write_site(tmp_path, site=wiring, strategy=strategy)),
        np.random.default_rng(0),
    )
    was_full = False
    for _ in range(25):
        controller = config.build_controller()
        site = controller.site
        reserves = {s: Reserve(dice.choice([0, 6, 8]), dice.random() < 0.3) for s in site.index_of}
        phases = {s: int(dice.integers(1, 4)) for s in site.index_of if dice.random() < 0.7}
        present = [car for s, count in phases.items() for car in cars([s], phases=count)]
        reserved_a = {s: 16.0 for s in site.index_of if dice.random() < 0.1}
        decision = controller.step(Snapshot(NOW, present, reserves=reserves, reserved_a=reserved_a))
        reserved = ReservedCurrents(
            site.corners,
            [reserve.default_a for reserve in reserves.values()],
            [reserved_a.get(station, 0) for station in reserves],
            [3 if reserve.any_phases else phases.get(s, 3) for s, reserve in reserves.items()],
        )
        assert decision.failure is None
        assert all(reserved.take(site.index_of[s], a) for s, a in decision.pilots_a.items())
        was_full |= not all(reserved.take(site.index_of[s], 32) for s in phases)
    assert was_full


@pytest.mark.parametrize(("cap_a", "pilot_a"), [(10.5, 10), (5, 0), (0, 0)])
def test_a_car_s_cap_holds_and_its_room_goes_to_the_others(controller, cap_a, pilot_a):
    later = [(NOW + timedelta(minutes=30), 0.0)]
    capped = cars("A", max_pilot_a=cap_a, later_max_pilots_a=later)
    for minutes in 0, 5:
        decision = controller.step(Snapshot(NOW + timedelta(minutes=minutes), capped + cars("BC")))
        assert (decision.pilots_a["A"], decision.reasons["A"]) == (pilot_a, Reason.BACKEND_LIMIT)
        assert (sum(decision.pilots_a.values()), decision.failure) == (64, None)
    assert not controller.visits["A"].need_met  # or its energy would be learned as its need
    json.dumps(dump_state(controller))
