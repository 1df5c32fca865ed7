import sqlite3
from contextlib import closing

import pytest

from ampwise.service.site.maintenance import Maintenance
from ampwise.service.store import Store
from ampwise.service.store.migrations import MIGRATIONS
from evdata.errors import InputError

NEXT = "CREATE TABLE notes (text TEXT); INSERT INTO notes SELECT name FROM documents"


@pytest.fixture
def path(tmp_path):
    with closing(Store(tmp_path / "site.db")) as store:
        store.put("kept", 1)
        store.commit()
    return store.engine.path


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
    with closing(sqlite3.connect(rig.folder / "site.db")) as backup:
        backup.execute("BEGIN")
        backup.execute("SELECT * FROM documents").fetchall()
        assert rig.http.delete("/v1/drivers/driver-to-erase").is_success
        assert rig.step()["stored"]
    assert is_on_disk()
    Maintenance(rig.live).run_once()
    assert not is_on_disk()
