"""One site in one SQLite file, which a lock beside it gives to one process."""

import logging
import math
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ampwise.service.errors import StorageError
from ampwise.service.store.engine import COLUMNS, Row, Statement, Tables
from ampwise.service.store.migrations import migrate, version_of
from evdata.errors import InputError

logger = logging.getLogger(__name__)

_BUSY_S = 2
# What was acknowledged must outlive a power cut, and on macOS that takes `fullfsync` too.
_PRAGMAS = ("synchronous = FULL", "fullfsync = ON", "secure_delete = ON")
_HOPELESS = (sqlite3.IntegrityError, sqlite3.ProgrammingError, OverflowError, UnicodeError)


class SqliteEngine:
    def __init__(self, path: Path, exclusive: bool, migrations: Sequence[str]) -> None:
        self.path, self.label = path, str(path)
        self._owner = FileLock(f"{path.resolve()}.lock", thread_local=False)
        with ExitStack() as undo:
            undo.callback(self._owner.release)
            try:
                if not path.exists():
                    path.touch(mode=0o600)  # it will hold drivers' habits
                self.connection = sqlite3.connect(path, timeout=_BUSY_S, check_same_thread=False)
                undo.callback(self.connection.close)
                # Never migrate under a running service of an older version.
                if version_of(self.connection, path, migrations) < len(migrations) or exclusive:
                    self._owner.acquire(timeout=0)
                    self._prepare(migrations)
            except Timeout:
                raise InputError(f"{path}: another service uses it. Stop that one first.") from None
            except (OSError, sqlite3.Error) as error:
                raise InputError(
                    f"{path}: cannot be opened as a database ({getattr(error, 'strerror', error)})."
                    " Check the path and the free space, or restore a backup."
                ) from None
            undo.pop_all()

    @property
    def owned_for_s(self) -> float:
        return math.inf if self._owner.is_locked else 0.0

    def read(self, sql: str, values: Sequence[Any] = ()) -> list[Row]:
        with _as_storage_error():
            return self.connection.execute(sql, values).fetchall()

    def read_long(self, sql: str, values: Sequence[Any]) -> list[Row]:
        with self._reader() as connection:
            return connection.execute(sql, values).fetchall()

    def write(
        self,
        queued: Sequence[Statement],
        documents: Sequence[Statement],
        expendable: Sequence[Statement],
    ) -> None:
        with self._transaction():
            for sql, values in (*queued, *documents, *expendable):
                try:
                    self.connection.execute(sql, values)
                except _HOPELESS:
                    logger.exception("dropped a write that would block all later ones")

    def scrub(self) -> bool:
        """A reader, such as a backup, blocks it. No step waits for that: a later commit retries."""
        try:
            self.read("PRAGMA busy_timeout = 0")
            ((is_blocked, _, _),) = self.read("PRAGMA wal_checkpoint(TRUNCATE)")
            return not is_blocked
        except StorageError:
            return False
        finally:
            self.read(f"PRAGMA busy_timeout = {_BUSY_S * 1000}")

    def dump(self) -> Tables:
        with self._reader() as connection:
            connection.execute("BEGIN")
            return {
                table: connection.execute(f"SELECT {columns} FROM {table}").fetchall()
                for table, columns in COLUMNS.items()
            }

    def fill(self, tables: Mapping[str, Iterable[Row]]) -> None:
        with self._transaction():
            for table, columns in COLUMNS.items():
                marks = ", ".join("?" * len(columns.split()))
                sql = f"INSERT INTO {table} ({columns}) VALUES ({marks})"
                self.connection.executemany(sql, tables[table])

    def close(self) -> None:
        self.connection.close()
        self._owner.release()

    @contextmanager
    def _reader(self) -> Iterator[sqlite3.Connection]:
        with _as_storage_error(), closing(sqlite3.connect(self.path, timeout=_BUSY_S)) as reader:
            yield reader

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        with _as_storage_error():
            try:
                yield
                self.connection.commit()
            finally:
                self.connection.rollback()

    def _prepare(self, migrations: Sequence[str]) -> None:
        for pragma in _PRAGMAS:
            self.connection.execute(f"PRAGMA {pragma}")
        migrate(self.connection, self.path, migrations)
        self.connection.execute("PRAGMA journal_mode = WAL")


@contextmanager
def _as_storage_error() -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        raise StorageError(str(error)) from error
