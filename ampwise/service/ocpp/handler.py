"""What a charger tells us. Everything here may be said twice, late, or not at all."""

from collections.abc import Callable, Collection

from ampwise.service.ocpp.messages import Sample, Status
from ampwise.service.ocpp.metering import count_energy, take_samples
from ampwise.service.ocpp.records import Session
from ampwise.service.ocpp.station import Connector, Station
from evdata.unix_time import DAY_S
from siteconfig.ocpp import OcppSection

_OLDEST_S = 30 * DAY_S  # an older stamp is from a clock that was never set
_STOP_WAIT_S = 600
_FIRMWARE_CHARACTERS = 200
_MOST_PLUGS = 8


class ChargerHandler:
    """After each message: `must_store` before the reply, `must_replan`, and any `warning`."""

    def __init__(
        self,
        station: Station,
        settings: OcppSection,
        tags: Collection[str] | None,
        clock: Callable[[], float],
    ) -> None:
        self.station, self.clock, self._tags = station, clock, tags
        self.heartbeat_s = settings.heartbeat_seconds
        self.must_store = self.must_replan = self.booted = False
        self.warning: str | None = None
        self.early_tags: dict[str, str] = {}  # of transactions that have no connector yet

    def boot(self, firmware: str) -> None:
        record, firmware = self.station.record, firmware[:_FIRMWARE_CHARACTERS]
        if record.firmware not in (None, firmware):
            record.quirks, record.proven = set(), False
        record.firmware = firmware
        self.station.begin_contact(self.clock())
        self.station.rebooted = True
        self.booted = self.must_store = self.must_replan = True

    def allows(self, tag: str) -> bool:
        return self._tags is None or tag.casefold() in self._tags

    def status(self, number: int, plug: int, status: Status) -> None:
        """In 2.0.1 a connector, which is an EVSE, may have several plugs."""
        if not (number and (connector := self._connector(number))):
            return
        was_vacant = connector.is_vacant
        connector.plugs[min(max(plug, 0), _MOST_PLUGS)] = status
        connector.faulted = status == "faulted"
        if session := connector.held.session:  # its stop may still be in the charger's queue
            is_free = status == "available"
            session.vacated_s = (session.vacated_s or self.clock()) if is_free else None
        self.must_replan |= connector.is_vacant and not was_vacant

    def find(self, transaction_id: str) -> Session | None:
        record = self.station.record
        known = [
            *(c.held.session for c in self.station.connectors),
            *record.unlogged,
            *record.logged,
        ]
        return next((s for s in known if s and s.transaction_id == transaction_id), None)

    def start(
        self, number: int, transaction_id: str, time_s: float | None, register_kwh: float | None
    ) -> Session | None:
        """None if the site has no such connector."""
        self.must_store = True  # a repeat too: the first may have met a full disk
        if session := self.find(transaction_id):
            return session
        if (connector := self._connector(number)) is None:
            return None
        session = Session(transaction_id, connector.station_id, self._when(time_s), register_kwh)
        if connector.held.session:  # its stop was lost
            end_session(connector, session.started_s)
        connector.held.session, self.must_replan = session, True
        return session

    def identify(self, session: Session, tag: str) -> None:
        """A later tag may be that of whoever stops the session."""
        if session.ended_s is None and (session.driver_id is None or not session.allowed):
            session.driver_id, session.allowed = tag or None, self.allows(tag)
            self.must_store = self.must_replan = True

    def meter(self, session: Session | None, samples: list[Sample]) -> None:
        if session is not None and session.ended_s is None:
            self.must_replan |= take_samples(self._holder(session), session, samples, self.clock())

    def on_connector(self, number: int) -> Session | None:
        connector = self.station.connector(number)
        return connector.held.session if connector else None

    def needs(
        self,
        session: Session,
        departure_s: float | None,
        more_kwh: float | None,
        min_a: float | None,
    ) -> None:
        if departure_s is not None and 0 < departure_s - self.clock() < _OLDEST_S:
            session.stated_departure_s = departure_s
        if more_kwh:
            session.stated_energy_kwh = session.energy_kwh + more_kwh
        session.min_pilot_a = min_a or session.min_pilot_a
        self._holder(session).resend = True  # the car waits for a schedule
        self.must_store = self.must_replan = True

    def stop(self, session: Session, time_s: float | None, register_kwh: float | None) -> None:
        self.must_store = self.must_replan = True
        connector, record = self._holder(session), self.station.record
        if session.stop_mark is not None:
            return
        session.stop_mark = _mark(time_s, register_kwh)
        ended_s = max(session.started_s, self._when(time_s))
        count_energy(session, connector.charger, register_kwh, ended_s)
        if session.ended_s is None:
            end_session(connector, ended_s)
        elif session in record.logged:  # we had given up on this stop
            record.logged.remove(session)
            record.unlogged.append(session)
        session.ended_s = ended_s

    def match_stop(
        self, time_s: float | None, register_kwh: float, tag: str | None
    ) -> Session | None:
        """The session of a stop that has no usable id, by its time, its meter and its tag."""
        record, mark = self.station.record, _mark(time_s, register_kwh)
        for ended in (*record.unlogged, *record.logged):
            if ended.stop_mark == mark:
                return ended
        sessions = [
            session
            for connector in self.station.connectors
            if (session := connector.held.session) and session.started_s <= self._when(time_s)
        ]

        def misfit(session: Session) -> tuple[bool, bool, float]:
            gained_kwh = register_kwh - (session.start_kwh or 0)
            return gained_kwh < 0, session.driver_id != tag, abs(gained_kwh - session.energy_kwh)

        return min(sessions, key=misfit, default=None)

    def _when(self, time_s: float | None) -> float:
        now_s = self.clock()
        return time_s if time_s is not None and 0 <= now_s - time_s <= _OLDEST_S else now_s

    def _holder(self, session: Session) -> Connector:
        connectors = self.station.connectors
        return next((c for c in connectors if c.station_id == session.station_id), connectors[0])

    def _connector(self, number: int) -> Connector | None:
        if (connector := self.station.connector(number)) is None:
            self.warning = (
                f"has a connector {str(number)[:9]} that the site file does not name, so its load "
                "is not counted. Add it to the charger's 'connectors'."
            )
        return connector


def end_session(connector: Connector, ended_s: float) -> None:
    if (session := connector.held.session) is not None:
        session.ended_s = max(session.started_s, ended_s)
        connector.station.record.unlogged.append(session)
        connector.station.unsaved = True
    held = connector.held
    held.session = None
    if held.confirmed and held.confirmed.purpose == "transaction":
        held.confirmed = None  # it stays reserved: some chargers keep it for the next car
    connector.seen_a, connector.overdraws, connector.rejections = 0.0, 0, 0
    connector.resend, connector.surging = bool(held.sent_limits), False


def end_if_vacated(connector: Connector, now_s: float) -> None:
    session = connector.held.session
    if session and session.vacated_s is not None and now_s - session.vacated_s >= _STOP_WAIT_S:
        end_session(connector, session.vacated_s)


def _mark(time_s: float | None, register_kwh: float | None) -> str:
    return f"{time_s}/{register_kwh}"
