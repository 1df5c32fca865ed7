"""The service in a process of its own that can be killed, on a clock that its owner moves."""

import asyncio
import logging
import multiprocessing
import socket
from collections.abc import Sequence
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from ampwise.demo.ocpp_day import pass_on_requests
from ampwise.demo.site import Clock
from ampwise.service.app import create_ocpp_app
from ampwise.service.listener import Listener
from ampwise.service.ocpp.central_system import CentralSystem
from ampwise.service.site.live import LiveSite
from ampwise.service.store import Store
from siteconfig.site_file import SiteFile

# Forked from a process that has done the imports, so that a restart takes a moment.
_CONTEXT = multiprocessing.get_context("forkserver")


class ServiceProcess:
    """Each command returns when it is done, or when the process has died."""

    def __init__(self, config: SiteFile, db: Path, clock: Clock) -> None:
        _CONTEXT.set_forkserver_preload([__name__])
        self._config, self._db, self._clock = config, db, clock
        self._now_s = _CONTEXT.RawValue("d", clock())
        self.is_running, self.url = False, ""

    async def start(self) -> None:
        self._pipe, theirs = _CONTEXT.Pipe()
        self.tell_time()
        with Listener(port=0).bind() as bound:
            self.url = Listener().url(bound)
            arguments = self._config, self._db, self._now_s, bound, theirs
            self._process = _CONTEXT.Process(target=_serve, args=arguments, daemon=True)
            self._process.start()
        theirs.close()
        self.is_running = True
        await asyncio.to_thread(self._pipe.recv)

    def kill(self) -> None:
        """With SIGKILL."""
        if self.is_running:
            self.is_running = False
            self._process.kill()
            self._process.join()

    def tell_time(self) -> None:
        self._now_s.value = self._clock()

    def time_out(self, charger: str) -> None:
        """Let the wait for this charger's reply run out now."""
        if self.is_running:
            self._pipe.send(charger)

    async def settle(self, arrivals: Sequence[dict[str, Any]] = ()) -> None:
        if self.is_running:
            self._pipe.send(list(arrivals))
            try:
                await asyncio.to_thread(self._pipe.recv)
            except (EOFError, ConnectionError):
                if self.is_running:  # and not killed by us
                    raise


def _serve(config: SiteFile, db: Path, now_s: Any, bound: socket.socket, pipe: Connection) -> None:
    logging.getLogger("ampwise.service.site.alerts").setLevel(logging.ERROR)

    central = CentralSystem(LiveSite(config, Store(db), replay=True, clock=lambda: now_s.value))

    async def settle(arrivals: list[dict[str, Any]]) -> None:
        await central.settle()
        if await asyncio.to_thread(pass_on_requests, central.live, arrivals):
            await central.settle()
        pipe.send(None)

    async def obey() -> None:
        pipe.send(None)
        try:
            async with asyncio.TaskGroup() as tasks:
                while True:
                    command = await asyncio.to_thread(pipe.recv)
                    if isinstance(command, list):
                        tasks.create_task(settle(command))
                    elif remote := central.stations[command].remote:
                        remote.time_out()  # type: ignore[attr-defined]
        except* EOFError:  # its owner has gone
            pass
        finally:
            pipe.close()
            server.should_exit = True

    server = Listener().server(create_ocpp_app(central, drive=obey))
    server.run([bound])
