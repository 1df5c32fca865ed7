import json
import sqlite3
from contextlib import closing

import pytest

from ampwise.service.site.maintenance import Maintenance
from ampwise.service.store import Store
from ampwise.service.store.migrations import MIGRATIONS
from ampwise.service.store.pruning import prune
from ampwise.service.store.sessions import import_sessions, read_sessions
from controller.state import dump_state, restore_state
from evdata.errors import InputError
from evdata.sessions import canonical
from tests import builders
from tests.service.rig import SITE, WITH_DEMAND, pilots

NEXT = "CREATE TABLE notes (text TEXT); INSERT INTO notes SELECT name FROM documents"


@pytest.fixture
def path(tmp_path):
    with closing(Store(tmp_path / "site.db")) as store:
        store.put("kept", 1)
        store.commit()
    return store.path


def test_a_migration_keeps_the_data_and_a_copy_and_cannot_be_gone_back_on(path):
    with closing(Store(path, migrations=[*MIGRATIONS, NEXT])) as store:
        assert store.read("SELECT * FROM notes") == [("kept",)]
    with closing(Store(path.with_name(f"site.db.v{len(MIGRATIONS)}"))) as before:
        assert before.get("kept") == 1
    with pytest.raises(InputError, match="Upgrade ampwise"):
        Store(path)


def test_a_migration_that_fails_changes_nothing(path):
    with pytest.raises(InputError):
        Store(path, migrations=[*MIGRATIONS, NEXT, "DROP TABLE documents; nonsense"])
    with closing(Store(path)) as store:
        assert store.get("kept") == 1
        assert store.read("SELECT 1 FROM sqlite_master WHERE name = 'notes'") == []


def test_files_that_are_not_ours_are_refused_untouched(tmp_path):
    with closing(sqlite3.connect(tmp_path / "other.db")) as other:
        other.execute("CREATE TABLE theirs (x)")
    (tmp_path / "notes.txt").write_text("not a database " * 20)
    for name, message in ("other.db", "another program"), ("notes.txt", "cannot be opened"):
        before = (tmp_path / name).read_bytes()
        with pytest.raises(InputError, match=message):
            Store(tmp_path / name)
        assert (tmp_path / name).read_bytes() == before


def test_two_services_cannot_share_a_database(path):
    with closing(Store(path)), pytest.raises(InputError, match="another service"):
        Store(path)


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
    rig.store.commit(("UPDATE models SET body = x'00'", ()))
    rig.restart()
    assert rig.live.training.predictor.trained.sessions == 13


def test_the_building_s_habits_outlive_a_restart(rig):
    rig.step(4, building_kw=9.0, solar_kw=2.0)
    rig.restart()
    rig.plug("A")
    rig.step()
    assert rig.get("/v1/plan")["ahead"][0]["other_kw"] == pytest.approx(7)


def test_pruning_drops_old_decisions_but_a_wild_clock_cannot_drop_all(path):
    day_s = 86_400
    with closing(Store(path)) as store:
        for hour in range(24 * 30):
            store.queue("INSERT INTO decisions VALUES (NULL, ?, '', '', 0, '{}')", (hour * 3600,))
        for _ in range(5):
            prune(store, 9000 * day_s, decisions_days=14, history_days=100)
        store.commit()
        (oldest_s, latest_s), *_ = store.read("SELECT min(time), max(time) FROM decisions")
    assert 14 < (latest_s - oldest_s) / day_s < 23


def test_a_reader_never_migrates_under_a_running_service(path):
    with closing(Store(path)) as running:
        with pytest.raises(InputError, match="another service"):
            Store(path, exclusive=False, migrations=[*MIGRATIONS, NEXT])
        assert running.read("PRAGMA user_version") == [(len(MIGRATIONS),)]


def test_commits_are_synced_and_deleted_rows_overwritten(path):
    with closing(Store(path)) as store:
        names = "journal_mode", "synchronous", "fullfsync", "secure_delete"
        assert [store.read(f"PRAGMA {name}")[0][0] for name in names] == ["wal", 2, 1, 1]


def test_an_erasure_that_a_backup_blocks_is_finished_afterwards(rig):
    def is_on_disk():
        return any(b"driver-to-erase" in path.read_bytes() for path in rig.folder.glob("*.db*"))

    rig.plug("A", driver_id="driver-to-erase")
    rig.step(2)
    with rig.store.reader() as backup:
        backup.execute("BEGIN")
        backup.execute("SELECT * FROM documents").fetchall()
        assert rig.http.delete("/v1/drivers/driver-to-erase").is_success
        assert rig.step()["stored"]
    assert is_on_disk()
    Maintenance(rig.live).run_once()
    assert not is_on_disk()


@pytest.mark.parametrize("value", [10**30, "\ud800", float("nan")])
def test_a_row_that_sqlite_cannot_hold_blocks_no_other(path, value):
    with closing(Store(path)) as store:
        store.queue("INSERT INTO prices VALUES (0, ?)", (value,))
        store.queue("INSERT INTO prices VALUES (1, 2)")
        store.commit()
        assert store.read("SELECT * FROM prices") == [(1, 2)]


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
    with pytest.raises(InputError, match=f"site.db, document '{name}': .*{message}"):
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
