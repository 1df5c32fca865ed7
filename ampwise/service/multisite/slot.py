"""One site in this process: starting, changing and stopping it, as its file and its owner say."""

import asyncio
import logging
import time
from collections.abc import Callable, Coroutine
from typing import Any

from ampwise.service.errors import StorageError, UnreachableError
from ampwise.service.multisite.folder import Entry, Settings, SiteFolder
from ampwise.service.multisite.log import current_site
from ampwise.service.multisite.ownership import Ownership
from ampwise.service.ocpp.endpoint import Endpoint
from ampwise.service.ocpp.site_file_watch import take_in
from ampwise.service.running import RunningSite
from ampwise.service.site.actions import set_site_file_fault
from ampwise.service.site.workers import Withdrawn
from ampwise.service.store import Store
from evdata.errors import InputError
from evdata.log import count
from siteconfig.site_file import SiteFile

logger = logging.getLogger(__name__)

Work = Callable[[], Coroutine[Any, Any, None]]
Load = Callable[[SiteFile, Store], RunningSite]

_RETRY_S, _RETRY_AFTER_FAULT_S = 0.5, 10
_DRAIN_S = 6  # longer than a solve may take
_AGREE_S = 5  # each process sees a change in its own time
_AS_IT_WAS = "The site runs on as it was."
_DISAGREEMENT = (
    "Another process has other settings for a site of this name, and would run it on those. Give "
    "both the same file and flags, or give each site's file a name of its own."
)


