"""What only PostgreSQL has, and the commands that move data between the engines."""

import json
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

from ampwise.cli import main
from ampwise.service.errors import UnreachableError
from ampwise.service.site.actions import erase_driver
from ampwise.service.site.maintenance import Maintenance
from ampwise.service.store.locations import SqliteFile, locate
from ampwise.service.store.pruning import prune
from ampwise.service.store.sessions import import_sessions, read_sessions
from evdata.csv_output import write_csv
from evdata.errors import InputError
from evdata.sessions import canonical
from tests import builders
from tests.docs.pages import ampwise
from tests.postgres import PASSWORD
from tests.service.rig import WITH_DEMAND, Rig

HISTORY = canonical(builders.commuters(range(-3, 0)))


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def a_morning(folder, location):
    """It leaves rows in every table."""
    with closing(location.open("site")) as store:
        import_sessions(store, HISTORY)
    rig = Rig(folder, location=location, tariff=WITH_DEMAND)
    Maintenance(rig.live).run_once()
    prices = {"prices": [{"start": rig.soon(minutes=0), "price_per_kwh": 0.02}]}
    rig.http.put("/v1/prices", json=prices).raise_for_status()
    rig.plug("A", "B", driver_id="tag\0")
    rig.step(3, building_kw=4.0)
    rig.post(rig.body() | {"time": rig.soon(hours=9)})  # an alert, which the next step clears
    rig.unplug("A")
    rig.step(2, building_kw=3.0)
    assert all(rig.dump().values())
    return rig


def dump(db, site):
    with closing(locate(db)) as location, closing(location.open(site, exclusive=False)) as store:
        return {table: sorted(rows) for table, rows in store.engine.dump().items()}


def refusal(capsys, *arguments):
    with pytest.raises(SystemExit) as end:
        main([str(argument) for argument in arguments])
    assert end.value.code == 2
    message = capsys.readouterr().err
    assert PASSWORD not in message and message.count("error:") == 1
    return message


def test_both_engines_give_the_same_answers(tmp_path, make_postgres_sites):
    on_file = a_morning(tmp_path, SqliteFile(tmp_path / "site.db"))
    on_server = a_morning(tmp_path, make_postgres_sites())
    for route in "status", "plan", "bill", "decisions":
        assert on_file.get(f"/v1/{route}") == on_server.get(f"/v1/{route}")
    pd.testing.assert_frame_equal(read_sessions(on_file.store), read_sessions(on_server.store))
    on_file.store.close()


def test_nothing_that_one_site_does_reaches_another_s_rows(tmp_path, make_postgres_sites):
    sites = make_postgres_sites()
    rig, other = a_morning(tmp_path, sites), sites.open("other")
    assert not any(other.engine.dump().values())
    other.engine.fill(before := rig.dump())
    rig.plug("A", session_id="s1")
    rig.step(2)
    rig.unplug("B")
    rig.step()
    assert erase_driver(rig.live, "tag\0") == 2
    prune(rig.store, 9e9, 0.001, 0.001)
    rig.store.queue("DELETE FROM prices")
    assert rig.dump() != before == other.engine.dump()
    sites.postgres.query("DELETE FROM sites WHERE name = 'site'")
    assert not any(rig.store.engine.dump().values()) and other.engine.dump() == before


def test_a_site_goes_to_postgresql_and_back_whole_and_runs_on(
    tmp_path, postgres, make_postgres_sites
):
    (rig := a_morning(tmp_path, SqliteFile(Path("old.db")))).store.close()
    url, before = postgres.new_database(), dump("old.db", "")
    for _ in "12":  # a second run finds it done
        ampwise("copy", "old.db", url, "--site", "site")
    ampwise("backup", "back.db", "--db", url, "--site", "site")
    ampwise("backup", "all", "--db", url)
    ampwise("copy", "all", second := postgres.new_database())
    ampwise("copy", "old.db", "new-folder", "--site", "site")
    for place in url, "back.db", "all", second, "new-folder/site.db":
        assert dump(place, "site") == before
    assert {path.name for path in Path().rglob("*") if "part" in path.name} == set()
    assert Path("back.db").stat().st_mode & 0o077 == 0

    rig.location = make_postgres_sites(url)
    rig.restart()
    rig.unplug("B")
    assert rig.step()["stored"]
    rig.restart()  # the model catches up by the sessions' numbers
    assert (
        len(rig.live.training.predictor.history)
        == len(read_sessions(rig.store))
        == len(HISTORY) + 2
    )


