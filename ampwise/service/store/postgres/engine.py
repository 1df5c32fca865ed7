"""One site's rows in PostgreSQL.

A write goes as one message, which the server commits by itself, so a process that is paused holds
no lock. It names the claim under which the site was opened, and fails once there is a newer one.
It is numbered, so one whose answer was lost can be sent again and still counts once.
"""

import logging
import math
import secrets
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
import psycopg
from psycopg import ClientCursor, Connection

from ampwise.service.errors import UnreachableError
from ampwise.service.store.engine import COLUMNS, Row, Statement, Tables
from ampwise.service.store.postgres.connections import PATIENCE_S, CutOffError, Postgres, reason_of
from ampwise.service.store.postgres.schema import LOST, REPEATED

logger = logging.getLogger(__name__)

_LONG_S, _WHOLE_SITE_S, _EACH_STATEMENT_S = 30, 3600, 0.005
_HOPELESS = (
    psycopg.DataError,
    psycopg.IntegrityError,
    psycopg.errors.ProgramLimitExceeded,
    UnicodeError,
)
_ESCAPE = "\uffff"  # PostgreSQL's text cannot hold NUL, and an id may
_SPARE_IDS = 1_000_000  # far more than other sites take between reading the sequence and moving it
_CLAIM = """
INSERT INTO sites (name) SELECT %(name)s WHERE NOT EXISTS (SELECT FROM sites WHERE name = %(name)s)
ON CONFLICT DO NOTHING;
UPDATE sites SET owner = %(process)s, claim = %(claim)s, commits = 0 WHERE id = (
    SELECT id FROM sites WHERE name = %(name)s
    AND (owner = %(process)s OR NOT EXISTS (SELECT FROM processes WHERE id = owner))
    FOR UPDATE SKIP LOCKED
) RETURNING id
"""


class PostgresEngine:
    """With no `claim` it only reads. `lease_left_s` is that of the claim's process."""

    def __init__(
        self,
        postgres: Postgres,
        name: str,
        site_id: int,
        claim: int | None = None,
        lease_left_s: Callable[[], float] = lambda: math.inf,
    ) -> None:
        self._postgres, self._site_id, self._lease_left_s = postgres, site_id, lease_left_s
        self.label, self.claim = f"{postgres.label}, site '{name}'", claim
        self._enter = f"SELECT set_config('ampwise.site', '{site_id}', true)"
        self._commits = 0
        self._unanswered: tuple[list[Statement], int] | None = None  # and how many were queued
        self._written = 0  # of the statements that the store still has queued

    @classmethod
    def claimed(
        cls,
        postgres: Postgres,
        name: str,
        process_id: str | None = None,
        lease_left_s: Callable[[], float] = lambda: math.inf,
    ) -> "PostgresEngine | None":
        """None if another process has it. With no process, any that comes may take it away."""
        claim = 1 + secrets.randbits(62)
        rows = postgres.query(_CLAIM, {"name": name, "process": process_id, "claim": claim})
        return cls(postgres, name, rows[0][0], claim, lease_left_s) if rows else None

    @property
    def owned_for_s(self) -> float:
        return 0.0 if self.claim is None else self._lease_left_s()

    def read(self, sql: str, values: Sequence[Any], patience_s: float = PATIENCE_S) -> list[Row]:
        both = f"{self._enter}; {_translated(sql)}"
        return _from_stored(self._postgres.query(both, _stored(values), patience_s))

    def read_long(self, sql: str, values: Sequence[Any]) -> list[Row]:
        return self.read(sql, values, _LONG_S)

    def write(
        self,
        queued: Sequence[Statement],
        documents: Sequence[Statement],
        expendable: Sequence[Statement],
    ) -> None:
        if self._unanswered:
            self._send(self._unanswered[0])
            self._written, self._unanswered = self._written + self._unanswered[1], None
        new = queued[self._written :]
        self._unanswered = [*new, *documents], len(new)
        self._send([*new, *documents, *expendable])
        self._written, self._unanswered = 0 if queued else self._written, None

    def scrub(self) -> bool:
        """That is left to the server's own vacuum."""
        return True

    def dump(self) -> Tables:
        queries = [f"SELECT {columns} FROM {table}" for table, columns in COLUMNS.items()]
        with self._postgres.connection(_WHOLE_SITE_S) as connection:
            one_moment = "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"
            cursor = connection.execute("; ".join([one_moment, self._enter, *queries]))
            return {
                table: _from_stored(cursor.set_result(number).fetchall())
                for number, table in enumerate(COLUMNS, 2)
            }

    def fill(self, tables: Mapping[str, Iterable[Row]]) -> None:
        with self._postgres.connection(_WHOLE_SITE_S) as connection, connection.transaction():
            connection.execute(self._begin())
            for table, columns in COLUMNS.items():
                with connection.cursor().copy(f"COPY all_{table} ({columns}) FROM STDIN") as copy:
                    for row in tables[table]:
                        copy.write_row(_stored(row))
            connection.execute(
                f"""SELECT setval('row_ids', highest + {_SPARE_IDS}) FROM row_ids, greatest(
                    (SELECT max(id) FROM sessions), (SELECT max(last_session) FROM models),
                    (SELECT max(id) FROM decisions), (SELECT max(rowid) FROM alerts)
                ) AS highest WHERE highest >= last_value"""
            )
        self._commits += 1

    def close(self) -> None:
        """The site stays its process's, which may open it again."""
        self.claim = None

    def _begin(self) -> str:
        if self.claim is None:
            raise UnreachableError("this process does not run the site")
        return f"{self._enter}, begin_write({self._site_id}, {self.claim}, {self._commits + 1})"

    def _send(self, statements: Sequence[Statement]) -> None:
        try:
            self._attempt(statements)
        except CutOffError:  # the connection may only have been old
            self._attempt(statements)
        self._commits += 1

    def _attempt(self, statements: Sequence[Statement]) -> None:
        begin, patience_s = self._begin(), PATIENCE_S + _EACH_STATEMENT_S * len(statements)
        with self._postgres.connection(patience_s) as connection:
            try:
                _execute(connection, begin, statements)
            except psycopg.Error as error:
                if error.sqlstate == LOST:
                    self.claim = None
                    raise UnreachableError(reason_of(error)) from None
                if error.sqlstate != REPEATED:
                    raise


