"""Where and how the service listens."""

import gc
import logging
import math
import os
import re
import signal
import socket
import ssl
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

import uvicorn
from fastapi import FastAPI
from starlette.types import ASGIApp

from ampwise.service.api.credentials import MAKE_ONE, TOKEN_VARIABLE, is_loopback
from ampwise.service.api.tokens import Tokens
from evdata.errors import InputError
from siteconfig.ocpp import OcppSection

# A step lets go of the interpreter hundreds of times, and waits this long for each return while
# another thread works. The default is 5 ms.
_SWITCH_INTERVAL_S = 0.0002
_OPEN_FILES = 65_536
_YOUNG_OBJECTS = 20_000  # more than a step makes, so that its own never count as old


Say = Callable[[str], None]


@dataclass(frozen=True, slots=True)
class Listener:
    host: str = "127.0.0.1"
    port: int = 8000
    token: str | None = field(default=None, repr=False)
    tls_cert: Path | None = None
    tls_key: Path | None = None
    tokens_file: Path | None = None

    def __post_init__(self) -> None:
        if not (self.token or self.tokens_file or is_loopback(self.host)):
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

    def tokens(self) -> Tokens:
        return Tokens(self.token, self.tokens_file)

    def certificate(self) -> str | None:
        """The server's own, without the key that its file may hold too."""
        text = self.tls_cert.read_text("latin-1") if self.tls_cert else ""
        found = re.search(f"{ssl.PEM_HEADER}.*?{ssl.PEM_FOOTER}", text, re.S)
        return found[0] if found else None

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

    def url_for_peers(self, bound: socket.socket, advertised: str | None) -> str:
        """Where other processes on the same database reach this one."""
        scheme, (address, port, *_) = "https" if self.tls_cert else "http", bound.getsockname()
        if advertised is None:
            is_any = address in ("0.0.0.0", "::")
            return f"{scheme}://{socket.gethostname()}:{port}" if is_any else self.url(bound)
        with suppress(ValueError):
            parts = urlsplit(advertised if "://" in advertised else f"{scheme}://{advertised}")
            is_bare = not (parts.path.strip("/") or parts.query or parts.username)
            if (
                parts.scheme == scheme
                and re.fullmatch(r"[\w.:-]+", parts.hostname or "")
                and is_bare
            ):
                return f"{scheme}://{parts.netloc}{'' if parts.port else f':{port}'}"
        raise InputError(
            f"--advertise: give this process's own host, or {scheme}://HOST:PORT, with no path."
        )

    def announce(self, bound: socket.socket, ocpp: bool, say: Say, prefix: str = "") -> None:
        """Calls that come before the server runs wait on its socket."""
        url = self.url(bound)
        say(f"Serving at {url} (dashboard), and {url}/docs (API).")
        if ocpp:
            say(f"Chargers connect to {url.replace('http', 'ws', 1)}{prefix}/ocpp/<charger id>.")

    def server(self, app: ASGIApp) -> uvicorn.Server:
        server = uvicorn.Server(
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
                ws_per_message_deflate=True,  # OCPP 2.0.1 requires it, for chargers that ask
            )
        )
        if isinstance(app, FastAPI):
            follow_ocpp_settings(server, [app.state.live.config.ocpp])
        return server

    def serve(self, app: FastAPI, bound: socket.socket) -> None:
        self.run(self.server(app), bound)

    def run(self, server: uvicorn.Server, bound: socket.socket) -> None:
        """Until SIGINT or SIGTERM."""
        logging.basicConfig(format="%(levelname)s %(message)s")
        logging.getLogger("ampwise").setLevel(logging.INFO)
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        _allow_many_sockets()
        gc.collect()
        gc.freeze()  # a full collection stops every frame, and the libraries make it 0.3 s long
        gc.set_threshold(_YOUNG_OBJECTS)
        # Uvicorn raises the signal again once it has stopped, which would skip our own clean-up.
        for number in signal.SIGINT, signal.SIGTERM:
            signal.signal(number, server.handle_exit)
        server.run([bound])


def follow_ocpp_settings(server: uvicorn.Server, sections: Sequence[OcppSection]) -> None:
    """For connections from now on. All sites share the port, so the most lenient counts."""
    pings_s = [section.ping_seconds or math.inf for section in sections]
    ping_s = max(pings_s, default=math.inf)  # some chargers never answer one
    config = server.config
    config.ws_ping_interval = config.ws_ping_timeout = None if ping_s == math.inf else ping_s
    config.ws_max_size = max(section.max_frame_bytes for section in sections or [OcppSection()])


def _allow_many_sockets() -> None:
    """A relayed charger takes two, and the usual limit is 1,024."""
    with suppress(ImportError, ValueError, OSError):  # Windows has no such limit
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(_OPEN_FILES, hard)
        if 0 <= soft < wanted:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
