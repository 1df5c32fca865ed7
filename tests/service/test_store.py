"""Every test here runs on SQLite and on PostgreSQL."""

import itertools
import json
import math
from contextlib import closing
from datetime import UTC, datetime

import pytest

from ampwise.service.errors import StorageError
from ampwise.service.site.actions import erase_driver
from ampwise.service.site.maintenance import Maintenance
from ampwise.service.store import decisions
from ampwise.service.store.locations import SqliteFile
from ampwise.service.store.pruning import prune
from ampwise.service.store.sessions import import_sessions, read_for, read_sessions
from controller.risk.past import from_history
from controller.snapshot import Snapshot
from controller.state import dump_state, restore_state
from evdata.errors import InputError
from evdata.sessions import canonical
from tests import builders
from tests.service.rig import SITE, WITH_DEMAND, pilots


@pytest.fixture(params=["sqlite", "postgres"])
def make_location(request, tmp_path):
    if request.param == "postgres":
        return request.getfixturevalue("make_postgres_sites")
    numbers = itertools.count()
    return lambda: SqliteFile(tmp_path / f"{next(numbers)}-site.db")


@pytest.fixture
def make_rig(make_rig, make_location):
    return lambda **options: make_rig(location=make_location(), **options)


@pytest.fixture
def store(make_location):
    with closing(make_location().open("site")) as opened:
        yield opened


def test_restarts_change_no_pilot(make_rig):
    steady, restarted = (make_rig(tariff=WITH_DEMAND | {"demand_window_minutes": 15}) for _ in "12")
    for number in range(8):
        for rig in steady, restarted:
            if number < 4:
                rig.plug("ABCD"[number], driver_id=f"d{number}")
            if number >= 4:
                rig.cars["A"]["draw_a"] = min(rig.cars["A"]["draw_a"], 16 - number)  # it tapers
        restarted.restart()
        assert pilots(restarted.step()) == pilots(steady.step())
    after, expected = (dump_state(rig.live.controller) for rig in (restarted, steady))
    assert after["visits"] == expected["visits"]
    for name, value in expected["meter"].items():
        assert after["meter"][name] == pytest.approx(value), name


def test_state_is_strict_json_and_another_format_is_refused(rig):
    rig.plug("A")
    rig.step(2)
    state = json.loads(json.dumps(dump_state(rig.live.controller), allow_nan=False))
    with pytest.raises(InputError, match="format 99"):
        restore_state(rig.live.config.build_controller(), state | {"format": 99})


def test_an_edited_site_file_keeps_sessions_and_measures_the_peak_anew(make_rig):
    rig = make_rig(tariff=WITH_DEMAND, strategy="fcfs")
    rig.plug("A", "D")
    rig.step(3)
    fewer = SITE["site"] | {"chargers": [{"ids": ["A"], "max_a": 32}]}
    rig.restart(site=fewer, tariff=WITH_DEMAND | {"demand_window_minutes": 30})
    assert rig.live.controller.meter.peaks_kw == pytest.approx([sum(rig.loads_kw[:2]) / 6])
    del rig.cars["D"]
    assert list(pilots(rig.step())) == ["A"]
    assert read_sessions(rig.store).station_id.tolist() == ["D"]


def test_the_stored_model_is_used_and_catches_up_on_later_sessions(rig):
    import_sessions(rig.store, canonical(builders.commuters(range(-3, 0))))
    rig.restart()
    Maintenance(rig.live).run_once()
    rig.plug("A")
    rig.step(2)
    rig.unplug("A")
    rig.step()
    rig.restart()
    predictor = rig.live.training.predictor
    assert (predictor.trained.sessions, len(predictor.history)) == (12, 13)
    rig.store.commit(("UPDATE models SET body = ?", (b"?",)))
    rig.restart()
    assert rig.live.training.predictor.trained.sessions == 13


def test_the_building_s_habits_outlive_a_restart(rig):
    rig.step(4, building_kw=9.0, solar_kw=2.0)
    rig.restart()
    rig.plug("A")
    rig.step()
    assert rig.get("/v1/plan")["ahead"][0]["other_kw"] == pytest.approx(7)


@pytest.mark.parametrize("name", ["site", "controller"])
@pytest.mark.parametrize(
    ("body", "message"),
    [
        ('{"format": 2}', "format 2.*Upgrade ampwise"),
        ('{"format": 1, "meter": 7}', "damaged"),
        ("{", "damaged"),
    ],
)
def test_a_newer_or_damaged_document_is_named(rig, name, body, message):
    rig.step()
    rig.store.commit(("UPDATE documents SET body = ? WHERE name = ?", (body, name)))
    with pytest.raises(InputError, match=f"site.*, document '{name}': .*{message}"):
        rig.restart()


