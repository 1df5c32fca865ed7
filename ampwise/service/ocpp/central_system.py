"""The site's chargers: who is connected, and when an update is due. It lives on one event loop."""

import asyncio
import logging
from contextlib import suppress

from ampwise.service.errors import StorageError
from ampwise.service.ocpp.background import BackgroundCalls
from ampwise.service.ocpp.control_loop import ControlLoop
from ampwise.service.ocpp.delays import full_delay_s
from ampwise.service.ocpp.guard_loop import GuardLoop
from ampwise.service.ocpp.handler import ChargerHandler
from ampwise.service.ocpp.messages import NoReplyError, Remote
from ampwise.service.ocpp.profiles import ProfileSender
from ampwise.service.ocpp.record_store import RecordStore
from ampwise.service.ocpp.relay import handover
from ampwise.service.ocpp.slices import in_slices
from ampwise.service.ocpp.station import Station
from ampwise.service.ocpp.status_publisher import StatusPublisher
from ampwise.service.site.live import LiveSite
from siteconfig.site_file import SiteFile

logger = logging.getLogger(__name__)

_TICK_S = 1
_UPDATE_GAP_S = 0.1  # a flapping charger must not keep the planner busy
_ANSWER_S = 0.02
_BOOT_WAIT_S = 2  # a charger that only reconnects may say nothing
_REFUSED_RETRY_S = 600
_SILENT_HEARTBEATS = 3
_ATTEMPTS_TO_LOWER = 3
_MUTE_RETRY_S = 60


