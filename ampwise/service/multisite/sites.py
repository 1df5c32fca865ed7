"""Start, change and stop this process's sites, as their files and their ownership say."""

import asyncio
import logging
import time
from collections.abc import Callable, Coroutine
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from ampwise.service.errors import StorageError, UnreachableError
from ampwise.service.multisite.folder import Settings, SiteFolder
from ampwise.service.multisite.log import current_site
from ampwise.service.multisite.ownership import Ownership
from ampwise.service.ocpp.central_system import CentralSystem
from ampwise.service.ocpp.endpoint import Endpoint, Logins
from ampwise.service.ocpp.site_file_watch import take_in
from ampwise.service.running import RunningSite, kept_running
from ampwise.service.site.actions import set_site_file_fault
from ampwise.service.site.live import LiveSite
from ampwise.service.site.workers import Withdrawn, WorkerPool
from ampwise.service.store import Store
from ampwise.service.warnings import warnings_of
from evdata.errors import InputError
from evdata.log import count

logger = logging.getLogger(__name__)

SCAN_S = 1.0
_TICK_S = 0.25
_LOADS_AT_ONCE = 2  # they share the interpreter with the steps of running sites
_RETRY_S, _RETRY_AFTER_FAULT_S = 0.5, 10
_DRAIN_S = 6  # longer than a solve may take
_AGREE_S = 5  # each process sees a change in its own time
_AS_IT_WAS = "The site runs on as it was."
_DISAGREEMENT = (
    "Another process has other settings for a site of this name, and would run it on those. Give "
    "both the same file and flags, or give each site's file a name of its own."
)


@dataclass(eq=False)
class Slot:
    """What this process has of one site. One `task` at a time works on it."""

    name: str
    site: RunningSite | None = None
    settings: Settings | None = None  # those that it runs on, or failed with
    file_fault: str | None = None  # as its alert shows it
    fault: str | None = None  # why it does not run
    retry_s: float = 0.0
    agreed_s: float = 0.0  # when all processes last had the same settings for it
    task: asyncio.Task[None] | None = None
    starting: LiveSite | None = None
    may_have_claim: bool = False
    must_restart: bool = False
    is_loading: bool = False
    is_closing: bool = False
    is_asked_for: bool = False
    requests: set[object] = field(default_factory=set)


Work = Callable[[Slot], Coroutine[Any, Any, None]]


