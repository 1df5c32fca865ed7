"""Which sites this process is to run: all of them, or its share of those in one database."""

import asyncio
import logging
from collections import Counter
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from ampwise.service.errors import StorageError
from ampwise.service.store import Store
from ampwise.service.store.directory import Directory, Process
from ampwise.service.store.locations import Location, PostgresSites

logger = logging.getLogger(__name__)

_RENEWALS_PER_LEASE = 10
_MOVES_AT_ONCE = 5  # each is away for a second or two, and starts wait for each other


class Ownership:
    """With SQLite, a process runs every site that it has a file for."""

    def __init__(self, location: Location) -> None:
        self._location = location

    @property
    def is_known(self) -> bool:
        """Whether the other answers hold at this moment."""
        return True

    @property
    def directory(self) -> Directory:
        return Directory()

    @property
    def peers(self) -> list[Process]:
        return []

    @property
    def secret(self) -> str | None:
        """What other processes send along with the requests that they pass on."""
        return None

    def is_ours(self, name: str) -> bool:
        return True

    def peer_with(self, name: str) -> Process | None:
        return None

    def open(self, name: str) -> Store | None:
        """None if another process has it. It waits for the database."""
        return self._location.open(name)

    def release(self, name: str) -> None:
        pass

    async def keep(self, offers: Callable[[], Mapping[str, str]], wake: Callable[[], None]) -> None:
        """`offers` gives the sites that this process can run, with their digests."""

    def end(self) -> None:
        pass


class SharedOwnership(Ownership):
    """Other processes reach this one at `url`, and know it by its `certificate`."""

    def __init__(self, location: PostgresSites, url: str, certificate: str | None) -> None:
        super().__init__(location)
        self._lease = location.lease(url, certificate)
        self._thread = ThreadPoolExecutor(1, "lease")  # no site can keep it busy
        self._share: frozenset[str] = frozenset()
        self._shared_out: Directory | None = None

    @property
    def is_known(self) -> bool:
        return self._lease.is_valid and self._shared_out is not None

    @property
    def directory(self) -> Directory:
        return self._lease.directory

    @property
    def peers(self) -> list[Process]:
        return [process for process in self.directory.processes if process.id != self._lease.id]

    @property
    def secret(self) -> str:
        return self._lease.secret

    def is_ours(self, name: str) -> bool:
        return name in self._share

    def peer_with(self, name: str) -> Process | None:
        owner = self.directory.owners.get(name)
        return owner if owner and owner.id != self._lease.id else None

    def open(self, name: str) -> Store | None:
        return Store(engine) if (engine := self._lease.claim(name)) else None

    def release(self, name: str) -> None:
        self._lease.release(name)

    async def keep(self, offers: Callable[[], Mapping[str, str]], wake: Callable[[], None]) -> None:
        """From the event loop, so that a process whose loop hangs loses its sites."""
        loop, fault = asyncio.get_running_loop(), None
        while True:
            try:
                await loop.run_in_executor(self._thread, self._renew, offers())
                if fault:
                    logger.info("The database answers again.")
                fault = None
            except StorageError as error:
                if fault is None:
                    logger.warning(
                        "The database is away (%s). Sites pause until it is back.", error
                    )
                fault = error
            wake()
            await asyncio.sleep(self._lease.length_s / _RENEWALS_PER_LEASE)

    def end(self) -> None:
        """The others take over at once, and need not wait for the lease to run out."""
        with suppress(StorageError):
            self._thread.submit(self._lease.end).result()
        self._thread.shutdown()

    def _renew(self, offers: Mapping[str, str]) -> None:
        self._lease.renew(offers)
        if (directory := self.directory) is not self._shared_out:
            self._share, self._shared_out = share_of(self._lease.id, directory), directory


def share_of(process_id: str, directory: Directory) -> frozenset[str]:
    """The sites that a process should keep or claim. It is advice: the database grants each claim.

    A site with no owner goes to the process that has a file for it and the fewest sites. When there
    is no such site, a few are given up by those that have two more than another.
    """
    owners = {name: own.id for name, own in directory.owners.items() if name in own.offers}
    counts = Counter(owners.values())
    prompt = [process for process in directory.processes if process.is_prompt]
    steady = [process for process in prompt if process.is_steady]

    def lightest(name: str, among: list[Process], otherwise: str) -> str:
        able = (process.id for process in among if name in process.offers)
        return min(able, key=lambda other: (counts[other], other), default=otherwise)

    orphans = {name for process in prompt for name in process.offers} - owners.keys()
    for name in sorted(orphans):
        owners[name] = lightest(name, steady, lightest(name, prompt, ""))
        counts[owners[name]] += 1
    leaving: list[str] = []
    for name, owner in () if orphans else sorted(owners.items()):
        if counts[owner] - counts[taker := lightest(name, steady, owner)] >= 2:
            counts.update({owner: -1, taker: 1})
            leaving += [name] * (owner == process_id)
    own = frozenset(name for name, owner in owners.items() if owner == process_id)
    return own.difference(leaving[:_MOVES_AT_ONCE])
