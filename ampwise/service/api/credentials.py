"""Secrets and addresses, for the API's token and the chargers' passwords alike."""

import hashlib
import hmac
import ipaddress
import os
from pathlib import Path
from urllib.parse import urlsplit

from evdata.errors import InputError
from evdata.files import MB, read_bytes, wide_encoding
from evdata.log import Log

TOKEN_VARIABLE = "AMPWISE_TOKEN"
SHORTEST_SECRET = 16  # as OCPP asks
MAKE_ONE = "Make one with `openssl rand -hex 16`."


def read_secrets(path: Path) -> str:
    """No message shows any of the text."""
    data = read_bytes(path, MB, Log(str(path)))
    try:
        return data.decode(wide_encoding(data) or "utf-8-sig")
    except UnicodeError:
        raise InputError(f"{path}: the text is not UTF-8. Save it as UTF-8.") from None


def read_token(token_file: Path | None) -> str | None:
    """Never from a flag, which any user could read in the list of processes."""
    token = read_secrets(token_file) if token_file else os.environ.get(TOKEN_VARIABLE)
    if token is None:
        return None
    token = token.strip()
    if len(token) < SHORTEST_SECRET or not (token.isascii() and token.isprintable()):
        raise InputError(
            f"{token_file or TOKEN_VARIABLE}: a token needs {SHORTEST_SECRET} or more ASCII "
            f"characters, on one line. {MAKE_ONE}"
        )
    return token


def same_secret(given: str, secret: str) -> bool:
    """Through digests, so that the time taken does not even tell the secret's length."""
    return hmac.compare_digest(*(hashlib.sha256(s.encode()).digest() for s in (given, secret)))


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def names_loopback(host_header: str) -> bool:
    try:
        return is_loopback(urlsplit(f"//{host_header}").hostname or "")
    except ValueError:
        return False
