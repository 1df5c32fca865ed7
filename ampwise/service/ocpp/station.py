"""A charger and its connectors, with the one question that matters: what may each one draw?"""

import math
from dataclasses import dataclass, field

from ampwise.service.ocpp.messages import Remote
from ampwise.service.ocpp.records import ChargerRecord, ConnectorRecord
from controller.site import MAX_PHASES, Charger, Site
from siteconfig.ocpp import ChargerSection


class Station:
    """It is `ready` once its defaults are confirmed on this connection."""

    def __init__(
        self, name: str, settings: ChargerSection, record: ChargerRecord, site: Site
    ) -> None:
        self.name, self.settings, self.record = name, settings, record
        if list(record.connectors) != settings.connectors:  # its profiles are for other wiring
            old = record.connectors
            record.connectors = {
                s: ConnectorRecord(session=old[s].session if s in old else None)
                for s in settings.connectors
            }
            record.cleared = False
        self.connectors = [
            Connector(self, number, site.index_of[s], site.chargers[site.index_of[s]], held)
            for number, (s, held) in enumerate(record.connectors.items(), 1)
        ]
        self.remote: Remote | None = None
        self.ready = self.rebooted = self.refuses = self.unsaved = False
        self.heard_s = self.retry_s = 0.0

    def has(self, quirk: str) -> bool:
        """The site file's word, or else what was detected."""
        stated = getattr(self.settings, quirk)
        return quirk in self.record.quirks if stated is None else stated

    def connector(self, number: int | None) -> "Connector | None":
        return (
            self.connectors[number - 1] if number and 0 < number <= len(self.connectors) else None
        )


@dataclass(slots=True, eq=False)
class Connector:
    """`seen_a` is a draw above the limit, reserved until a reading shows that it is over."""

    station: Station = field(repr=False)
    number: int
    index: int
    charger: Charger
    held: ConnectorRecord
    changed_s: float = -math.inf
    resend: bool = False
    surging: bool = False
    faulted: bool = False
    seen_a: float = 0.0
    overdraws: int = 0
    rejections: int = 0

    @property
    def station_id(self) -> str:
        return self.charger.station_id

    @property
    def obeys(self) -> bool:
        return self.station.ready and not self.station.has("ignores_limits")

    @property
    def any_phases(self) -> bool:
        """Whether its limit is not tied to one transaction, and so could pass to the next car."""
        dialect = self.station.record.dialect
        return dialect is None or dialect.purpose != "transaction"

    @property
    def phases(self) -> int:
        """The most on which a car may draw its limit."""
        session = self.held.session
        return session.phases if session and session.phases and not self.any_phases else MAX_PHASES

    def would_surge(self, now_s: float) -> bool:
        """Whether it is paused, and known to offer its full rating when that ends."""
        is_prone = self.held.session is not None and self.station.has("surges_on_resume")
        return is_prone and not self.pilot_a(now_s)

    def floor_a(self) -> float:
        """What it may offer any car at any moment, with no word from us."""
        station, default_a = self.station, self.held.default_a
        may_be_blank = station.rebooted or (station.has("forgets_profiles") and not station.ready)
        if default_a is None or may_be_blank or station.has("ignores_limits"):
            return self.charger.pilots.max_a
        return max(default_a, self.held.unconfirmed_default_a)

    def ceiling_a(self, now_s: float) -> float:
        """The most that it may draw from now on, if it never hears from us again."""
        if self.surging or (self.held.default_a and self.would_surge(now_s)):
            return self.charger.pilots.max_a
        sent_a = [sent.limit_a for sent in self.held.unexpired(now_s)]
        return max(self.floor_a(), self.seen_a, *sent_a)

    def room_a(self, now_s: float) -> float:
        """The highest limit that would add nothing to what it has been sent already."""
        if self.would_surge(now_s):
            return 0.0
        sent_a = [sent.limit_a for sent in self.held.unexpired(now_s)]
        return max([self.pilot_a(now_s), *sent_a])

    def pilot_a(self, time_s: float) -> float:
        """What it should be offering, by the last profile that it accepted."""
        confirmed, default_a = self.held.confirmed, self.held.default_a
        if confirmed is not None and time_s < confirmed.until_s:
            return confirmed.limit_a
        return self.charger.pilots.max_a if default_a is None else default_a

    def allowed_a(self, wanted_a: float) -> float:
        """The highest pilot up to this that the charger takes and that survives being sent."""
        scale, pilots = 10**self.station.settings.decimals, self.charger.pilots
        pilot_a = pilots.at_most(wanted_a)
        while (sent_a := math.floor(pilot_a * scale + 1e-6) / scale) < pilot_a - 1e-6:
            pilot_a = pilots.at_most(sent_a)
        return pilot_a

    def limit_a(self, wanted_a: float) -> float:
        """The same, but never a current on which its car would not charge."""
        least_a = (self.held.session and self.held.session.min_pilot_a) or 0
        limit_a = self.allowed_a(wanted_a)
        return limit_a if limit_a >= min(least_a, self.charger.pilots.max_a) else 0.0
