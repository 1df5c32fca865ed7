"""Writes are queued and then committed together, so a step is on disk whole or not at all."""

import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic_core import from_json, to_json

from ampwise.service.errors import StorageError, UnreachableError
from ampwise.service.store.engine import Engine, Statement
from ampwise.service.store.migrations import MIGRATIONS
from ampwise.service.store.sqlite import SqliteEngine
from evdata.errors import InputError, refuse_newer_format

Loaded = TypeVar("Loaded")
FORMAT = 1  # of the documents
_RESTORE = "restore a backup"
_PUT = "INSERT INTO documents VALUES (?, ?) ON CONFLICT (name) DO UPDATE SET body = excluded.body"


class Store:
    """One site's state, on any engine; a path means SQLite. Safe to call from any thread.

    A site has one `exclusive` store at a time.
    """

    def __init__(
        self, place: Path | Engine, exclusive: bool = True, migrations: Sequence[str] = MIGRATIONS
    ) -> None:
        self.engine: Engine = (
            SqliteEngine(place, exclusive, migrations) if isinstance(place, Path) else place
        )
        self._lock = threading.RLock()
        self._queued: list[Statement] = []
        self._documents: dict[str, str] = {}
        # Apart from `_lock`, so that queueing never waits for a database that does not answer.
        self._engine_lock = threading.RLock()
        self._is_closed = False
        self._must_scrub = exclusive  # a crash may have come between an erasure and its scrub

    @property
    def is_owned(self) -> bool:
        return self.engine.owned_for_s > 0

    def queue(self, sql: str, values: Sequence[Any] = ()) -> None:
        with self._lock:
            self._queued.append((sql, values))

    def put(self, name: str, document: Any) -> None:
        """Queue a JSON document, in place of any earlier one of that name."""
        with self._lock:
            self._documents[name] = to_json(document).decode()

    def commit(self, *expendable: Statement) -> None:
        """Raises StorageError, and then keeps all but `expendable` queued for the next commit."""
        with self._engine_lock:
            with self._lock:
                queued, documents = self._queued.copy(), self._documents.copy()
                must_scrub = self._must_scrub
                self._must_scrub = False
            try:
                self._write(queued, documents, expendable)
                must_scrub = must_scrub and not self.engine.scrub()
            finally:
                if must_scrub:
                    self.scrub_after_commit()

    def commit_documents(self, prefix: str) -> None:
        """Only those whose names begin so. What a step has queued so far stays queued."""
        with self._engine_lock:
            with self._lock:
                documents = {n: body for n, body in self._documents.items() if n.startswith(prefix)}
            self._write([], documents, ())

    def get(self, name: str) -> Any:
        rows = self.read("SELECT body FROM documents WHERE name = ?", (name,))
        return from_json(rows[0][0]) if rows else None

    def load(self, name: str, parse: Callable[[Any], Loaded]) -> Loaded:
        """The document, or an empty one, through `parse`. Raises InputError if it is unreadable."""
        place = f"{self.engine.label}, document '{name}'"
        try:
            document = self.get(name) or {}
            refuse_newer_format("it", found := document.get("format", FORMAT), FORMAT, _RESTORE)
            if found != FORMAT:
                raise ValueError
            return parse(document)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        except UnreachableError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError, StorageError):
            raise InputError(f"{place}: it is damaged. Restore a backup.") from None

    def read(self, sql: str, values: Sequence[Any] = ()) -> list[Any]:
        """Committed rows."""
        with self._engine_lock:
            return self.engine.read(sql, values)

    def read_long(self, sql: str, values: Sequence[Any] = ()) -> list[Any]:
        """As `read`, and never holds up a commit."""
        return self.engine.read_long(sql, values)

    def scrub_after_commit(self) -> None:
        """For an erasure: until the log is emptied, the files still hold the old pages."""
        with self._lock:
            self._must_scrub = True

    def close(self) -> None:
        with self._engine_lock:
            self._is_closed = True
            self.engine.close()

    def _write(
        self, queued: list[Statement], documents: dict[str, str], expendable: Sequence[Statement]
    ) -> None:
        if self._is_closed:
            raise UnreachableError("the site has stopped")
        if queued or documents or expendable:
            self.engine.write(queued, [(_PUT, item) for item in documents.items()], expendable)
        with self._lock:
            del self._queued[: len(queued)]
            for name, body in documents.items():
                if self._documents.get(name) is body:
                    del self._documents[name]