class Sites:
    """`on_files` hears of each change in the folder. `should_end` is asked at every tick."""

    def __init__(
        self, folder: SiteFolder, ownership: Ownership, pool: WorkerPool, host: str, replay: bool
    ) -> None:
        self.folder, self.ownership, self.pool = folder, ownership, pool
        self._host, self._replay = host, replay
        self.slots: dict[str, Slot] = {}
        self.on_files: Callable[[], None] = lambda: None
        self.should_end: Callable[[], bool] = lambda: False
        self._wanted = asyncio.Event()

    def serving(self, name: str) -> RunningSite | None:
        slot = self.slots.get(name)
        site = slot.site if slot and not slot.is_closing else None
        return site if site and site.is_in_control else None

    def own_fault(self, name: str) -> str | None:
        """Why this process cannot run it."""
        entry, slot = self.folder.entries.get(name), self.slots.get(name)
        if entry and entry.settings:
            return slot.fault if slot and slot.settings is entry.settings else None
        return entry.fault if entry else None

    def fault_of(self, name: str) -> str | None:
        """The same, if no other process can either."""
        is_offered = any(name in peer.offers for peer in self.ownership.peers)
        return None if is_offered else self.own_fault(name)

    def exists(self, name: str) -> bool:
        return name in self.folder.entries or self.ownership.directory.offers(name)

    def is_coming(self, name: str) -> bool:
        return bool(self._settings_of(name)) and self.ownership.is_ours(name)

    async def run(self) -> None:
        """Until it should end. Then it stops every site, and hands them over."""
        jobs = self._scan, lambda: self.ownership.keep(self._offers, self._wanted.set)
        tasks = [asyncio.create_task(kept_running(job)) for job in jobs]
        try:
            while not self.should_end():
                self._wanted.clear()
                self._dispatch()
                with suppress(TimeoutError):
                    async with asyncio.timeout(_TICK_S):
                        await self._wanted.wait()
        finally:
            await asyncio.gather(*map(self._end, list(self.slots.values())))
            for task in tasks:
                task.cancel()
            await asyncio.to_thread(self.ownership.end)

    async def _scan(self) -> None:
        while True:
            await asyncio.sleep(SCAN_S)
            before = self.folder.entries
            await asyncio.to_thread(self.folder.scan)
            if self.folder.entries is not before:
                self.on_files()
                self._wanted.set()

    def _offers(self) -> dict[str, str]:
        entries = {} if self.should_end() else self.folder.entries
        return {n: e.settings.digest for n, e in entries.items() if e.settings and self._can_run(n)}

    def _can_run(self, name: str) -> bool:
        """One that failed to start here is left to the others, and tried again if none takes it."""
        settings, slot = self._settings_of(name), self.slots.get(name)
        if slot and slot.fault and slot.settings is settings:
            return time.monotonic() >= slot.retry_s and not self.ownership.peer_with(name)
        return True

    def _settings_of(self, name: str) -> Settings | None:
        return entry.settings if (entry := self.folder.entries.get(name)) else None

    def _dispatch(self) -> None:
        for name in self.folder.entries.keys() - self.slots.keys():
            if self.is_coming(name):
                self.slots[name] = Slot(name)
        loads = sum(slot.is_loading for slot in self.slots.values())
        for slot in sorted(self.slots.values(), key=lambda slot: not slot.is_asked_for):
            if slot.task or not (work := self._work_due(slot)):
                continue
            if work in (self._start, self._restart):
                if loads >= _LOADS_AT_ONCE:
                    continue
                slot.is_loading, loads = True, loads + 1
            slot.task = asyncio.create_task(self._do(work, slot))

    def _work_due(self, slot: Slot) -> Work | None:
        site, entry = slot.site, self.folder.entries.get(slot.name)
        if not self.ownership.is_known:
            return self._pause if site and site.is_started else None
        if entry is None or not self.is_coming(slot.name):
            if slot.fault and entry and not slot.may_have_claim:
                return None  # it stays, to say why
            return self._give_up if site or slot.fault or time.monotonic() >= slot.retry_s else None
        if site is None:
            is_due = time.monotonic() >= slot.retry_s or entry.settings is not slot.settings
            return self._start if is_due else None
        if not site.live.store.is_owned:
            return self._stop
        if not site.is_started:
            return self._resume
        if entry.settings is not slot.settings:
            return self._restart if slot.must_restart else self._take_change
        return self._show_file_fault if self._file_fault(slot) != slot.file_fault else None

    def _file_fault(self, slot: Slot) -> str | None:
        if (entry := self.folder.entries.get(slot.name)) and entry.fault:
            return f"{entry.fault} {_AS_IT_WAS}"
        own = slot.settings.digest if slot.settings else ""
        if all(peer.offers.get(slot.name, own) == own for peer in self.ownership.peers):
            slot.agreed_s = time.monotonic()
        return _DISAGREEMENT if time.monotonic() - slot.agreed_s > _AGREE_S else None

    async def _do(self, work: Work, slot: Slot) -> None:
        current_site.set(slot.name)
        try:
            await work(slot)
        except (UnreachableError, Withdrawn):
            slot.retry_s = time.monotonic() + _RETRY_S
        except Exception as error:
            if (fault := _fault_of(error)) != slot.fault:
                logger.error("does not run: %s", fault, exc_info=fault != str(error))
            slot.fault, slot.retry_s = fault, time.monotonic() + _RETRY_AFTER_FAULT_S
        finally:
            slot.task, slot.is_loading = None, False
            self._wanted.set()

    async def _start(self, slot: Slot) -> None:
        if (settings := self._settings_of(slot.name)) is not slot.settings:
            slot.settings, slot.fault = settings, None
        if settings:
            await self._start_on(settings, slot)

    async def _start_on(self, settings: Settings, slot: Slot) -> None:
        slot.may_have_claim, slot.must_restart = True, False
        if (store := await asyncio.to_thread(self.ownership.open, slot.name)) is None:
            slot.retry_s = time.monotonic() + _RETRY_S
            return
        try:
            site = await asyncio.to_thread(self._load, settings, store)
            slot.starting, slot.is_loading = site.live, False  # training is in other processes
            self._wanted.set()
            if slot.is_closing:
                raise Withdrawn
            await asyncio.to_thread(site.live.get_ready)
        except BaseException:
            await asyncio.to_thread(store.close)
            raise
        finally:
            slot.starting = None
        slot.site, slot.fault, slot.file_fault, slot.is_asked_for = site, None, None, False
        slot.agreed_s = time.monotonic()
        if store.is_owned:
            site.start()
        logger.info("runs here, with %s.", count(len(site.live.controller.visits), "car"))

    def _load(self, settings: Settings, store: Store) -> RunningSite:
        config = settings.config
        live = LiveSite(config, store, self._replay, learns_later=True)
        live.learn_in(self.pool)
        for message in warnings_of(live):
            logger.warning("%s", message)
        if not config.service.ocpp:
            return RunningSite(live)
        central = CentralSystem(live)
        return RunningSite(live, Endpoint(central, Logins(config, self._host)), [central.run])

    async def _take_change(self, slot: Slot) -> None:
        """Chargers stay connected if all that is new is chargers and passwords."""
        old, new, site = slot.settings, self._settings_of(slot.name), slot.site
        if not (old and new and site):
            return
        if new.data != old.data:
            slot.must_restart = True
        elif site.endpoint:
            slot.must_restart = not await _is_taken_in(site.endpoint, new)
        else:
            slot.must_restart = new.config != site.live.config
        if not slot.must_restart:
            slot.settings, slot.file_fault = new, None
            await _set_file_fault(slot, None)

    async def _restart(self, slot: Slot) -> None:
        old = slot.settings
        await self._stop(slot)
        try:
            await self._start(slot)
        except UnreachableError:
            raise
        except Exception as error:
            if old is None:
                raise
            fault = _fault_of(error)
            logger.error("cannot start on its changed file", exc_info=fault != str(error))
            await self._start_on(old, slot)
            await _set_file_fault(slot, f"{fault} {_AS_IT_WAS}")

    async def _show_file_fault(self, slot: Slot) -> None:
        slot.file_fault = self._file_fault(slot)
        await _set_file_fault(slot, slot.file_fault)

    async def _pause(self, slot: Slot) -> None:
        if slot.site:
            await slot.site.pause()

    async def _resume(self, slot: Slot) -> None:
        if slot.site:
            slot.site.start()

    async def _stop(self, slot: Slot) -> None:
        if (site := slot.site) is None:
            return
        logger.info("stops here: %s.", self._why_it_stops(slot, site))
        was_closing, slot.is_closing = slot.is_closing, True
        until_s = time.monotonic() + _DRAIN_S
        while slot.requests and site.is_in_control and time.monotonic() < until_s:
            await asyncio.sleep(0.01)
        try:
            await site.stop()
        finally:
            await asyncio.to_thread(site.live.store.close)
            slot.site, slot.is_closing = None, was_closing

    def _why_it_stops(self, slot: Slot, site: RunningSite) -> str:
        if self.should_end():
            return "the process ends"
        if slot.name not in self.folder.entries:
            return "its file is gone"
        if not site.live.store.is_owned:
            return "this process has lost its lease"
        return "its file has changed" if slot.must_restart else "it moves to another process"

    async def _give_up(self, slot: Slot) -> None:
        await self._stop(slot)
        try:
            await asyncio.to_thread(self.ownership.release, slot.name)
        except StorageError:
            await asyncio.sleep(_RETRY_S)
            return
        slot.may_have_claim = False
        if not (slot.fault and slot.name in self.folder.entries):
            self.slots.pop(slot.name, None)

    async def _end(self, slot: Slot) -> None:
        while slot.task:
            slot.is_closing = True
            if live := slot.site.live if slot.site else slot.starting:
                live.jobs.withdraw()
            await asyncio.wait([slot.task], timeout=_TICK_S)
        await self._do(self._give_up if self.ownership.is_known else self._stop, slot)


async def _set_file_fault(slot: Slot, fault: str | None) -> None:
    if slot.site:
        await asyncio.to_thread(set_site_file_fault, slot.site.live, fault)


def _fault_of(error: Exception) -> str:
    if isinstance(error, InputError | StorageError):
        return str(error)
    return f"It failed ({type(error).__name__}). See the log."


async def _is_taken_in(endpoint: Endpoint, settings: Settings) -> bool:
    try:
        return not await take_in(endpoint, settings.config, settings.path)
    except InputError:  # the file has been checked, so it says that this takes a restart
        return False
    except Exception:
        logger.exception("could not take in the site file, so the site starts anew")
        return False