class CentralSystem:
    def __init__(self, live: LiveSite) -> None:
        self.live, self.clock, self.settings = live, live.clock, live.config.ocpp
        self.records = RecordStore(live)
        self.stations = self.records.stations
        self._sender = ProfileSender(full_delay_s(live.config), self.clock, self.records.store)
        self.control_loop = ControlLoop(live, self.records, self._sender)
        self._guard_loop = GuardLoop(live, self.control_loop, self.wake)
        self.background = BackgroundCalls(live, self.wake, self.records.store)
        tags = None if self.settings.backend else self.settings.id_tags
        self._tags = None if tags is None else {tag.casefold() for tag in tags}
        self._setups: dict[str, asyncio.Task[None]] = {}
        self._calls: dict[str, asyncio.Task[None]] = {}
        self._wanted = asyncio.Event()
        self.status = StatusPublisher(live, self.stations, self.control_loop)

    def connect(self, station: Station, remote: Remote) -> ChargerHandler:
        if station.remote is not None:  # a half-open socket from before
            station.remote.close()
        self.status.admit(station.name)
        self._stop_setup(station)
        station.begin_contact(self.clock())
        station.remote, station.refuses = remote, False
        station.retry_s = self.clock() + _BOOT_WAIT_S
        if station.backend:
            station.backend.begin()
            if self.live.config.service.shadow:  # the backend's profiles reach it again
                station.record.cleared, station.unsaved = False, True
                station.forget_defaults()
        return ChargerHandler(station, self.settings, self._tags, self.clock)

    def disconnect(self, station: Station, remote: Remote) -> None:
        if station.remote is remote:
            self._stop_setup(station)
            station.remote, station.ready = None, False
            if station.backend and station.backend.connection in ("online", "redialling"):
                station.backend.connection, station.backend.fault = "offline", None
            self.wake()

    async def before_reply(self, handler: ChargerHandler) -> bool:
        """Whether the message may be acknowledged. If not, the charger will send it again."""
        booted = handler.booted
        return not self.take_note(handler) or await self.records.store() or booted

    def take_note(self, handler: ChargerHandler) -> bool:
        """Act on what a message has changed. Tells whether that must be stored."""
        station = handler.station
        station.hear(self.clock())
        station.unsaved = True
        if handler.booted:
            self._stop_setup(station)
        if handler.booted or not station.refuses:
            station.retry_s = 0.0
        if handler.warning:
            self.status.warn(station, handler.warning)
        if handler.must_replan:
            self.wake()
        must_store = handler.must_store
        handler.must_store = handler.must_replan = handler.booted = False
        handler.warning = None
        self._start_what_is_due(station)
        return must_store

    def configure_again(self, station: Station) -> None:
        station.contact.configured = False
        self._call_if_due(station)

    async def finish_set_up(self, station: Station) -> None:
        if setting_up := self._setups.get(station.name):
            await asyncio.wait([setting_up])

    async def hold_to_caps(self, station: Station) -> bool:
        """Tells whether it is under its caps, or will be with the set-up that is due."""
        try:
            await self.finish_set_up(station)
            return await self.control_loop.hold_to_caps(station) and not station.refuses
        finally:
            self.wake()

    async def lower_to_safe(self, station: Station) -> None:
        """For a charger whose backend is gone. What it does not confirm stays reserved."""
        assert station.backend
        station.backend.is_leaving = station.backend.is_in_doubt = True
        station.backend.failed_s = self.clock()
        with suppress(TimeoutError):  # its calls get no answer meanwhile
            async with asyncio.timeout(_ATTEMPTS_TO_LOWER * self.settings.reply_seconds):
                for _ in range(0 if self.live.config.service.shadow else _ATTEMPTS_TO_LOWER):
                    station.retry_s = 0.0
                    self._start_what_is_due(station)
                    if await self.hold_to_caps(station) and station.ready:
                        break
        await self.records.store_within(_TICK_S)

    def lets_in_to_lower(self, station: Station) -> bool:
        """Whether it may connect with no backend, since it offers more than is safe."""
        assert station.backend
        safe_a = [self.control_loop.defaults_a[c.station_id] for c in station.connectors]
        offers_a = [
            max(
                c.held.default_a or 0,
                c.room_a(self.clock()) if c.held.sent_limits and c.held.session else 0,
            )
            for c in station.connectors
        ]
        is_unsafe = any(offer_a > amps for offer_a, amps in zip(offers_a, safe_a, strict=True))
        is_steered = station.remote is None and not self.live.config.service.shadow
        return is_unsafe and is_steered and station.backend.may_try(safe_a)

    async def add_chargers(self, config: SiteFile) -> None:
        """`config` has all chargers as they were, and may have more, on other wiring."""
        rewiring = await asyncio.to_thread(self.live.prepare_rewiring, config)
        records = await asyncio.to_thread(self.records.read_new, config, rewiring.site)
        async with self.control_loop.updating:
            self.live.rewire(rewiring)
            self.settings, self._sender.delay_s = config.ocpp, full_delay_s(config)
            self.records.place_stations(records)
            self.control_loop.place_connectors()
            self.live.meter.rewire(self.live.site, self._guard_loop.draws())
        self.wake()

    def wake(self) -> None:
        self._wanted.set()

    async def run(self) -> None:
        """An update every step, and at once after a plug-in or any other change."""
        loop = asyncio.get_running_loop()

        def wake_from_any_thread() -> None:
            loop.call_soon_threadsafe(self.wake)

        self.live.on_change.append(wake_from_any_thread)
        guarding = asyncio.create_task(self._guard_loop.run())
        try:
            while True:
                with suppress(TimeoutError):
                    async with asyncio.timeout(_TICK_S):
                        await self._wanted.wait()
                if self.settings.backend:  # its answer to the news should not wait for the plan
                    await asyncio.sleep(_ANSWER_S)
                waited_s = self.clock() - self.control_loop.planned_s
                try:
                    if self._wanted.is_set() or not 0 <= waited_s < self.control_loop.update_s:
                        self._wanted.clear()
                        await self.control_loop.update()
                    await self._check_stations()
                except Exception:
                    logger.exception("an update failed")  # limits run out into the defaults
                    await asyncio.sleep(_TICK_S)
                await asyncio.sleep(_UPDATE_GAP_S)
        finally:
            guarding.cancel()
            self.live.on_change.remove(wake_from_any_thread)

    async def settle(self) -> None:
        """In place of `run`, for a caller that moves the clock: all that is due now."""
        await self._check_stations()
        while tasks := [*self._setups.values(), *self._calls.values()]:
            await asyncio.wait(tasks)
        await self.control_loop.update()
        await self._check_stations()

    async def _check_stations(self) -> None:
        now_s = self.clock()
        async for station in in_slices(self.stations.values()):
            silent_s = now_s - station.heard_s
            is_silent = silent_s > _SILENT_HEARTBEATS * self.settings.heartbeat_seconds
            # A backend sets its own heartbeat, which may be once a day.
            if station.remote and is_silent and (not station.backend or station.remote.is_mute):
                station.remote.close()
            self.background.watch(station)
            self._start_what_is_due(station)
        await self.status.publish()

    def _start_what_is_due(self, station: Station) -> None:
        is_due = not station.ready and self.clock() >= station.retry_s and station.may_be_called
        if station.remote and is_due and station.name not in self._setups:
            self._setups[station.name] = asyncio.create_task(self._set_up(station, station.remote))
        self._call_if_due(station)

    def _call_if_due(self, station: Station) -> None:
        is_free = station.may_be_called and station.name not in self._calls
        if station.remote and is_free and self.background.due(station):
            self._calls[station.name] = asyncio.create_task(self._call(station, station.remote))

    def _stop_setup(self, station: Station) -> None:
        for tasks in self._setups, self._calls:
            if task := tasks.pop(station.name, None):
                task.cancel()

    async def _call(self, station: Station, remote: Remote) -> None:
        try:
            await self.background.run(station, remote)
        except Exception:
            logger.exception("a background call to %s failed", station.name)
        finally:
            if self._calls.get(station.name) is asyncio.current_task():
                del self._calls[station.name]
        if station.remote is remote and not station.ready:
            self._start_what_is_due(station)

    async def _set_up(self, station: Station, remote: Remote) -> None:
        """A task of its own, since the charger may want an answer before it gives one."""
        try:
            if self.settings.hand_back:
                station.ready = await handover.hand_back(station, remote)
                station.unsaved = True
                if await self.records.store() and station.ready:
                    logger.info("%s is handed back.", station.name)
            elif self.live.config.service.shadow:
                station.ready = True
            else:
                station.ready = await self._sender.set_up(
                    station, remote, self.control_loop.defaults_a
                )
            station.refuses = not station.ready
            station.rebooted &= station.refuses
            station.retry_s = self.clock() + _REFUSED_RETRY_S * station.refuses
            self.wake()
        except NoReplyError:
            # It is tried again, until the connection is given up. A backend's calls need turns too.
            if station.backend and remote.is_mute:
                station.refuses, station.retry_s = True, self.clock() + _MUTE_RETRY_S
        except StorageError:
            station.refuses, station.retry_s = True, self.clock() + _MUTE_RETRY_S
        except Exception:
            logger.exception("could not set up %s", station.name)
            station.refuses, station.retry_s = True, self.clock() + _REFUSED_RETRY_S
        finally:
            station.unsaved = True
            if self._setups.get(station.name) is asyncio.current_task():
                del self._setups[station.name]
                station.contact.set_up_tried = True
                self._call_if_due(station)
