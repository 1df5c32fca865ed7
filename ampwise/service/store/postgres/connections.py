"""Connections to one PostgreSQL database, on which no call waits for ever."""

import logging
import socket
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import psycopg
from psycopg import ClientCursor, Connection
from psycopg.conninfo import conninfo_to_dict
from psycopg_pool import ConnectionPool

from ampwise.service.errors import StorageError, UnreachableError
from ampwise.service.store.engine import Row
from ampwise.service.store.postgres.schema import MIGRATIONS, migrate
from evdata.errors import InputError

PATIENCE_S = 3.0
_WATCH_S = 0.25
_POOL_SIZE = 8
_PASSING = (
    psycopg.errors.LockNotAvailable,
    psycopg.errors.QueryCanceled,
    psycopg.errors.DeadlockDetected,
    psycopg.errors.ReadOnlySqlTransaction,
)
_DEFAULTS = {
    "connect_timeout": 3,
    "application_name": "ampwise",
    "target_session_attrs": "read-write",
}
# A paused client must not keep its locks, and what is acknowledged must outlive a power cut.
_SETTINGS = """
SET search_path = ampwise; SET lock_timeout = '2s'; SET extra_float_digits = 3;
SET idle_in_transaction_session_timeout = '3s';
SET default_transaction_isolation = 'read committed';
SELECT set_config('synchronous_commit', 'on', false)
WHERE current_setting('synchronous_commit') = 'off'
"""

logging.getLogger("psycopg.pool").setLevel(logging.ERROR)  # our alerts say it once


class Postgres:
    """Raises InputError if the database cannot be used. The first to connect makes the schema."""

    def __init__(self, url: str, migrations: Sequence[str] = MIGRATIONS) -> None:
        given = _parsed(url)
        self.label = "postgresql://{host}/{dbname}".format_map({"host": "", "dbname": ""} | given)
        options: dict[str, Any] = _DEFAULTS | given
        options |= {"client_encoding": "utf8", "autocommit": True, "cursor_factory": ClientCursor}
        try:
            with Connection.connect(**options) as first:
                _configure(first)
                if first.info.parameter_status("server_encoding") not in ("UTF8", "SQL_ASCII"):
                    raise InputError(f"{self.label}: it is not in UTF-8. Use `createdb -E UTF8`.")
                migrate(first, self.label, migrations)
        except psycopg.Error as error:
            raise InputError(
                f"{self.label}: cannot be used ({reason_of(error)}). Check that PostgreSQL runs "
                "there, and that the user owns the database."
            ) from None
        # Leases have one of their own, so that busy sites cannot cost a process its lease.
        self._pools = {
            for_lease: ConnectionPool(
                kwargs=options,
                min_size=1,
                max_size=1 if for_lease else _POOL_SIZE,
                open=True,
                configure=_configure,
                timeout=1 if for_lease else PATIENCE_S,
                reconnect_timeout=1,  # the next caller tries again, with no long back-off
            )
            for for_lease in (False, True)
        }
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._deadlines_s: dict[socket.socket, float] = {}
        threading.Thread(target=self._cut_overdue, name="postgres", daemon=True).start()

    @contextmanager
    def connection(
        self, patience_s: float = PATIENCE_S, for_lease: bool = False
    ) -> Iterator[Connection]:
        """psycopg's errors leave it as StorageErrors."""
        pool, connection = self._pools[for_lease], None
        try:
            with pool.connection() as connection, self._deadline(connection, patience_s):
                yield connection
        except psycopg.Error as error:
            if connection is None:
                raise UnreachableError("PostgreSQL does not answer") from error
            if connection.closed:
                pool.drain()  # after a restart, all the others are dead too
                raise CutOffError(reason_of(error)) from error
            if isinstance(error, psycopg.errors.ReadOnlySqlTransaction):
                pool.drain()  # this server has become a standby
            kind = UnreachableError if isinstance(error, _PASSING) else StorageError
            raise kind(reason_of(error)) from error

    def query(
        self,
        sql: str,
        values: Sequence[Any] | dict[str, Any] = (),
        patience_s: float = PATIENCE_S,
        for_lease: bool = False,
    ) -> list[Row]:
        """The rows of the last statement. All are one transaction, which may be repeated."""

        def attempt() -> list[Row]:
            with self.connection(patience_s, for_lease) as connection:
                cursor = connection.execute(sql, values).set_result(-1)
                return cursor.fetchall() if cursor.description else []

        with suppress(CutOffError):
            return attempt()
        return attempt()

    def close(self) -> None:
        self._closed.set()
        for pool in self._pools.values():
            pool.close(timeout=1)

    @contextmanager
    def _deadline(self, connection: Connection, patience_s: float) -> Iterator[None]:
        """libpq has no time-out for a server that has stopped but keeps its socket."""
        with socket.socket(fileno=socket.dup(connection.fileno())) as same:
            with self._lock:
                self._deadlines_s[same] = time.monotonic() + patience_s
            try:
                yield
            finally:
                with self._lock:
                    del self._deadlines_s[same]

    def _cut_overdue(self) -> None:
        while not self._closed.wait(_WATCH_S):
            with self._lock:
                for overdue in (
                    s for s, end in self._deadlines_s.items() if end < time.monotonic()
                ):
                    with suppress(OSError):
                        overdue.shutdown(socket.SHUT_RDWR)


class CutOffError(UnreachableError):
    """The connection broke in use, so what was sent may or may not have been done."""


def reason_of(error: psycopg.Error) -> str:
    """The first line alone: the rest may quote a row."""
    return " ".join((error.diag.message_primary or str(error)).partition("\n")[0].split())


def _configure(connection: Connection) -> None:
    connection.execute(_SETTINGS)


def _parsed(url: str) -> dict[str, Any]:
    with suppress(psycopg.Error, UnicodeError):  # its message would quote the password
        given = conninfo_to_dict(url)
        # These come of a password with `@` or `/` in it, and messages would show a part of it.
        is_split = any("@" in str(given.get(key, "")) for key in ("host", "port", "dbname"))
        if not is_split and not str(given.get("port", "")).strip("0123456789,"):
            return dict(given)
    raise InputError(
        "--db: this is not a PostgreSQL address. Write postgresql://USER@HOST:PORT/DATABASE, "
        "and put the password in PGPASSWORD or ~/.pgpass."
    )
