"""Where and how the service listens, and a site served there until it is stopped."""

import gc
import logging
import os
import signal
import socket
import ssl
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

import uvicorn
from fastapi import FastAPI

from ampwise.service.api.credentials import MAKE_ONE, TOKEN_VARIABLE, is_loopback
from ampwise.service.app import create_app, create_ocpp_app
from ampwise.service.ocpp.central_system import CentralSystem
from ampwise.service.ocpp.site_file_watch import SiteSource
from ampwise.service.site.live import LiveSite
from ampwise.service.store import Store
from evdata.errors import InputError
from siteconfig.ocpp import OcppSection

# A step lets go of the interpreter hundreds of times, and waits this long for each return while
# another thread trains. The default is 5 ms.
SWITCH_INTERVAL_S = 0.0002
_OPEN_FILES = 10_240
_YOUNG_OBJECTS = 20_000  # more than a step makes, so that its own never count as old


Say = Callable[[str], None]


@dataclass(frozen=True, slots=True)
class Listener:
    host: str = "127.0.0.1"
    port: int = 8000
    token: str | None = field(default=None, repr=False)
    tls_cert: Path | None = None
    tls_key: Path | None = None

    def __post_init__(self) -> None:
        if not (self.token or is_loopback(self.host)):
            raise InputError(
                f"--host {self.host}: other machines could reach it, so it needs a token. "
                f"Set {TOKEN_VARIABLE} or --token-file. {MAKE_ONE}"
            )
        if self.tls_key and not self.tls_cert:
            raise InputError("--tls-key needs its certificate. Add --tls-cert.")
        if self.tls_cert:
            try:
                context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
                context.load_cert_chain(self.tls_cert, self.tls_key, password="")
            except OSError as error:
                raise InputError(
                    f"{self.tls_cert}: cannot be used for TLS ({error.strerror}). Give a PEM "
                    "certificate and its unencrypted key."
                ) from None

    def bind(self) -> socket.socket:
        """Taken before the slow start, so that a busy port is told at once."""
        try:
            family, kind, protocol, _, address = socket.getaddrinfo(
                self.host, self.port, type=socket.SOCK_STREAM
            )[0]
            # Only with the protocol named does asyncio turn off Nagle's 40 ms delay.
            bound = socket.socket(family, kind, protocol)
            try:
                bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, os.name == "posix")
                bound.bind(address)
                bound.listen(socket.SOMAXCONN)
            except OSError:
                bound.close()
                raise
        except (OSError, UnicodeError) as error:
            reason = getattr(error, "strerror", error)
            raise InputError(
                f"cannot listen on {self.host}:{self.port} ({reason}). Change --host or --port."
            ) from None
        return bound

    def url(self, bound: socket.socket) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'https' if self.tls_cert else 'http'}://{host}:{bound.getsockname()[1]}"

    def announce(self, bound: socket.socket, ocpp: bool, say: Say) -> None:
        """Calls that come before the server runs wait on its socket."""
        url = self.url(bound)
        say(f"Serving at {url} (dashboard), and {url}/docs (API).")
        if ocpp:
            say(f"Chargers connect to {url.replace('http', 'ws', 1)}/ocpp/<charger id>.")

    def server(self, app: FastAPI) -> uvicorn.Server:
        ocpp = app.state.live.config.ocpp
        return uvicorn.Server(
            uvicorn.Config(
                app,
                ssl_certfile=self.tls_cert,
                ssl_keyfile=self.tls_key,
                access_log=False,  # paths hold drivers' ids
                log_config=None,
                log_level="warning",
                server_header=False,
                proxy_headers=False,
                timeout_keep_alive=120,  # longer than a step, so a backend keeps its connection
                timeout_graceful_shutdown=10,
                ws_max_size=ocpp.max_frame_bytes,
                ws_ping_interval=ocpp.ping_seconds,  # some chargers never answer one
                ws_ping_timeout=ocpp.ping_seconds,
                ws_per_message_deflate=True,  # OCPP 2.0.1 requires it, for chargers that ask
            )
        )

    def serve(self, app: FastAPI, bound: socket.socket) -> None:
        """Until SIGINT or SIGTERM."""
        logging.basicConfig(format="%(levelname)s %(message)s")
        logging.getLogger("ampwise").setLevel(logging.INFO)
        sys.setswitchinterval(SWITCH_INTERVAL_S)
        _allow_many_sockets()
        gc.collect()
        gc.freeze()  # a full collection stops every frame, and the libraries make it 0.3 s long
        gc.set_threshold(_YOUNG_OBJECTS)
        server = self.server(app)
        # Uvicorn raises the signal again once it has stopped, which would skip our own clean-up.
        for number in signal.SIGINT, signal.SIGTERM:
            signal.signal(number, server.handle_exit)
        server.run([bound])


def serve_site(
    source: SiteSource, db: Path, listener: Listener, ocpp: bool, replay: bool, say: Say
) -> None:
    config = source.load()
    if config.ocpp.backend and not ocpp:
        say("warning: ocpp.backend counts only with --ocpp.")
    with listener.bind() as bound, closing(Store(db)) as store:
        live = LiveSite(config, store, replay)
        for message in live.log.warnings:
            say(f"warning: {message}")
        if live.hold_s < live.controller.step_s and not ocpp:
            say(
                f"warning: with meter.fuse_a pilots hold for {live.hold_s:.0f} s, which is less "
                "than a step. Set step_minutes to 2 or less, and call that often."
            )
        if ocpp:
            for message in _relay_warnings(config.ocpp):
                say(f"warning: {message}")
            app = create_ocpp_app(CentralSystem(live), listener.host, listener.token, source=source)
        else:
            app = create_app(live, listener.token)
        listener.announce(bound, ocpp, say)
        listener.serve(app, bound)


def _allow_many_sockets() -> None:
    """A relayed charger takes two, and the usual limit is 1,024."""
    with suppress(ImportError, ValueError, OSError):  # Windows has no such limit
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(_OPEN_FILES, hard)
        if 0 <= soft < wanted:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def _relay_warnings(ocpp: OcppSection) -> Iterator[str]:
    if ocpp.backend is None:
        return
    for key in "id_tags", "remote_start", "heartbeat_seconds":
        if key in ocpp.model_fields_set and getattr(ocpp, key) is not False:
            yield f"ocpp.{key} has no effect, since the backend decides that."
    urls = [ocpp.backend.url, *filter(None, (own.backend.url for own in ocpp.chargers.values()))]
    if any(p.scheme == "ws" and not is_loopback(p.hostname or "") for p in map(urlsplit, urls)):
        yield "passwords and cards go to the backend in the clear. Use wss:// if it has that."
