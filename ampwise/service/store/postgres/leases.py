"""Which processes live, and which site each owns. PostgreSQL decides, by its own clock.

A process has one lease for all its sites: its row in `processes`. Once that is too old, another
process deletes it, and only then may claim those sites. Renewing and deleting lock the same row, so
one of the two fails. The process itself stops acting a second before that can happen.
"""

import json
import math
import secrets
import time
from collections.abc import Mapping
from typing import Any

from ampwise.service.store.directory import Directory, Process
from ampwise.service.store.postgres.connections import Postgres
from ampwise.service.store.postgres.engine import PostgresEngine

LEASE_S = 5.0
_TRUSTED_SHARE = 0.8
_PATIENCE_SHARE = 0.3
_PROMPT_SHARE = 0.5  # a process that has been silent for longer is given no more sites
_PROBATION_S = 60  # after a lost lease, or a sick process would take sites and drop them in turn

_JOIN = """
INSERT INTO processes VALUES (
    %(id)s, %(url)s, %(secret)s, %(certificate)s, %(offers)s, %(version)s, now(),
    now() + %(probation_s)s * interval '1 second'
) ON CONFLICT DO NOTHING
"""
_OFFER = """
UPDATE processes SET offers = %(offers)s, offers_version = %(version)s WHERE id = %(id)s;
"""
_RENEW = "UPDATE processes SET renewed = now() WHERE id = %(id)s RETURNING id"
_EVICT = """
DELETE FROM processes WHERE id IN (
    SELECT id FROM processes WHERE renewed < now() - %(lease_s)s * interval '1 second'
    FOR UPDATE SKIP LOCKED
);
"""
_STANDING = "renewed > now() - %(prompt_s)s * interval '1 second', steady_from <= now()"
# With thousands of sites, the whole list is read only when this has changed.
_MARK = f"""
SELECT (SELECT sum(claim) FROM sites),
    (SELECT array_agg((id, offers_version, {_STANDING})::text ORDER BY id) FROM processes)
"""
_LIST = f"""
SELECT id, url, secret, certificate, offers, {_STANDING},
    ARRAY(SELECT name FROM sites WHERE owner = processes.id)
FROM processes
"""


class Lease:
    """This process's. `renew` it several times within `LEASE_S`, from one thread at a time."""

    def __init__(self, postgres: Postgres, url: str, certificate: str | None) -> None:
        self._postgres, self._url, self._certificate = postgres, url, certificate
        self.id, self.secret = secrets.token_hex(8), secrets.token_hex(16)
        self.length_s, self.directory = LEASE_S, Directory()
        self._valid_until_s = self._lapsed_s = -math.inf
        self._has_joined = False
        self._offers: Mapping[str, str] = {}
        self._version = 0
        self._mark: object = None

    @property
    def left_s(self) -> float:
        return max(0.0, self._valid_until_s - _clock_s())

    @property
    def is_valid(self) -> bool:
        return self.left_s > 0

    def renew(self, offers: Mapping[str, str]) -> None:
        """Also reads the `directory`. If the lease was lost, a new one begins, with a new `id`."""
        sent_s, is_new = _clock_s(), offers != self._offers
        values = self._values()
        values.update(offers=json.dumps(offers), version=self._version + is_new, probation_s=0)
        if self._has_joined and not self._query(_OFFER * is_new + _RENEW, values):
            self._valid_until_s, self._has_joined = -math.inf, False
            self.id, self._lapsed_s = secrets.token_hex(8), _clock_s()
            values.update(id=self.id, probation_s=_PROBATION_S)
        if not self._has_joined:
            self._query(f"{_JOIN}; {_OFFER} {_RENEW}", values)
        elif not self.is_valid:
            self._lapsed_s = _clock_s()
        self._has_joined, self._offers, self._version = True, offers, values["version"]
        # If the database was away, it was so for all. The others get a whole lease to come back.
        may_evict = _clock_s() - self._lapsed_s > LEASE_S
        if (mark := self._query(_EVICT * may_evict + _MARK, values)) != self._mark:
            self.directory, self._mark = _directory(self._query(_LIST, values)), mark
        self._valid_until_s = sent_s + _TRUSTED_SHARE * LEASE_S

    def claim(self, name: str) -> PostgresEngine | None:
        """None if another process has the site."""
        own_id = self.id
        return PostgresEngine.claimed(
            self._postgres, name, own_id, lambda: self.left_s if self.id == own_id else 0.0
        )

    def release(self, name: str) -> None:
        release = "UPDATE sites SET owner = NULL, claim = 0 WHERE name = %s AND owner = %s"
        self._postgres.query(release, (name, self.id))

    def end(self) -> None:
        self._valid_until_s = -math.inf
        self._query("DELETE FROM processes WHERE id = %(id)s", self._values())

    def _values(self) -> dict[str, Any]:
        own = {"id": self.id, "url": self._url, "secret": self.secret}
        spans_s = {"lease_s": LEASE_S, "prompt_s": _PROMPT_SHARE * LEASE_S}
        return own | spans_s | {"certificate": self._certificate}

    def _query(self, sql: str, values: dict[str, Any]) -> list[Any]:
        return self._postgres.query(sql, values, _PATIENCE_SHARE * LEASE_S, for_lease=True)


def evict_dead(postgres: Postgres) -> None:
    """For a command that writes while no service runs."""
    postgres.query(_EVICT, {"lease_s": LEASE_S})


def _directory(rows: list[Any]) -> Directory:
    processes: list[Process] = []
    owners: dict[str, Process] = {}
    for name, url, secret, certificate, offers, *standing, owned in rows:
        processes.append(Process(name, url, secret, certificate, offers, *standing))
        owners |= dict.fromkeys(owned, processes[-1])
    return Directory(tuple(processes), owners)


def _clock_s() -> float:
    """On Linux, the monotonic clock stands still while the machine is suspended."""
    if hasattr(time, "CLOCK_BOOTTIME"):
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    return time.monotonic()
