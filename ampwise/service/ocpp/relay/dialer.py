"""Open a charger's socket to the backend, under its name and password there.

No error holds a header or a whole URL, since either may be a secret.
"""

import asyncio
import base64
import logging
import socket
import ssl
from collections.abc import Mapping, Sequence
from urllib.parse import quote, urlsplit

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import InvalidStatus, WebSocketException
from websockets.typing import Subprotocol

from ampwise.service.ocpp.access import basic_login, read_password_lines
from evdata.errors import InputError
from siteconfig.backend import BackendSection
from siteconfig.ocpp import ChargerSection

_OPEN_S = 45
_PING_S = 20
_PONG_S = 40  # a backend that is merely slow keeps its chargers
_LARGEST_FRAME = 8_000_000  # a list of all drivers' cards is sent in one
_REFUSALS = {
    401: "refuses the password. Check it, and the charger's id there.",
    403: "refuses the login. Check the password, and the charger's id there.",
    404: "does not know the charger. Check ocpp.backend.url, and the charger's id there.",
}

# At debug level the library would log each header and frame.
_SILENT = logging.Logger("backend", logging.CRITICAL + 1)


class DialError(Exception):
    """Its text follows "The backend". `status` is the HTTP code to give the charger."""

    def __init__(self, fault: str, status: int = 503) -> None:
        super().__init__(fault)
        self.status = status

    @property
    def is_refusal(self) -> bool:
        return self.status in _REFUSALS


class _NoRedirects(connect):
    def process_redirect(self, exc: Exception) -> Exception:
        return exc  # the password is for this address alone


class Dialer:
    """Raises InputError at once if a password or certificate cannot be read."""

    def __init__(self, section: BackendSection, chargers: Mapping[str, ChargerSection]) -> None:
        self._section, self._chargers = section, chargers
        self.passwords = read_password_lines(section.passwords_file, chargers, shortest=1)
        owners: dict[tuple[str, str], str] = {}
        for name, charger in chargers.items():
            place = (charger.backend.url or section.url).rstrip("/"), charger.backend.id or name
            if (owner := owners.setdefault(place, name)) != name:
                raise InputError(
                    f"ocpp.chargers: at the backend, {owner!r} and {name!r} both are {place[1]!r}. "
                    "Give each a backend.id of its own."
                )
            if charger.backend.password is not None:
                if name in self.passwords:
                    raise InputError(
                        f"ocpp.chargers.{name}.backend.password: {section.passwords_file} has one "
                        "for it too. Keep one."
                    )
                self.passwords[name] = charger.backend.password.get_secret_value()
        try:
            self._tls = ssl.create_default_context(cafile=section.ca_file)
        except OSError as error:
            raise InputError(
                f"ocpp.backend.ca_file: {section.ca_file} cannot be used ({error.strerror}). "
                "Give a PEM file of certificates."
            ) from None
        self._lookups: dict[tuple[str, int], asyncio.Task[list[str]]] = {}

    async def dial(
        self, name: str, protocols: Sequence[str], headers: Mapping[str, str]
    ) -> ClientConnection:
        """`protocols` and `headers` are the charger's own. Raises DialError."""
        try:
            async with asyncio.timeout(_OPEN_S):
                opened = await self._open(name, protocols, headers)
        except InvalidStatus as error:
            if (status := error.response.status_code) in _REFUSALS:
                raise DialError(_REFUSALS[status], status) from None
            remedy = " Give the address that it leads to." if 300 <= status < 400 else ""
            raise DialError(f"answers HTTP {status}.{remedy}") from None
        except ssl.SSLCertVerificationError as error:
            raise DialError(
                f"has a certificate that is not trusted ({error.verify_message.rstrip('.')}). "
                "Use the host that it names, and give its authority in ocpp.backend.ca_file."
            ) from None
        except (ssl.SSLError, WebSocketException, EOFError):
            raise DialError(
                "does not complete the handshake. Check ws or wss, and the port."
            ) from None
        except socket.gaierror:
            raise DialError("has a name that cannot be looked up.") from None
        except OSError:
            raise DialError("cannot be reached.") from None
        if opened.subprotocol is None and len(protocols) > 1:
            opened.transport.abort()
            raise DialError("does not say which version of OCPP it speaks.")
        return opened

    async def _open(
        self, name: str, protocols: Sequence[str], headers: Mapping[str, str]
    ) -> ClientConnection:
        own = self._chargers[name].backend
        parts, their_name = urlsplit(own.url or self._section.url), own.id or name
        path = f"{parts.path.rstrip('/')}/{quote(their_name, safe='*=+:@')}"
        is_secure = parts.scheme == "wss"
        port = parts.port or (443 if is_secure else 80)
        failure = OSError()
        for address in await self._look_up(parts.hostname or "", port):
            try:
                return await _NoRedirects(
                    parts._replace(path=path).geturl(),
                    host=address,
                    port=port,
                    ssl=self._tls if is_secure else None,
                    subprotocols=[Subprotocol(protocol) for protocol in protocols],
                    additional_headers=self._login(name, their_name, headers),
                    user_agent_header=_ascii(headers.get("user-agent", "")) or None,
                    compression="deflate" if "sec-websocket-extensions" in headers else None,
                    proxy=None,
                    open_timeout=None,
                    ping_interval=_PING_S,
                    ping_timeout=_PONG_S,
                    close_timeout=1,
                    max_size=_LARGEST_FRAME,
                    max_queue=4,
                    logger=_SILENT,
                )
            except ssl.SSLError:
                raise
            except OSError as error:
                failure = error
        raise failure

    def _login(self, name: str, their_name: str, headers: Mapping[str, str]) -> dict[str, str]:
        if name in self.passwords:
            password = self.passwords[name].encode()
        elif their_name != name and (login := basic_login(headers)):
            password = login[1]
        else:
            given = _ascii(headers.get("authorization", ""))
            return {"Authorization": given} if given else {}
        encoded = base64.b64encode(their_name.encode() + b":" + password).decode()
        return {"Authorization": f"Basic {encoded}"}

    async def _look_up(self, host: str, port: int) -> list[str]:
        """Chargers share a look-up, or a dead name server would take the threads of the plan."""
        task = self._lookups.get((host, port))
        if task is None or task.done():
            task = self._lookups[host, port] = asyncio.create_task(_addresses(host, port))
        if addresses := await asyncio.shield(task):
            return addresses
        raise socket.gaierror


async def _addresses(host: str, port: int) -> list[str]:
    try:
        found = await asyncio.get_running_loop().getaddrinfo(host, port, type=socket.SOCK_STREAM)
    except OSError:
        return []
    return list(dict.fromkeys(str(address[0]) for *_, address in found))


def _ascii(value: str) -> str:
    return value if value.isascii() and value.isprintable() else ""
