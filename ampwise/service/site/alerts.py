"""What an operator should know, and its words. An alert stands until its cause is gone."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from textwrap import shorten
from typing import Literal, get_args

from ampwise.service.errors import StorageError, UnreachableError
from ampwise.service.site.clock import CALLS_TO_CONFIRM
from ampwise.service.site.state import SessionOverrides
from ampwise.service.store import Store
from controller.decision import Decision
from controller.snapshot import Snapshot
from controller.visit import Visit

logger = logging.getLogger(__name__)
HELD = "Pilots are held to their safe values."
SILENCE = "No snapshot has come in time, so chargers should be at their safe values."


Kind = Literal[
    "backend",
    "charger",
    "clock",
    "guarantee",
    "learning",
    "meter",
    "prices",
    "silence",
    "site file",
    "solver",
    "storage",
]
KINDS: tuple[Kind, ...] = get_args(Kind)


@dataclass(frozen=True, slots=True)
class Alert:
    """`subject` tells alerts of one kind apart, as by station."""

    kind: Kind
    subject: str
    message: str
    since: datetime
    until: datetime | None = None


class Alerts:
    """Standing alerts live in memory, so that they show even when the disk is full."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._standing: dict[tuple[Kind, str], Alert] = {}

    @property
    def standing(self) -> list[Alert]:
        return list(self._standing.values())

    def set(self, kind: Kind, message: str | None, now_s: float, subject: str = "") -> None:
        """Raise or reword an alert; with no message, clear it."""
        key = kind, subject
        old = self._standing.get(key)
        if message is not None and old is not None:
            self._standing[key] = replace(old, message=message)
        elif message is not None:
            logger.warning("alert %s: %s", kind, message)
            self._standing[key] = Alert(kind, subject, message, datetime.fromtimestamp(now_s, UTC))
        elif old is not None:
            logger.info("alert %s is over (%s)", kind, shorten(old.message, 70, placeholder="…"))
            del self._standing[key]
            row = kind, subject, old.message, old.since.timestamp(), now_s
            self._store.queue("INSERT INTO alerts VALUES (?, ?, ?, ?, ?)", row)

    def set_all(self, kind: Kind, messages: dict[str, str], now_s: float) -> None:
        """Make these, by subject, the only alerts of their kind."""
        standing = [subject for of_kind, subject in self._standing if of_kind == kind]
        for subject in dict.fromkeys([*standing, *messages]):
            self.set(kind, messages.get(subject), now_s, subject)

    def cleared(self, count: int) -> list[Alert]:
        query = (
            "SELECT kind, subject, message, since, until FROM alerts ORDER BY rowid DESC LIMIT ?"
        )
        rows = self._store.read(query, (count,))
        return [
            Alert(kind, subject, message, *(datetime.fromtimestamp(s, UTC) for s in span_s))
            for kind, subject, message, *span_s in rows
        ]


def clock_fault(snapshot: Snapshot, expected_s: float) -> str:
    off_minutes = (snapshot.time.timestamp() - expected_s) / 60
    way = "ahead of" if off_minutes > 0 else "behind"
    return (
        f"A snapshot's time is {abs(off_minutes):,.0f} minutes {way} the site's clock. {HELD} "
        f"A clock that was reset is followed after {CALLS_TO_CONFIRM} calls."
    )


def solver_fault(failure: str) -> str:
    return f"No plan was found ({failure}). Cars share what is safe until one is."


def storage_fault(error: StorageError) -> str:
    remedy = "" if isinstance(error, UnreachableError) else " Free some space before a restart."
    return f"The database cannot be written ({error}). {HELD}{remedy}"


def guarantees_at_risk(
    decision: Decision | None,
    visits: Mapping[str, Visit],
    overrides: Mapping[str, SessionOverrides],
) -> dict[str, str]:
    """By station. "Charge now" is a guarantee that is always overdue, so it is left out."""
    messages = {}
    for name, short_kwh in ((decision and decision.guarantees_at_risk_kwh) or {}).items():
        if not overrides.get(name, SessionOverrides()).charge_now:
            station = visits[name].car.station_id
            messages[station] = f"The guarantee at {station} falls {short_kwh:.1f} kWh short."
    return messages
