import json

import numpy as np
import pandas as pd
import pytest

from ampwise.kinds import open_scenario
from ampwise.sweep.grid import make_points
from evdata.errors import InputError
from evdata.series import read_series
from evdata.sessions import read_sessions
from sim.fastcharge.fleet.model import simulate_fleet
from sim.fastcharge.fleet.results import hourly_shape_kw, measure
from sim.fastcharge.fleet.trips import batteries_kwh
from siteconfig.document import find_scenario


def fleet(**changes):
    named = [(key.replace("__", "."), value) for key, value in changes.items()]
    return simulate_fleet(open_scenario("fastcharge-fleet", named)[1])


@pytest.fixture(scope="module")
def paper():
    return fleet()


def test_the_default_has_the_papers_size_mix_and_mean(paper):
    assert len(paper.load) == 30_000
    assert np.unique(batteries_kwh(paper.scenario), return_counts=True)[1].tolist() == [
        2200,
        1800,
        1000,
    ]
    assert paper.load["load_kw"].mean() == pytest.approx(21.678, rel=0.1)
    assert (paper.load["load_kw"] % 62.5 == 0).all()
    assert hourly_shape_kw(paper)[17] > 10 * hourly_shape_kw(paper)[3]
    assert not paper.warnings


def test_charges_start_and_end_in_their_ranges_and_add_up_to_the_load(paper):
    sessions = paper.sessions
    assert sessions["soc_arrival_pct"].max() <= 40
    assert sessions["soc_departure_pct"].between(70, 100).all()
    gained = (sessions["soc_departure_pct"] - sessions["soc_arrival_pct"]) / 100
    assert np.allclose(gained * sessions["battery_kwh"], sessions["energy_kwh"] * 0.85, atol=0.01)
    sampled_kwh = paper.load["load_kw"].sum() / 50 / 1.25
    assert sampled_kwh == pytest.approx(sessions["energy_kwh"].sum(), rel=0.01)


def test_a_port_serves_one_car_at_a_time_in_order_of_arrival():
    sessions = fleet(stations=2, cars_per_station=2000, days=3).sessions
    assert (sessions["wait_minutes"] > 0).sum() > 10
    gaps = sessions["arrival"] - sessions.groupby("station_id")["departure"].shift()
    assert gaps.dt.total_seconds().min() == pytest.approx(72, abs=1)


def test_a_seed_repeats_and_forgetting_adds_load():
    first = fleet(days=5)
    assert first.load.equals(fleet(days=5).load)
    assert not first.load.equals(fleet(days=5, seed=1).load)
    assert len(fleet(days=5, forgetfulness=0.3).sessions) > 1.5 * len(first.sessions)


def test_cars_that_always_charge_at_home_and_drive_little_need_no_charger():
    short = {"edges": [1, 5], "weights": [1]}
    run = fleet(days=2, forgetfulness=0, densities__trip_miles=short)
    assert measure(run)["mean_kw"] == 0
    assert measure(run)["hurst"] is None


def test_a_car_that_is_out_at_midnight_misses_its_home_charge():
    def charges(hour):
        densities = {
            "departure_hour": {"edges": [hour, hour + 0.1], "weights": [1]},
            "speed_mph": {"edges": [19, 20], "weights": [1]},
            "trip_miles": {"edges": [19, 20], "weights": [1]},
        }
        return len(
            fleet(stations=20, cars_per_station=5, forgetfulness=0, densities=densities).sessions
        )

    assert charges(12) == 0
    assert charges(23.5) > 100


def test_densities_are_fitted_to_sessions_and_to_a_column(tmp_path):
    starts = pd.date_range("2024-01-01 09:10", periods=40, freq="D", tz="UTC")
    table = pd.DataFrame({"arrival": starts, "departure": starts + pd.Timedelta(minutes=14)})
    table.assign(energy_kwh=9).to_csv(tmp_path / "s.csv", index=False)
    (tmp_path / "survey.csv").write_text("id,miles\n" + "1,20\n2,40\n" * 15)
    trips = {"file": str(tmp_path / "survey.csv"), "column": "miles"}
    run = fleet(stations=2, sessions__file=str(tmp_path / "s.csv"), densities__trip_miles=trips)
    assert run.densities.arrival_hour.mean == pytest.approx(9.5)
    assert run.densities.charge_minutes.mean == pytest.approx(14)
    assert run.densities.trip_miles.mean == pytest.approx(30, abs=1)

    (tmp_path / "survey.csv").write_text("id,miles\n1,20\n2,far\n")
    with pytest.raises(InputError, match=r"survey\.csv, row 3: miles is 'far'"):
        fleet(densities__trip_miles=trips)


def test_an_overloaded_station_is_warned_of():
    run = fleet(stations=1, cars_per_station=3000, days=6, warm_up_days=0, forgetfulness=1)
    assert any("without bound" in warning for warning in run.warnings)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"forgetfulness": 1.5}, "forgetfulness: 1.5"),
        ({"stations": 0}, "stations: 0"),
        ({"unplug_soc_pct": [30, 100]}, "could add nothing"),
        ({"first_soc_pct": [90, 10]}, "lower one first"),
        ({"samples_per_hour": 7}, "divisor of 3600"),
        ({"cars_per_station": 10**6}, "past the limit"),
        ({"densities__speed_mph": "sessions"}, "show no speeds"),
        ({"densities__speed_mph": "fast"}, "'fast' is not a density"),
        ({"densities__arrival_hour": "sessions"}, "Add 'sessions.file'"),
        ({"densities__arrival_hour": {"edges": [0, 30], "weights": [1]}}, "from 0 to 24"),
        ({"densities__trip_miles": {"edges": [0, 1, 2], "weights": [1]}}, "one weight for each"),
        ({"densities__trip_miles": {"edges": [2, 1], "weights": [1]}}, "do not rise"),
        ({"densities__trip_miles": {"edges": [1, 2], "weights": [0]}}, "every weight is 0"),
    ],
)
def test_impossible_settings_are_refused(changes, message):
    with pytest.raises(InputError, match=rf"fastcharge-fleet\.yaml: .*{message}"):
        fleet(**changes)


def test_the_results_can_be_read_back(tmp_path):
    changes = [("days", 3), ("timezone", "Europe/Oslo"), ("start", "2025-03-29")]
    kind, scenario = open_scenario("fastcharge-fleet", changes)
    run = kind.run(scenario, 1, None)
    kind.save(run, tmp_path)
    series = read_series(tmp_path / "load.csv", "load")
    assert series.rows["value"].tolist() == run.load["load_kw"].tolist()
    assert len(read_sessions(tmp_path / "sessions.csv").sessions) == len(run.sessions)
    assert json.loads((tmp_path / "summary.json").read_text())["format"] == 1
    assert "approximations, not data" in (tmp_path / "report.html").read_text()


def test_the_sweep_is_the_papers_18_settings():
    points = make_points(find_scenario("fastcharge-fleet"), [], [])
    settings = {
        (p.scenario.forgetfulness, p.scenario.stations, p.scenario.cars_per_station) for p in points
    }
    assert settings == {
        (g, m, n) for g in (0.05, 0.1, 0.2) for m in (50, 100) for n in (100, 200, 300)
    }