class Slot:
    """Ask it for `work_due`, and have it `begin` that. It does one thing at a time."""

    def __init__(
        self,
        name: str,
        folder: SiteFolder,
        ownership: Ownership,
        load: Load,
        wake: Callable[[], None],
    ) -> None:
        self.name, self._folder, self._ownership = name, folder, ownership
        self._load, self._wake = load, wake
        self.requests: set[object] = set()  # those that the site is answering
        self.is_loading = self.is_asked_for = self.is_done = False
        self._site: RunningSite | None = None
        self._starting: RunningSite | None = None
        self._task: asyncio.Task[None] | None = None
        self._settings: Settings | None = None  # those that it runs on, or failed with
        self._fault: str | None = None  # why it does not run
        self._file_fault: str | None = None  # as its alert shows it
        self._retry_s = 0.0
        self._agreed_s = 0.0  # when all processes last had the same settings for it
        self._may_have_claim = self._must_restart = self._is_stopping = self._is_ending = False

    @property
    def serving(self) -> RunningSite | None:
        site = None if self._is_stopping or self._is_ending else self._site
        return site if site and site.is_in_control else None

    @property
    def fault(self) -> str | None:
        """Why it could not start on its file as that is now."""
        return self._fault if self._settings is self._latest else None

    @property
    def is_offered(self) -> bool:
        """One that failed to start here is left to the others, and tried again if none takes it."""
        is_due = time.monotonic() >= self._retry_s and not self._ownership.peer_with(self.name)
        return is_due or not self.fault

    def work_due(self) -> Work | None:
        site, is_due = self._site, time.monotonic() >= self._retry_s
        if self._task:
            return None
        if not self._ownership.is_known:
            return site.pause if site and site.is_started else None
        if not (self._latest and self._ownership.is_ours(self.name)):
            # One with a fault stays, to say why.
            return self._give_up if self._may_have_claim or not self.fault else None
        if site is None:
            return self._start if is_due or self._latest is not self._settings else None
        if not site.live.store.is_owned:
            return self._stop
        if not site.is_started:
            return self._resume
        if self._latest is not self._settings:
            return self._restart if self._must_restart else self._take_change
        return self._show_file_fault if self._find_file_fault() != self._file_fault else None

    def loads(self, work: Work) -> bool:
        return work in (self._start, self._restart)

    def begin(self, work: Work) -> None:
        self.is_loading, self._task = self.loads(work), asyncio.create_task(self._do(work))

    async def end(self) -> None:
        """With the process."""
        self._is_ending = True
        while self._task:
            if site := self._site or self._starting:
                site.live.jobs.withdraw()
            await asyncio.wait([self._task], timeout=_RETRY_S)
        await self._do(self._give_up if self._ownership.is_known else self._stop)

    @property
    def _entry(self) -> Entry | None:
        return self._folder.entries.get(self.name)

    @property
    def _latest(self) -> Settings | None:
        return entry.settings if (entry := self._entry) else None

    async def _do(self, work: Work) -> None:
        current_site.set(self.name)
        try:
            await work()
        except (UnreachableError, Withdrawn):
            self._retry_s = time.monotonic() + _RETRY_S
        except Exception as error:
            if (fault := _fault_of(error)) != self._fault:
                logger.error("does not run: %s", fault, exc_info=fault != str(error))
            self._fault, self._retry_s = fault, time.monotonic() + _RETRY_AFTER_FAULT_S
        finally:
            self._task, self.is_loading = None, False
            self._wake()

    async def _start(self) -> None:
        if self._latest is not self._settings:
            self._settings, self._fault = self._latest, None
        if self._settings:
            await self._start_on(self._settings)

    async def _start_on(self, settings: Settings) -> None:
        self._may_have_claim, self._must_restart = True, False
        if (store := await asyncio.to_thread(self._ownership.open, self.name)) is None:
            self._retry_s = time.monotonic() + _RETRY_S
            return
        try:
            self._starting = site = await asyncio.to_thread(self._load, settings.config, store)
            self.is_loading = False  # training is in other processes
            self._wake()
            await asyncio.to_thread(site.live.get_ready)
        except BaseException:
            await asyncio.to_thread(store.close)
            raise
        finally:
            self._starting = None
        self._site, self._fault, self._file_fault, self.is_asked_for = site, None, None, False
        self._agreed_s = time.monotonic()
        if store.is_owned:
            site.start()
        logger.info("runs here, with %s.", count(len(site.live.controller.visits), "car"))

    async def _resume(self) -> None:
        if self._site:
            self._site.start()

    async def _take_change(self) -> None:
        """Chargers stay connected if all that is new is chargers and passwords."""
        old, new, site = self._settings, self._latest, self._site
        if not (old and new and site):
            return
        if new.data != old.data:
            self._must_restart = True
        elif site.endpoint:
            self._must_restart = not await _is_taken_in(site.endpoint, new)
        else:
            self._must_restart = new.config != site.live.config
        if not self._must_restart:
            self._settings, self._file_fault = new, None
            await self._alert(None)

    async def _restart(self) -> None:
        old = self._settings
        await self._stop()
        try:
            await self._start()
        except UnreachableError:
            raise
        except Exception as error:
            if old is None:
                raise
            fault = _fault_of(error)
            logger.error("cannot start on its changed file", exc_info=fault != str(error))
            await self._start_on(old)
            await self._alert(f"{fault} {_AS_IT_WAS}")

    def _find_file_fault(self) -> str | None:
        if (entry := self._entry) and entry.fault:
            return f"{entry.fault} {_AS_IT_WAS}"
        own = self._settings.digest if self._settings else ""
        if all(peer.offers.get(self.name, own) == own for peer in self._ownership.peers):
            self._agreed_s = time.monotonic()
        return _DISAGREEMENT if time.monotonic() - self._agreed_s > _AGREE_S else None

    async def _show_file_fault(self) -> None:
        self._file_fault = self._find_file_fault()
        await self._alert(self._file_fault)

    async def _alert(self, fault: str | None) -> None:
        if self._site:
            await asyncio.to_thread(set_site_file_fault, self._site.live, fault)

    async def _stop(self) -> None:
        if (site := self._site) is None:
            return
        logger.info("stops here: %s.", self._why_it_stops(site))
        self._is_stopping, until_s = True, time.monotonic() + _DRAIN_S
        while self.requests and site.is_in_control and time.monotonic() < until_s:
            await asyncio.sleep(0.01)
        try:
            await site.stop()
        finally:
            await asyncio.to_thread(site.live.store.close)
            self._site, self._is_stopping = None, False

    def _why_it_stops(self, site: RunningSite) -> str:
        if self._is_ending:
            return "the process ends"
        if self._entry is None:
            return "its file is gone"
        if not site.live.store.is_owned:
            return "this process has lost its lease"
        return "its file has changed" if self._must_restart else "it moves to another process"

    async def _give_up(self) -> None:
        await self._stop()
        try:
            await asyncio.to_thread(self._ownership.release, self.name)
        except StorageError:
            return await asyncio.sleep(_RETRY_S)
        self._may_have_claim, self.is_done = False, not self.fault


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
