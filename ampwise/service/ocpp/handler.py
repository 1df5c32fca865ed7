"""What a charger tells us. Everything here may be said twice, late, or not at all."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import replace

from ampwise.service.ocpp import no_transaction
from ampwise.service.ocpp.connector import Connector
from ampwise.service.ocpp.messages import Payload, Status
from ampwise.service.ocpp.meter_state import MeterState
from ampwise.service.ocpp.metering import count_energy, note_soc, take_samples
from ampwise.service.ocpp.records import Session
from ampwise.service.ocpp.remote_control import TAG
from ampwise.service.ocpp.samples import Sample, ValueOf, read_samples
from ampwise.service.ocpp.station import Station
from evdata.unix_time import DAY_S
from siteconfig.ocpp import OcppSection

_OLDEST_S = 30 * DAY_S  # an older stamp is from a clock that was never set
_STOP_WAIT_S = 600
_FIRMWARE_CHARACTERS = 200
_MOST_PLUGS = 8
_UNMEANT_STOPS = (
    *("EVDisconnected", "PowerLoss", "Reboot"),
    *("SoftReset", "HardReset", "ImmediateReset"),
)


class ChargerHandler:
    """After each message: `must_store` before the reply, `must_replan`, and any `warning`.

    Times that it is given are on the charger's clock, as `seconds` reads them.
    """

    def __init__(
        self,
        station: Station,
        settings: OcppSection,
        tags: Collection[str] | None,
        clock: Callable[[], float],
    ) -> None:
        self.station, self.clock, self._tags = station, clock, tags
        self.heartbeat_s = settings.heartbeat_seconds
        self._starts_remotely = settings.starts_remotely
        self.must_store = self.must_replan = self.booted = False
        self.warning: str | None = None
        self.early_tags: dict[str, str] = {}  # of transactions that have no connector yet

    def seconds(self, text: str | None) -> float | None:
        return self.station.clock.read(text, self.clock())

    def samples(self, entries: Iterable[Payload], value_of: ValueOf) -> list[Sample]:
        return read_samples(entries, value_of, self.seconds, len(self.station.connectors) > 1)

    def note_time(self, stamp_s: float | None) -> None:
        """Learn from a message's newest stamp, and date the sessions that began in doubt."""
        if not self.station.is_held_up(self.clock()):  # a steady backlog looks like a slow clock
            self.station.clock.observe(stamp_s, self.clock())
        for connector in self.station.connectors:
            if session := connector.held.session:
                self._date(session)

    def boot(self, firmware: str) -> None:
        record, firmware = self.station.record, firmware[:_FIRMWARE_CHARACTERS]
        if record.firmware not in (None, firmware):
            no_transaction.forget(self.station)
            record.quirks, record.proven = set(), False
        record.firmware = firmware
        self.station.begin_contact(self.clock())
        self.station.clock.forget()
        self.station.rebooted = True
        self.booted = self.must_store = self.must_replan = True

    def allows(self, tag: str) -> bool:
        is_own = self._starts_remotely and tag.casefold() == TAG
        return is_own or self._tags is None or tag.casefold() in self._tags

    def authorize(self, tag: str) -> bool:
        if (is_allowed := self.allows(tag)) and tag.casefold() != TAG:
            self.station.authorized_s = self.clock()
        return is_allowed

    def status(self, number: int, plug: int, status: Status) -> None:
        """In 2.0.1 a connector, which is an EVSE, may have several plugs."""
        if not (number and (connector := self._connector(number))):
            return
        now_s, held = self.clock(), connector.held
        was_vacant, was_awaiting = connector.is_vacant, connector.awaits_start
        connector.plugs[min(max(plug, 0), _MOST_PLUGS)] = status
        connector.faulted = status == "faulted"
        if connector.shows_no_car:
            held.was_started, connector.start_attempts = False, 0
        if held.session is None:
            is_paused = status == "suspended" and self.station.has("skips_transactions")
            is_charging = status == "charging" or is_paused
            if is_charging or status != "occupied":
                self.must_replan |= no_transaction.note_charging(connector, is_charging, now_s)
        elif held.session.is_implied:
            if connector.shows_no_car or status == "finishing":
                self._end_implied(connector)
        else:  # its stop may still be in the charger's queue
            is_free = status == "available"
            held.session.vacated_s = (held.session.vacated_s or now_s) if is_free else None
        if not was_awaiting:
            connector.unstarted_s = now_s
        self.must_replan |= connector.is_vacant and not was_vacant

    def charging_state(self, session: Session, is_only_connected: bool) -> None:
        """In 2.0.1 a transaction may begin with the cable, and wait for a token."""
        connector = self._holder(session)
        if connector.held.session is session:
            if not connector.awaits_token:
                connector.unstarted_s = self.clock()
            connector.awaits_token = is_only_connected
            connector.held.was_started |= not is_only_connected

    def find(self, transaction_id: str) -> Session | None:
        record = self.station.record
        known = [
            *(c.held.session for c in self.station.connectors),
            *record.unlogged,
            *record.logged,
        ]
        return next(
            (s for s in known if s and transaction_id in (s.transaction_id, s.late_id, s.wire_id)),
            None,
        )

    @property
    def misses_an_id(self) -> bool:
        sessions = [connector.held.session for connector in self.station.connectors]
        return any(session and session.backend_id == "" for session in sessions)

    def await_id(self, session: Session) -> None:
        """Its start has gone to a backend, which names it."""
        if session.backend_id is None:
            session.backend_id = ""
            if (connector := self._holder(session)).held.session is session:
                connector.waits_for_id, connector.needs_id = True, False

    def take_id(self, session: Session, backend_id: str) -> None:
        if session.backend_id != backend_id:
            session.backend_id, self.must_store, self.must_replan = backend_id, True, True
            if (connector := self._holder(session)).held.session is session:
                connector.resend = bool(connector.held.sent_limits)

    def permit(self, session: Session, is_allowed: bool) -> None:
        """A backend's word on its driver."""
        if session.ended_s is None and session.allowed != is_allowed:
            session.allowed, self.must_store, self.must_replan = is_allowed, True, True

    def start(
        self,
        number: int,
        transaction_id: str,
        time_s: float | None,
        register_kwh: float | None,
        is_under_way: bool = False,
    ) -> Session | None:
        """None if the site has no such connector. One `is_under_way` began before `time_s`."""
        self.must_store = True  # a repeat too: the first may have met a full disk
        if session := self.find(transaction_id):
            return session
        if (connector := self._connector(number)) is None:
            return None
        started_s, session = self._when(time_s), connector.held.session
        latest_s = session.started_s + no_transaction.START_WAIT_S if session else 0.0
        if session and session.is_implied and (is_under_way or started_s <= latest_s):
            no_transaction.adopt(connector, session, transaction_id)
            session.started_s = min(session.started_s, started_s)
            session.start_kwh = session.start_kwh if register_kwh is None else register_kwh
        else:
            if session:  # its stop was lost
                end_session(connector, started_s)
            session = Session(transaction_id, connector.station_id, started_s, register_kwh)
            connector.meter = MeterState()
        session.seen_s, session.stamped_s = self.clock(), None if is_under_way else time_s
        self._date(session)
        connector.held.session, connector.charging_s, self.must_replan = session, None, True
        return session

    def identify(self, session: Session, tag: str) -> None:
        """A later tag may be that of whoever stops the session."""
        is_open = session.ended_s is None and not session.started_remotely
        if is_open and (session.driver_id is None or not session.allowed):
            session.allowed = self.allows(tag)
            session.started_remotely = session.allowed and tag.casefold() == TAG
            session.driver_id = None if tag.casefold() == TAG else tag or None
            self._holder(session).held.was_started |= session.allowed
            self.must_store = self.must_replan = True

    def meter(self, session: Session | None, samples: list[Sample]) -> None:
        if session is not None and session.ended_s is None:
            connector, samples = self._holder(session), self._corrected(samples)
            self.must_replan |= take_samples(connector, session, samples, self.clock())

    def meter_connector(self, number: int, samples: list[Sample]) -> None:
        """Readings that name no transaction. They may show a car that charges without one."""
        if (connector := self.station.connector(number)) is None or not samples:
            return
        session, now_s = connector.held.session, self.clock()
        self.meter(session, samples)
        draws = no_transaction.shows_draw(connector, self._corrected(samples)[-1], now_s)
        if session is None:
            if draws or (draws is False and "charging" not in connector.plugs.values()):
                self.must_replan |= no_transaction.note_charging(connector, draws, now_s)
        elif session.is_implied and draws is False and connector.shows_no_car:
            self._end_implied(connector)

    def may_take_over(self, number: int, samples: list[Sample]) -> bool:
        """Whether these readings of an unknown transaction are of the car that is there now."""
        if not samples or (other := self.on_connector(number)) is None or other.is_implied:
            return bool(samples)
        # The other's stop may have gone straight to the backend.
        is_newer = self._corrected(samples)[0].time_s > max(other.started_s, other.sampled_s or 0)
        return is_newer and self.station.backend is not None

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
        departure_s = departure_s and self.station.clock.corrected_s(departure_s)
        if departure_s is not None and 0 < departure_s - self.clock() < _OLDEST_S:
            session.stated_departure_s = departure_s
        if more_kwh:
            session.stated_energy_kwh = session.energy_kwh + more_kwh
        session.min_pilot_a = min_a or session.min_pilot_a
        self._holder(session).resend = True  # the car waits for a schedule
        self.must_store = self.must_replan = True

    def battery(self, session: Session, soc: float | None, capacity_kwh: float | None) -> None:
        note_soc(session, soc or None)
        session.battery_kwh = capacity_kwh or session.battery_kwh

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

    def stop_reason(self, session: Session, reason: str | None) -> None:
        """Unless somebody meant the stop, the car that is there may be started again."""
        connector = self._holder(session)
        if reason in _UNMEANT_STOPS and connector.held.session is None:
            connector.held.was_started, connector.start_attempts = False, 0
            connector.unstarted_s = self.clock()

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

    def _when(self, stamp_s: float | None) -> float:
        now_s = self.clock()
        time_s = now_s if stamp_s is None else self.station.clock.corrected_s(stamp_s)
        return time_s if 0 <= now_s - time_s <= _OLDEST_S else now_s

    def _corrected(self, samples: list[Sample]) -> list[Sample]:
        return [replace(s, time_s=self.station.clock.corrected_s(s.time_s)) for s in samples]

    def _date(self, session: Session) -> None:
        offset_s, seen_s = self.station.clock.known_s, session.seen_s
        if session.clock_offset_s is not None or offset_s is None or seen_s is None:
            return
        session.clock_offset_s = offset_s
        started_s = seen_s if session.stamped_s is None else session.stamped_s - offset_s
        if offset_s and 0 <= seen_s - min(started_s, seen_s) <= _OLDEST_S:
            session.started_s, session.sampled_s = min(started_s, seen_s), None

    def _end_implied(self, connector: Connector) -> None:
        end_session(connector, self.clock())
        self.must_store = self.must_replan = True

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
    held.session, connector.awaits_token = None, False
    held.was_started = not connector.shows_no_car  # a car that stays is not started again
    connector.changed_s = max(connector.changed_s, ended_s)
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