def test_a_restart_keeps_the_peak_target_and_its_margins(make_rig):
    rig = make_rig(tariff=WITH_DEMAND)
    rig.plug("A", "B")
    rig.step(3)
    rig.unplug("B")
    rig.step()
    rig.live.learn(rig.now)
    rig.step(2)
    before = dump_state(rig.live.controller, history=False)
    assert before["risk_aware"]["targets"] and before["risk_aware"]["margins"]["planned_kw"][0] > 0
    rig.restart()
    assert dump_state(rig.live.controller, history=False)["risk_aware"] == before["risk_aware"]


def test_pruning_drops_old_decisions_but_a_wild_clock_cannot_drop_all(store):
    day_s = 86_400
    for hour in range(24 * 30):
        store.queue(
            *decisions.insertion(
                Snapshot(datetime.fromtimestamp(hour * 3600, UTC), []), "", False, {}
            )
        )
    for _ in range(5):
        prune(store, 9000 * day_s, decisions_days=14, history_days=100)
    store.commit()
    (oldest_s, latest_s), *_ = store.read("SELECT min(time), max(time) FROM decisions")
    assert 14 < (latest_s - oldest_s) / day_s < 23


@pytest.mark.parametrize("value", [10**400, "\ud800", float("nan")], ids=["huge", "text", "nan"])
def test_a_row_that_cannot_be_held_blocks_no_other(store, value):
    store.queue("INSERT INTO prices VALUES (0, ?)", (value,))
    store.queue("INSERT INTO prices VALUES (1, 2)")
    store.commit()
    assert store.read("SELECT start, price_per_kwh FROM prices") == [(1, 2)]


@pytest.mark.parametrize(
    "name", ["a\0b", "\uffff0\uffff1\0", "'; DROP TABLE sessions; --", "%s ? \\", "ไทย 🚗"]
)
def test_any_id_stays_as_it_was_given(rig, name):
    rig.plug("A", session_id=name, driver_id=name)
    rig.step(2)
    rig.unplug("A")
    assert rig.step()["stored"]
    assert rig.store.read("SELECT session_id, driver_id FROM sessions") == [(name, name)]
    assert erase_driver(rig.live, name) == 1
    assert read_sessions(rig.store).empty


def test_numbers_come_back_to_the_last_bit(store):
    values = [0.1 + 0.2, 1e-300, -1e300, 1569942000.1234567, 5e-324, math.inf]
    for number, value in enumerate(values):
        store.queue("INSERT INTO prices VALUES (?, ?)", (number, value))
    store.commit()
    assert store.read("SELECT price_per_kwh FROM prices ORDER BY start") == [(v,) for v in values]


def test_a_car_that_was_missed_and_then_reported_is_one_session(rig):
    rig.plug("A")
    rig.step(3)
    car = rig.cars.pop("A")
    rig.step()
    end = {"session_id": car["session_id"], "time": rig.soon(minutes=-7), "energy_kwh": 2.5}
    rig.step(departures=[end])
    left_s = datetime.fromisoformat(end["time"]).timestamp()
    assert rig.store.read("SELECT departure, energy_kwh, source FROM sessions") == [
        (left_s, 2.5, "reported")
    ]


def test_only_a_commit_of_all_writes_what_a_step_has_queued(store):
    store.queue("INSERT INTO prices VALUES (1, 2)")
    store.put("ocpp/A", 1)
    store.put("site", 2)
    store.commit_documents("ocpp/")
    assert (store.get("ocpp/A"), store.get("site"), store.engine.dump()["prices"]) == (1, None, [])
    store.commit()
    assert (store.get("site"), store.engine.dump()["prices"]) == (2, [(1, 2)])


def test_a_closed_store_writes_nothing(make_location):
    (store := make_location().open("site")).close()
    store.put("late", 1)
    with pytest.raises(StorageError):
        store.commit()


def test_a_start_reads_just_the_sessions_that_the_target_is_learned_from(rig):
    days = [*range(-300, -200), *range(-20, 0)]  # a closure does not count as time
    import_sessions(rig.store, canonical(builders.commuters(days)))
    recent, whole = read_for(rig.store, rig.live.controller.strategy), read_sessions(rig.store)
    assert len(recent) < len(whole) / 2
    assert from_history(recent, rig.live.site) == from_history(whole, rig.live.site)
