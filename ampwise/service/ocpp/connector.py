"""One connector of a charger, with the question that matters: what may it draw?"""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ampwise.service.ocpp.messages import Status
from ampwise.service.ocpp.meter_state import MeterState
from ampwise.service.ocpp.records import ConnectorRecord
from controller.site import MAX_PHASES, Charger

if TYPE_CHECKING:
    from ampwise.service.ocpp.station import Station

_BACKLOG_S = 300  # by then a charger that gives no status has told of every start
_NO_CAR = {"available", "faulted", "unavailable"}


@dataclass(slots=True, eq=False)
class Connector:
    """`seen_a` is a draw above the limit, reserved until a reading shows that it is over.

    It is `released` while its default is delayed for longer than any limit lasts. `charging_s` is
    since when it charges with no session, and `unstarted_s` since when a car waits for a start.
    """

    station: "Station" = field(repr=False)
    number: int
    index: int
    charger: Charger
    held: ConnectorRecord
    is_dc: bool
    changed_s: float = -math.inf
    resend: bool = False
    surging: bool = False
    faulted: bool = False
    seen_a: float = 0.0
    overdraws: int = 0
    rejections: int = 0
    plugs: dict[int, Status] = field(default_factory=dict)
    delay_checked: bool = False
    released: bool = False
    meter: MeterState = field(default_factory=MeterState)
    charging_s: float | None = None
    unstarted_s: float = 0.0
    idle_s: float | None = None  # since when it has had a car and no session
    is_stalled: bool = False  # for so long that it may want current before it starts one
    start_attempts: int = 0
    awaits_token: bool = False  # its transaction began with the cable, as it may in 2.0.1
    default_start_s: float = -math.inf  # on the charger's clock
    limit_basis: tuple[float, float] = (0.0, 0.0)  # the last limit's clock offset and volts
    waits_for_id: bool = False  # no limit is tried until the backend has named its transaction
    cap_a: float = math.inf  # the backend's, when it was last looked at
    needs_id: bool = False  # it has rejected one with no id

    @property
    def station_id(self) -> str:
        return self.charger.station_id

    @property
    def obeys(self) -> bool:
        station = self.station
        is_unruly = station.has("ignores_limits") or self.escapes_profiles
        return station.ready and not (is_unruly or self.awaits_id)

    @property
    def awaits_id(self) -> bool:
        """Whether no limit is tried, until the backend has named its transaction."""
        return self.waits_for_id and self.lacks_id

    @property
    def lacks_id(self) -> bool:
        """Whether its limit should name a transaction that the backend has not yet named."""
        session = self.held.session
        return session is not None and session.backend_id == "" and not self.any_phases

    @property
    def is_stuck_with_no_id(self) -> bool:
        """Whether its car may charge, but can get nothing other than the default."""
        session = self.held.session
        return self.needs_id and self.lacks_id and session is not None and session.allowed

    @property
    def escapes_profiles(self) -> bool:
        """Whether it charges with no transaction, under profiles that hold only within one."""
        session = self.held.session
        is_free = session.is_implied if session else self.charging_s is not None
        return is_free and not self._has_maximum

    @property
    def _has_maximum(self) -> bool:
        dialect = self.station.record.dialect
        return dialect is not None and dialect.purpose == "station"

    @property
    def kw_per_amp(self) -> float:
        """As its meter and its limits in watts count it, for a car on all phases."""
        efficiency = self.station.settings.dc_efficiency if self.is_dc else 1.0
        return self.charger.kw_per_amp() * efficiency

    @property
    def shows_no_car(self) -> bool:
        return _NO_CAR.issuperset(self.plugs.values()) and "available" in self.plugs.values()

    @property
    def awaits_start(self) -> bool:
        if self.held.was_started or self.charging_s is not None:
            return False
        return self.awaits_token if self.held.session else self.shows_idle_car

    @property
    def shows_idle_car(self) -> bool:
        return not {"occupied", "suspended"}.isdisjoint(self.plugs.values())

    @property
    def clock_has_jumped(self) -> bool:
        """Whether that was during its session, after which a count from the start may be wrong."""
        offset_s = self.held.session.clock_offset_s if self.held.session else None
        return offset_s is not None and self.station.clock.differs_from(offset_s)

    @property
    def counts_from_start(self) -> bool:
        """Whether its next limit is relative: by its dialect, or since its clock is off."""
        station, dialect = self.station, self.station.record.dialect
        if dialect is None or dialect.relative or dialect.purpose != "transaction":
            return dialect is not None and dialect.relative
        is_refused = station.settings.relative is False or station.contact.rejected_relative
        # One that stamps in local time may also read a profile's times so.
        is_doubtful = station.clock.is_off or bool(station.record.stamps_are_local)
        return is_doubtful and not (is_refused or self.clock_has_jumped)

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

    @property
    def is_vacant(self) -> bool:
        """Whether it is known to have no car, as of the charger's last word."""
        if self.held.session is not None or self.charging_s is not None:
            return False
        if self.plugs:
            return _NO_CAR.issuperset(self.plugs.values())
        return self.station.heard_s - self.station.contact.began_s >= _BACKLOG_S

    @property
    def needs_no_reserve(self) -> bool:
        return self.released and self.delay_checked and self.obeys and self.is_vacant

    @property
    def default_from_s(self) -> float:
        """When a delayed default begins for its car, or at the earliest for one that is unseen."""
        held = self.held
        return (
            max(held.empty_s, held.session.started_s if held.session else 0) + held.default_delay_s
        )

    def is_waiting(self, time_s: float) -> bool:
        """Whether it has a car, for which the default is still 0 A."""
        return (
            bool(self.held.default_delay_s and self.held.session) and time_s < self.default_from_s
        )

    def late_s(self, now_s: float, is_relative: bool | None = None) -> float:
        """How much longer than it is meant to a limit sent now could last."""
        session, slack_s = self.held.session, self.station.settings.backdate_seconds
        if session and (self.counts_from_start if is_relative is None else is_relative):
            return slack_s + now_s - session.started_s  # some count from when the profile arrives
        return slack_s + max(0.0, self.station.clock.least_s)  # a fast clock may be put right

    def would_surge(self, now_s: float) -> bool:
        """Whether it is paused, and known to offer its full rating when that ends."""
        is_prone = self.held.session is not None and self.station.has("surges_on_resume")
        return is_prone and not self.pilot_a(now_s)

    def floor_a(self) -> float:
        """What it may offer any car, with no word from us, while the others' limits last."""
        return 0.0 if self.needs_no_reserve else self.last_resort_a()

    def last_resort_a(self) -> float:
        """What it may offer any car once every limit and delay is over."""
        station, default_a = self.station, self.held.default_a
        may_be_blank = station.rebooted or (station.has("forgets_profiles") and not station.ready)
        may_escape = station.has("skips_transactions") and not self._has_maximum
        is_unruly = station.has("ignores_limits") or may_escape or self.escapes_profiles
        if default_a is None or may_be_blank or is_unruly:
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
        if default_a is None or self.escapes_profiles:
            return self.charger.pilots.max_a
        is_delayed = self.is_waiting(time_s) if self.held.session else self.held.default_delay_s
        if schedule := self.held.default_schedule:
            return [amps for start_s, amps in schedule if start_s <= max(time_s, 0)][-1]
        return 0.0 if is_delayed else default_a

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
