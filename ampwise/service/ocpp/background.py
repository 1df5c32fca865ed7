"""The calls that a charger gets besides its profiles. No update waits for them."""

import math
from collections.abc import Awaitable, Callable
from contextlib import suppress

from ampwise.service.ocpp import caps, no_transaction, remote_control
from ampwise.service.ocpp.configuration import SHARED, configure
from ampwise.service.ocpp.connector import Connector
from ampwise.service.ocpp.delays import QUIET_S, REJECTIONS_TO_GIVE_UP
from ampwise.service.ocpp.messages import NoReplyError, Remote, units_in
from ampwise.service.ocpp.records import Setting
from ampwise.service.ocpp.relay import backend_profiles, handover
from ampwise.service.ocpp.schedules import is_default_inactive, is_limit_stale
from ampwise.service.ocpp.station import Station
from ampwise.service.site.live import LiveSite

_PROBE_S = QUIET_S / 2
_ID_WAIT_S = 5
_MAKE_ROOM_S = 2  # for the others to come down, before a charger is cleared again
_MISREPORTS = "misreports_profiles"
_SILENCES_TO_STOP_ASKING = 2

Job = Callable[[Station, Remote], Awaitable[None]]


class BackgroundCalls:
    """`wake` asks for an update. `store` writes the stations to disk, and tells if it could."""

    def __init__(
        self, live: LiveSite, wake: Callable[[], None], store: Callable[[], Awaitable[bool]]
    ) -> None:
        self._clock, self._settings, self._wake = live.clock, live.config.ocpp, wake
        self._is_shadow, self._store = live.config.service.shadow, store
        self._starts_remotely = self._settings.starts_remotely

    def watch(self, station: Station) -> None:
        """Act on what time alone brings about. Called about once a second, connected or not."""
        now_s = self._clock()
        if station.backend:
            station.backend.forget_old_fault(now_s)
            backend_profiles.drop_ended(station, now_s)
        for connector in station.connectors:
            if (cap_a := caps.present_a(connector, now_s)) != connector.cap_a:
                connector.cap_a = cap_a
                self._wake()
            if connector.awaits_id:
                self._watch_unnamed_car(connector, now_s)
            if no_transaction.open_if_due(connector, now_s):
                self._wake()
            self._watch_idle_car(connector, now_s)
            if station.ready and is_default_inactive(connector, now_s):
                connector.held.default_a = None
                station.set_up_again()
            if connector.obeys and not connector.resend and is_limit_stale(connector):
                connector.resend = True
                self._wake()
            is_searching = 0 < connector.rejections < REJECTIONS_TO_GIVE_UP
            if is_searching and connector.obeys and connector.is_waiting(now_s):
                self._wake()  # its car has no current until some limit is accepted

    def _watch_unnamed_car(self, connector: Connector, now_s: float) -> None:
        """Most chargers take a limit with no id, so a slow backend need not keep a car waiting."""
        seen_s = (connector.held.session and connector.held.session.seen_s) or 0
        if not connector.needs_id and now_s - seen_s >= _ID_WAIT_S:
            connector.waits_for_id = False
            self._wake()
        elif connector.is_stuck_with_no_id and connector.held.default_delay_s:
            self._wake()  # its default is all that it can get

    def _watch_idle_car(self, connector: Connector, now_s: float) -> None:
        is_idle = connector.held.session is None and connector.shows_idle_car
        connector.idle_s = (connector.idle_s or now_s) if is_idle else None
        is_stalled = now_s - (connector.idle_s or now_s) >= no_transaction.START_WAIT_S
        if is_stalled != connector.is_stalled:
            connector.is_stalled = is_stalled
            self._wake()

    def due(self, station: Station) -> Job | None:
        """The next job, which marks itself as done before it calls."""
        now_s, contact = self._clock(), station.contact
        is_only_relayed = station.backend and (self._is_shadow or station.backend.is_leaving)
        if not contact.set_up_tried or is_only_relayed or self._settings.hand_back:
            return None
        if not contact.configured:
            return self._configure
        if not station.ready or self._is_shadow:
            return None
        if station.backend and not contact.checked_profiles:
            return self._check_profiles
        if self._starts_remotely and any(
            remote_control.is_start_due(connector, now_s) for connector in station.connectors
        ):
            return self._start
        needs_status = (
            self._starts_remotely or _delayed(station) or station.has("skips_transactions")
        )
        is_unknown = not all(connector.plugs for connector in station.connectors)
        if needs_status and is_unknown and not contact.asked_status:
            return self._ask_for_status
        if _delayed(station):
            is_quiet = now_s - max(station.heard_s, contact.probed_s) >= _PROBE_S
            if is_quiet or any(not c.delay_checked for c in _delayed(station) if c.is_vacant):
                return self._probe
        return None

    async def run(self, station: Station, remote: Remote) -> None:
        while station.remote is remote and (job := self.due(station)):
            with suppress(NoReplyError):
                await job(station, remote)

    async def _configure(self, station: Station, remote: Remote) -> None:
        station.contact.configured = True
        has_dc = any(connector.is_dc for connector in station.connectors)
        known: dict[Setting, str] = {}
        with suppress(NoReplyError):
            known = await _read_settings(station, remote)
        if station.backend is None:
            await configure(remote, self._settings, has_dc, known, None)
        elif known:  # or else a change could take readings from the bill
            own = station.record.backend_settings
            own |= {name: known[name] for name in SHARED if name in known and name not in own}
            station.unsaved = True
            if await self._store():
                await configure(remote, self._settings, has_dc, known, own)
        units, dialect = units_in(known.get("units", "")), station.record.dialect
        is_news, station.said_units = units != station.said_units, units
        if is_news and units and dialect and dialect.unit not in units and not self._is_shadow:
            station.set_up_again()  # it may have accepted a unit that it cannot follow

    async def _check_profiles(self, station: Station, remote: Remote) -> None:
        station.contact.checked_profiles, record = True, station.record
        if _MISREPORTS in record.quirks or not await handover.shows_other_profiles(station, remote):
            return
        if station.contact.took_over:  # it has just been cleared, so that is only its way
            record.quirks.add(_MISREPORTS)
        else:
            record.cleared, station.ready = False, False
            station.retry_s = self._clock() + _MAKE_ROOM_S
            station.forget_defaults()
        station.unsaved = True
        self._wake()

    async def _start(self, station: Station, remote: Remote) -> None:
        for connector in station.connectors:
            if remote_control.is_start_due(connector, self._clock()):
                await remote_control.start(connector, remote, self._clock())

    async def _ask_for_status(self, station: Station, remote: Remote) -> None:
        station.contact.asked_status = True
        for connector in station.connectors:
            if not connector.plugs:
                await remote.ask_for_status(connector.number)

    async def _probe(self, station: Station, remote: Remote) -> None:
        """Show that the link is alive, and that empty connectors would offer a car nothing."""
        contact = station.contact
        contact.probed_s = self._clock()
        vacant = [connector for connector in _delayed(station) if connector.is_vacant]
        for connector in vacant:
            if contact.silent_probes < _SILENCES_TO_STOP_ASKING:
                await self._check_delay(connector, remote)
            if not connector.delay_checked:
                connector.delay_checked = True
                self._wake()
        if station.heard_s < contact.probed_s:
            if station.unanswered_reads < _SILENCES_TO_STOP_ASKING:
                await _read_settings(station, remote)
            else:
                await remote.ask_for_status(station.connectors[0].number)
            station.hear(self._clock())

    async def _check_delay(self, connector: Connector, remote: Remote) -> None:
        station, dialect = connector.station, connector.station.record.dialect
        try:
            offer = await remote.offered(connector.number, dialect.unit if dialect else "A")
        except NoReplyError:
            station.contact.silent_probes += 1
            return
        station.contact.silent_probes = 0
        station.hear(now_s := self._clock())
        station.clock.confirm(station.clock.read(offer.stamp, now_s), now_s)
        is_on_default = connector.held.default_delay_s and not connector.held.sent_limits
        is_empty = connector.is_vacant and not station.is_held_up(now_s)
        if 0 < (offer.limit or 0) < math.inf and is_on_default and is_empty:
            station.record.quirks.add("skips_delay")
            station.unsaved = True
            if not station.delays_default:
                self._wake()


async def _read_settings(station: Station, remote: Remote) -> dict[Setting, str]:
    """Some chargers drop the connection over this, and would never get to a limit."""
    if station.unanswered_reads >= _SILENCES_TO_STOP_ASKING:
        return {}
    station.unanswered_reads += 1
    known = await remote.read_settings()
    station.unanswered_reads = 0
    return known


def _delayed(station: Station) -> list[Connector]:
    return [c for c in station.connectors if c.held.default_delay_s and not c.held.session]