def _execute(connection: Connection, begin: str, statements: Sequence[Statement]) -> None:
    cursor = ClientCursor(connection)
    with suppress(*_HOPELESS):
        texts = [cursor.mogrify(_translated(sql), _stored(values)) for sql, values in statements]
        cursor.execute(";".join([begin, *texts]))
        return
    with connection.transaction():
        cursor.execute(begin)
        for sql, values in statements:
            try:
                with connection.transaction():
                    cursor.execute(_translated(sql), _stored(values))
            except _HOPELESS as error:
                reason = reason_of(error) if isinstance(error, psycopg.Error) else "not Unicode"
                logger.error("dropped a write that would block all later ones (%s)", reason)


@lru_cache(256)
def _translated(sql: str) -> str:
    """Every key begins with the site here."""
    return sql.replace("%", "%%").replace("?", "%s").replace("CONFLICT (", "CONFLICT (site, ")


def _stored(values: Sequence[Any]) -> list[Any]:
    """As SQLite takes them: truth as a number, and NaN as NULL."""

    def stored(value: Any) -> Any:
        if isinstance(value, str):
            return value.replace(_ESCAPE, f"{_ESCAPE}1").replace("\0", f"{_ESCAPE}0")
        if isinstance(value, float):
            return None if math.isnan(value) else float(value)
        return int(value) if isinstance(value, bool | np.bool_) else value

    return list(map(stored, values))


def _from_stored(rows: list[Row]) -> list[Row]:
    def given(value: Any) -> Any:
        if isinstance(value, str):
            return value.replace(f"{_ESCAPE}0", "\0").replace(f"{_ESCAPE}1", _ESCAPE)
        return value

    if any(type(value) is str and _ESCAPE in value for row in rows for value in row):
        return [tuple(map(given, row)) for row in rows]
    return rows
