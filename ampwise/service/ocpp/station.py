"""A charger: its connection, its quirks and its connectors."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import tzinfo

from ampwise.service.ocpp.clocks import ChargerClock
from ampwise.service.ocpp.connector import Connector
from ampwise.service.ocpp.messages import Remote
from ampwise.service.ocpp.records import ChargerRecord, ConnectorRecord, Dialect
from ampwise.service.ocpp.relay.state import BackendLink
from controller.site import Site
from siteconfig.ocpp import ChargerSection, Unit


@dataclass(slots=True)
class Contact:
    """What has been done on one connection, or since the charger's boot on it."""

    began_s: float = 0.0
    set_up_tried: bool = False
    configured: bool = False
    asked_status: bool = False
    probed_s: float = 0.0
    silent_probes: int = 0
    rejected_delay: bool = False
    rejected_relative: bool = False
    rejected_schedule: bool = False
    took_over: bool = False
    checked_profiles: bool = False


class Station:
    """It is `ready` once its defaults are confirmed on this connection."""

    def __init__(
        self,
        name: str,
        settings: ChargerSection,
        record: ChargerRecord,
        site: Site,
        zone: tzinfo,
        dc_ids: Collection[str],
        has_backend: bool,
    ) -> None:
        self.name, self.settings, self.record = name, settings, record
        if list(record.connectors) != settings.connectors:  # its profiles are for other wiring
            old = record.connectors
            record.connectors = {
                s: ConnectorRecord(session=old[s].session if s in old else None)
                for s in settings.connectors
            }
            record.cleared = False
        if not has_backend:  # it has been taken out of the site file
            record.backend_profiles = []
        self.connectors = [
            Connector(
                self, number, site.index_of[s], site.chargers[site.index_of[s]], held, s in dc_ids
            )
            for number, (s, held) in enumerate(record.connectors.items(), 1)
        ]
        self.remote: Remote | None = None
        self.ready = self.rebooted = self.refuses = self.unsaved = False
        self.heard_s = self.retry_s = self.authorized_s = 0.0
        self.clock = ChargerClock(record, zone, settings.backdate_seconds)
        self.contact, self.unanswered_reads = Contact(), 0
        self.said_units: list[Unit] = []
        self.backend = BackendLink() if has_backend else None

    def begin_contact(self, now_s: float) -> None:
        """Assume nothing of a charger that has just connected or booted."""
        self.ready, self.contact, self.heard_s = False, Contact(now_s), now_s
        self.clock.reconnect()
        for connector in self.connectors:
            connector.plugs, connector.delay_checked, connector.released = {}, False, False

    def forget_defaults(self) -> None:
        """It may hold any profiles now, so its full rating is reserved."""
        for connector in self.connectors:
            connector.held.default_a = None

    def set_up_again(self) -> None:
        self.ready, self.retry_s, self.unsaved = False, 0.0, True

    def hear(self, now_s: float) -> None:
        self.heard_s = now_s
        for connector in self.connectors:
            if connector.is_vacant and not self.is_held_up(now_s):
                connector.held.empty_s = now_s

    def is_held_up(self, now_s: float) -> bool:
        """Whether a backend keeps it waiting, so that it may know of a car that we do not."""
        return self.backend is not None and self.backend.is_holding_up(now_s)

    @property
    def may_be_called(self) -> bool:
        return self.backend is None or self.backend.boot == "accepted"

    @property
    def schedules_default(self) -> bool:
        """Whether its default can follow a backend's cap by the clock."""
        dialect = self.record.dialect or Dialect()
        is_dated = dialect.purpose == "transaction" and not (dialect.relative or self.clock.is_off)
        return is_dated and not (self.contact.rejected_schedule or self.record.stamps_are_local)

    @property
    def delays_default(self) -> bool:
        stated = False if self.contact.rejected_delay else self.settings.delays_default
        return "skips_delay" not in self.record.quirks if stated is None else stated

    @property
    def preferred_units(self) -> list[Unit]:
        """A DC charger's amps are the battery's, whose voltage differs from car to car."""
        takes_watts = "W" in self.said_units or not self.said_units
        return ["W"] if takes_watts and any(c.is_dc for c in self.connectors) else self.said_units

    def has(self, quirk: str) -> bool:
        """The site file's word, or else what was detected."""
        stated = getattr(self.settings, quirk)
        return quirk in self.record.quirks if stated is None else stated

    def connector(self, number: int | None) -> Connector | None:
        return (
            self.connectors[number - 1] if number and 0 < number <= len(self.connectors) else None
        )
