"""Writes are queued and then committed together, so a step is on disk whole or not at all."""

import logging
import sqlite3
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, TypeVar

from filelock import FileLock, Timeout
from pydantic_core import from_json, to_json

from ampwise.service.errors import StorageError
from ampwise.service.store.migrations import MIGRATIONS, migrate, version_of
from evdata.errors import InputError, refuse_newer_format

logger = logging.getLogger(__name__)


Statement = tuple[str, Sequence[Any]]
Loaded = TypeVar("Loaded")
FORMAT = 1  # of the documents
_RESTORE = "restore a backup"
_BUSY_S = 2
_PUT = "INSERT OR REPLACE INTO documents VALUES (?, ?)"
# What was acknowledged must outlive a power cut, and on macOS that takes `fullfsync` too.
_PRAGMAS = ("synchronous = FULL", "fullfsync = ON", "secure_delete = ON")
_HOPELESS = (sqlite3.IntegrityError, sqlite3.ProgrammingError, OverflowError, UnicodeError)


class Store:
    """Safe to call from any thread. Only one `exclusive` store can have a file open."""

    def __init__(
        self, path: Path, exclusive: bool = True, migrations: Sequence[str] = MIGRATIONS
    ) -> None:
        self.path = path
        self._lock = threading.RLock()
        self._queued: list[Statement] = []
        self._documents: dict[str, str] = {}
        self._must_scrub = exclusive  # a crash may have come between an erasure and its scrub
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

    def queue(self, sql: str, values: Sequence[Any] = ()) -> None:
        with self._lock:
            self._queued.append((sql, values))

    def put(self, name: str, document: Any) -> None:
        """Queue a JSON document, in place of any earlier one of that name."""
        with self._lock:
            self._documents[name] = to_json(document).decode()

    def commit(self, *expendable: Statement) -> None:
        """Raises StorageError, and then keeps all but `expendable` queued for the next commit."""
        with self._lock:
            documents = [(_PUT, item) for item in self._documents.items()]
            self._write([*self._queued, *documents, *expendable])
            self._queued, self._documents = [], {}
            self._must_scrub = self._must_scrub and not self._scrub()

    def commit_documents(self, prefix: str) -> None:
        """Only those whose names begin so. What a step has queued so far stays queued."""
        with self._lock:
            names = [name for name in self._documents if name.startswith(prefix)]
            self._write([(_PUT, (name, self._documents[name])) for name in names])
            for name in names:
                del self._documents[name]

    def get(self, name: str) -> Any:
        rows = self.read("SELECT body FROM documents WHERE name = ?", (name,))
        return from_json(rows[0][0]) if rows else None

    def load(self, name: str, parse: Callable[[Any], Loaded]) -> Loaded:
        """The document, or an empty one, through `parse`. Raises InputError if it is unreadable."""
        try:
            document = self.get(name) or {}
            refuse_newer_format("it", found := document.get("format", FORMAT), FORMAT, _RESTORE)
            if found != FORMAT:
                raise ValueError
            return parse(document)
        except InputError as error:
            raise InputError(f"{self.path}, document '{name}': {error}") from None
        except (ValueError, LookupError, TypeError, AttributeError, sqlite3.Error):
            raise InputError(
                f"{self.path}, document '{name}': it is damaged. Restore a backup."
            ) from None

    def read(self, sql: str, values: Sequence[Any] = ()) -> list[Any]:
        """Committed rows. Long reads belong in `reader`, which never holds up a commit."""
        with self._lock:
            return self.connection.execute(sql, values).fetchall()

    @contextmanager
    def reader(self) -> Iterator[sqlite3.Connection]:
        with closing(sqlite3.connect(self.path, timeout=_BUSY_S)) as connection:
            yield connection

    def scrub_after_commit(self) -> None:
        """For an erasure: until the log is emptied, the files still hold the old pages."""
        with self._lock:
            self._must_scrub = True

    def close(self) -> None:
        with self._lock:
            self.connection.close()
            self._owner.release()

    def _write(self, statements: Sequence[Statement]) -> None:
        try:
            with self.connection:
                for sql, values in statements:
                    try:
                        self.connection.execute(sql, values)
                    except _HOPELESS:
                        logger.exception("dropped a write that would block all later ones")
        except sqlite3.Error as error:
            self.connection.rollback()
            raise StorageError(str(error)) from error

    def _prepare(self, migrations: Sequence[str]) -> None:
        for pragma in _PRAGMAS:
            self.connection.execute(f"PRAGMA {pragma}")
        migrate(self.connection, self.path, migrations)
        self.connection.execute("PRAGMA journal_mode = WAL")

    def _scrub(self) -> bool:
        """A reader, such as a backup, blocks it. No step waits for that: a later commit retries."""
        try:
            self.read("PRAGMA busy_timeout = 0")
            ((is_blocked, _, _),) = self.read("PRAGMA wal_checkpoint(TRUNCATE)")
            return not is_blocked
        except sqlite3.Error:
            return False
        finally:
            self.read(f"PRAGMA busy_timeout = {_BUSY_S * 1000}")
