from datetime import UTC, datetime, timedelta

import pytest

from controller.decision import Reason
from controller.snapshot import Car, SiteCap, Snapshot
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
