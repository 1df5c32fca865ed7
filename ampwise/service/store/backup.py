"""A consistent copy of a database, which appears whole or not at all."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from evdata.errors import InputError


def back_up(source: Path, path: Path) -> None:
    """Not through the store, which would migrate the file that is to be kept as it is."""
    try:
        with closing(sqlite3.connect(source)) as connection:
            (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
            if verdict == "ok":
                return copy_database(connection, path)
    except sqlite3.Error as error:
        verdict = str(error)
    raise InputError(
        f"{source}: is not a sound database ({verdict}). Check that you may read and write it, "
        "or restore a backup."
    )


def copy_database(connection: sqlite3.Connection, path: Path) -> None:
    with written_whole(path) as draft:
        connection.execute("VACUUM INTO ?", (str(draft.absolute()),))


@contextmanager
def written_whole(path: Path) -> Iterator[Path]:
    """An empty file to write to, which then takes that name."""
    draft = path.with_name(f".{path.name}.part")
    try:
        draft.unlink(missing_ok=True)
        draft.touch(mode=0o600)
        yield draft
        _sync(draft, os.O_RDWR)  # not every version of SQLite does
        draft.replace(path)
        if os.name == "posix":
            _sync(path.parent, os.O_RDONLY)
    except (OSError, sqlite3.Error) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot be written ({reason}). Check folder and space.") from None
    finally:
        if draft.exists():
            draft.unlink()


def _sync(path: Path, flags: int) -> None:
    descriptor = os.open(path, flags)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
