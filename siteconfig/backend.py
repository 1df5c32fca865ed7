"""The `ocpp.backend` sections: the billing backend that chargers' messages are passed on to."""

from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field

from siteconfig.fields import AddressSection, File, Password


def _websocket_url(url: str) -> str:
    """No message shows the value, which may hold a password."""
    url = url.strip()
    try:
        parts = urlsplit(url)
        host = parts.port != 0 and (parts.hostname or "").encode("idna")
    except ValueError:
        host = b""
    if not (host and parts.scheme in ("ws", "wss") and url.isprintable()) or " " in url:
        raise ValueError("give a WebSocket address, as in wss://backend.example/ocpp.")
    if "@" in parts.netloc:
        raise ValueError("it holds a login. Give that as a charger's 'backend.password' instead.")
    if "#" in url:
        raise ValueError("a WebSocket address cannot have '#'. Write it as %23.")
    return url


Url = Annotated[str, AfterValidator(_websocket_url)]


class BackendSection(AddressSection):
    url: Url
    """What the chargers were pointed at, without their id, which is added."""
    ca_file: File | None = None
    """For `wss`: the authorities to trust, in place of the system's."""
    passwords_file: File | None = None
    """One `charger id:password` on each line, for the backend. By default a charger's own."""
    checks_passwords: bool = False
    """The backend refuses a wrong password, so chargers need none in `ocpp.passwords_file`."""
    redial_seconds: Annotated[float, Field(ge=0, le=60)] = 5
    """How long a lost backend is tried again before its charger is disconnected."""


class ChargerBackendSection(AddressSection):
    url: Url | None = None
    """In place of `ocpp.backend.url`. The id is added to it too."""
    id: Annotated[str, Field(min_length=1)] | None = None
    """What the backend calls this charger. By default its id here."""
    password: Password | None = None
    """Its password at the backend. It is never logged or stored."""