@pytest.mark.parametrize("engine", ["folder", "postgres"])
def test_history_goes_in_and_out_by_site(request, engine, capsys):
    db = request.getfixturevalue("postgres").new_database() if engine == "postgres" else "data"
    write_csv(HISTORY, Path("all.csv"))
    write_csv(HISTORY[:5], Path("few.csv"))
    for site, file in ("depot", "all.csv"), ("mall", "few.csv"), ("depot", "few.csv"):
        ampwise("history", "import", file, "--db", db, "--site", site)
    assert "Added 0 sessions; 5 were there already" in capsys.readouterr().err
    for site, count in ("depot", len(HISTORY)), ("mall", 5):
        ampwise("history", "export", f"{site}.csv", "--db", db, "--site", site)
        assert pd.read_csv(f"{site}.csv").energy_kwh.tolist() == pytest.approx(
            HISTORY.energy_kwh[:count]
        )
    for arguments, message in (
        (("history", "export", "x.csv", "--db", db), "it has 2 sites. Name one with --site"),
        (("history", "import", "all.csv", "--db", db), "Name one with --site"),
        (("backup", "x.db", "--db", db, "--site", "depo"), "Did you mean 'depot'?"),
        (("history", "import", "all.csv", "--db", db, "--site", "a/b"), "give a site's name"),
        (("copy", db, "one.db", "--site", "depot.yaml"), "give a site's name"),
        (("backup", "all.csv", "--db", db), "exists already"),
        (("copy", db, "one.db"), "a file holds one site"),
    ):
        assert message in refusal(capsys, *arguments)


def test_a_copy_replaces_nothing_and_leaves_no_running_site_behind(tmp_path, postgres, capsys):
    url, rig = postgres.new_database(), a_morning(tmp_path, SqliteFile(Path("old.db")))
    assert "another service uses it" in refusal(capsys, "copy", "old.db", url, "--site", "depot")
    rig.store.close()
    assert "--site depot" in refusal(capsys, "copy", "old.db", url)
    write_csv(HISTORY, Path("all.csv"))
    ampwise("history", "import", "all.csv", "--db", url, "--site", "depot")
    before = dump(url, "depot")
    assert "holds other data" in refusal(capsys, "copy", "old.db", url, "--site", "depot")
    assert dump(url, "depot") == before


def test_an_address_that_cannot_be_used_is_named_without_its_password(postgres, capsys):
    url = postgres.new_database()
    for db, message in (
        (f"{url}x", "does not exist"),
        (url.replace("ampwise:", "nobody:"), "does not exist"),
        (f"{url}?no_such=1", "not a PostgreSQL address"),
        (url.replace(":a-pass", ":x@a-pass"), "not a PostgreSQL address"),
        (url.replace("tests@", "tests/x@"), "not a PostgreSQL address"),
        (url.replace("postgresql", "mysql"), "use a path for SQLite, or postgresql://"),
        (url.replace("//", "/"), "use a path for SQLite, or postgresql://"),
        (f"host=127.0.0.1 password={PASSWORD}", "use a path for SQLite, or postgresql://"),
        (postgres.new_database("ENCODING LATIN1 TEMPLATE template0"), "not in UTF-8"),
        (url.rpartition("/")[0] + "/postgres", "permission denied"),
    ):
        assert message in refusal(capsys, "backup", "copy.db", "--db", db)
    assert list(Path().iterdir()) == []


def test_a_migration_is_whole_waits_for_older_services_and_is_not_gone_back_on(
    postgres, make_postgres_sites
):
    from ampwise.service.store.postgres.connections import Postgres
    from ampwise.service.store.postgres.schema import MIGRATIONS

    sites = make_postgres_sites(url := postgres.new_database())
    (store := sites.open("depot")).put("kept", 1)
    store.commit()
    later = [*MIGRATIONS, "CREATE TABLE notes AS SELECT name, body FROM all_documents"]
    (lease := sites.lease("", None)).renew({})
    with pytest.raises(InputError, match="an older ampwise still runs"):
        Postgres(url, later)
    lease.end()
    with pytest.raises(InputError, match="syntax"):
        Postgres(url, [*later, "nonsense"])
    with closing(Postgres(url, later)) as newer:
        assert newer.query("SELECT * FROM notes") == [("kept", json.dumps(1))]
    with pytest.raises(InputError, match="Upgrade ampwise"):
        Postgres(url)


def test_a_locked_table_is_not_called_damage(make_postgres_sites):
    sites = make_postgres_sites()
    with sites.postgres.connection(60) as other, other.transaction():
        other.execute("SET LOCAL idle_in_transaction_session_timeout = 0; LOCK all_documents")
        with pytest.raises(UnreachableError):
            sites.open("depot").load("site", dict)


def test_commits_are_synced_whatever_the_database_says(postgres, make_postgres_sites):
    url = postgres.new_database()
    postgres.sql(f"ALTER DATABASE {url.rpartition('/')[2]} SET synchronous_commit = off")
    assert make_postgres_sites(url).postgres.query("SHOW synchronous_commit") == [("on",)]
