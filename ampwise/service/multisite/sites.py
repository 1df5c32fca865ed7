"""The sites of this process, kept in step with its folder and its share."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress

from ampwise.service.multisite.folder import SiteFolder
from ampwise.service.multisite.ownership import Ownership
from ampwise.service.multisite.slot import Slot
from ampwise.service.ocpp.central_system import CentralSystem
from ampwise.service.ocpp.endpoint import Endpoint, Logins
from ampwise.service.running import RunningSite, kept_running
from ampwise.service.site.live import LiveSite
from ampwise.service.site.workers import WorkerPool
from ampwise.service.store import Store
from ampwise.service.warnings import warnings_of
from siteconfig.site_file import SiteFile

logger = logging.getLogger(__name__)

_SCAN_S = 1.0
_TICK_S = 0.25
_LOADS_AT_ONCE = 2  # they share the interpreter with the steps of running sites


class Sites:
    """`on_files` hears of each change in the folder. `should_end` is asked at every tick."""

    def __init__(
        self, folder: SiteFolder, ownership: Ownership, pool: WorkerPool, replay: bool = False
    ) -> None:
        self.folder, self.ownership, self.pool, self._replay = folder, ownership, pool, replay
        self.slots: dict[str, Slot] = {}
        self.on_files: Callable[[], None] = lambda: None
        self.should_end: Callable[[], bool] = lambda: False
        self._wanted = asyncio.Event()

    def serving(self, name: str) -> RunningSite | None:
        return slot.serving if (slot := self.slots.get(name)) else None

    def own_fault(self, name: str) -> str | None:
        """Why this process cannot run it."""
        if (entry := self.folder.entries.get(name)) and not entry.settings:
            return entry.fault
        return slot.fault if (slot := self.slots.get(name)) else None

    def fault_of(self, name: str) -> str | None:
        """The same, if no other process can either."""
        is_offered = any(name in peer.offers for peer in self.ownership.peers)
        return None if is_offered else self.own_fault(name)

    def exists(self, name: str) -> bool:
        return name in self.folder.entries or self.ownership.directory.offers(name)

    def is_coming(self, name: str) -> bool:
        entry = self.folder.entries.get(name)
        return bool(entry and entry.settings) and self.ownership.is_ours(name)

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
            await asyncio.gather(*(slot.end() for slot in self.slots.values()))
            for task in tasks:
                task.cancel()
            await asyncio.to_thread(self.ownership.end)

    async def _scan(self) -> None:
        while True:
            await asyncio.sleep(_SCAN_S)
            before = self.folder.entries
            await asyncio.to_thread(self.folder.scan)
            if self.folder.entries is not before:
                self.on_files()
                self._wanted.set()

    def _offers(self) -> dict[str, str]:
        return {
            name: entry.settings.digest
            for name, entry in ({} if self.should_end() else self.folder.entries).items()
            if entry.settings and (name not in self.slots or self.slots[name].is_offered)
        }

    def _dispatch(self) -> None:
        self.slots = {name: slot for name, slot in self.slots.items() if not slot.is_done}
        for name in filter(self.is_coming, self.folder.entries.keys() - self.slots.keys()):
            self.slots[name] = Slot(name, self.folder, self.ownership, self._load, self._wanted.set)
        loads = sum(slot.is_loading for slot in self.slots.values())
        for slot in sorted(self.slots.values(), key=lambda slot: not slot.is_asked_for):
            if (work := slot.work_due()) and not (slot.loads(work) and loads >= _LOADS_AT_ONCE):
                slot.begin(work)
                loads += slot.is_loading

    def _load(self, config: SiteFile, store: Store) -> RunningSite:
        live = LiveSite(config, store, self._replay, learns_later=True)
        live.learn_in(self.pool)
        for message in warnings_of(live):
            logger.warning("%s", message)
        if not config.service.ocpp:
            return RunningSite(live)
        central = CentralSystem(live)
        return RunningSite(live, Endpoint(central, Logins(config, self.folder.host)), [central.run])
