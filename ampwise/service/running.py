"""A site with all that runs for it: its meter, its chargers and its maintenance."""

import asyncio
import logging
from collections.abc import Callable, Coroutine, Sequence
from contextlib import suppress
from typing import Any

from ampwise.service.api.forecast import Forecasts
from ampwise.service.api.metrics import Metrics
from ampwise.service.errors import StorageError
from ampwise.service.meters.reader import meter_job
from ampwise.service.meters.tasks import stop_task
from ampwise.service.ocpp.endpoint import Endpoint
from ampwise.service.site.live import LiveSite
from ampwise.service.site.maintenance import Maintenance

logger = logging.getLogger(__name__)

Job = Callable[[], Coroutine[Any, Any, None]]
_RESTART_S = 5


class RunningSite:
    """Routes find its `state` in each request's. Raises InputError if its meter cannot be set up.

    With an `endpoint`, chargers connect to it. `jobs` run between `start` and `pause`.
    """

    def __init__(
        self, live: LiveSite, endpoint: Endpoint | None = None, jobs: Sequence[Job] = ()
    ) -> None:
        self.live, self.endpoint, self.metrics = live, endpoint, Metrics(live)
        self.state: dict[str, Any] = {
            "live": live,
            "endpoint": endpoint,
            "forecasts": Forecasts(live),
            "metrics": self.metrics,
        }
        self._jobs = [*filter(None, [meter_job(live)]), *jobs]
        self._tasks: list[asyncio.Task[None]] = []
        self._maintenance: Maintenance | None = None
        self.is_started = False

    @property
    def is_in_control(self) -> bool:
        """Ask just before anything goes out: the process may have been paused since it last did."""
        return self.is_started and self.live.store.is_owned

    def start(self) -> None:
        if self._maintenance is None:
            self._maintenance = Maintenance(self.live)
            self._maintenance.start()
        self._tasks = [asyncio.create_task(kept_running(job)) for job in self._jobs]
        self.is_started = True

    async def pause(self) -> None:
        """Let go of the meter and the chargers, which another process may need."""
        self.is_started, tasks, self._tasks = False, self._tasks, []
        for station in self.endpoint.central.stations.values() if self.endpoint else ():
            if station.remote:
                station.remote.close()
        await asyncio.gather(*map(stop_task, tasks))

    async def stop(self) -> None:
        """For good. What is still only in memory is stored, if it can be."""
        await self.pause()
        self.live.jobs.withdraw()
        if self.endpoint and self.live.store.is_owned:
            await self.endpoint.central.records.store()
        await asyncio.to_thread(self._finish)

    def _finish(self) -> None:
        if self._maintenance:
            self._maintenance.stop()
        if self.live.store.is_owned:
            with suppress(StorageError), self.live.changing():
                pass


async def kept_running(job: Job) -> None:
    while True:
        try:
            return await job()
        except Exception:
            logger.exception("a background job failed, and starts again")
            await asyncio.sleep(_RESTART_S)
