"""Copy a site from any engine to any other."""

import shutil
from collections.abc import Sequence
from contextlib import closing
from operator import itemgetter
from pathlib import Path

from ampwise.service.store.backup import back_up, written_whole
from ampwise.service.store.database import Store
from ampwise.service.store.engine import Tables
from ampwise.service.store.locations import Location, SqliteFile, SqliteFolder
from evdata.errors import InputError


def copy_site(source: Store, target: Store) -> Tables:
    """Into a site that is empty, or is this very copy. It is read back and compared."""
    tables = _in_order(source.engine.dump())
    there = _in_order(target.engine.dump())
    if not any(there.values()):
        target.engine.fill(tables)
        there = _in_order(target.engine.dump())
        if unlike := [table for table in tables if there[table] != tables[table]]:
            raise InputError(
                f"{target.engine.label}: its {unlike[0]} differ. Do not use this copy."
            )
    elif there != tables:
        raise InputError(
            f"{target.engine.label}: it holds other data already, and is left as it is. Copy to "
            "another name, before a service starts the site there."
        )
    return tables


def back_up_site(location: Location, name: str, path: Path) -> None:
    """To a SQLite file, whatever the engine, also while the site runs."""
    if isinstance(location, SqliteFile):
        return back_up(location.path, path)
    if isinstance(location, SqliteFolder):
        return back_up(location.file_of(name), path)
    with closing(location.open(name, exclusive=False)) as source, written_whole(path) as draft:
        try:
            with closing(Store(draft)) as target:
                copy_site(source, target)
        finally:
            Path(f"{draft}.lock").unlink(missing_ok=True)


def back_up_sites(location: Location, names: Sequence[str], folder: Path) -> None:
    """The folder appears once it has them all. A service can run on it as it is."""
    draft = SqliteFolder(folder.with_name(f".{folder.name}.part"))
    shutil.rmtree(draft.path, ignore_errors=True)
    try:
        draft.make()
        for name in names:
            back_up_site(location, name, draft.file_of(name))
        draft.path.rename(folder)
    finally:
        shutil.rmtree(draft.path, ignore_errors=True)


def _in_order(tables: Tables) -> Tables:
    return {table: sorted(rows, key=itemgetter(0)) for table, rows in tables.items()}
