"""Who may connect: HTTP Basic passwords, as in security profiles 1 and 2."""

import base64
from collections.abc import Collection, Mapping
from pathlib import Path

from ampwise.service.api.credentials import (
    MAKE_ONE,
    SHORTEST_SECRET,
    is_loopback,
    names_loopback,
    read_secrets,
    same_secret,
)
from evdata.errors import InputError, suggest
from evdata.log import quote


def read_passwords(
    path: Path | None,
    chargers: Collection[str],
    host: str,
    exempt: Collection[str] = (),
    other_remedy: str = "",
) -> dict[str, str]:
    """Off loopback, all but the `exempt` must have one."""
    passwords = read_password_lines(path, chargers, SHORTEST_SECRET)
    missing = [name for name in chargers if name not in passwords and name not in exempt]
    if missing and not is_loopback(host):
        raise InputError(
            f"--host {host}: other machines could reach it, so every charger needs a password, and "
            f"{quote(missing[0])} has none. Add `id:password` to ocpp.passwords_file. {MAKE_ONE} "
            f"{other_remedy}".strip()
        )
    return passwords


def read_password_lines(
    path: Path | None, chargers: Collection[str], shortest: int
) -> dict[str, str]:
    """No message shows a line's text, which may be a password."""
    passwords: dict[str, str] = {}
    lines = read_secrets(path).splitlines() if path else []
    for number, line in enumerate(lines, 1):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        name, colon, password = (part.strip() for part in line.partition(":"))
        place = f"{path}, line {number}"
        if not colon or name not in chargers:
            hint = suggest(name, chargers)[:200] if colon else "Write `id:password`."
            raise InputError(f"{place}: does not start with one of the site's chargers. {hint}")
        if name in passwords:
            raise InputError(f"{place}: {quote(name)} has a password already. Keep one.")
        if len(password) < shortest:
            raise InputError(
                f"{place}: a password needs {shortest} characters. {MAKE_ONE}"
                if shortest > 1
                else f"{place}: the password is missing. Add it, or remove the line."
            )
        passwords[name] = password
    return passwords


def basic_login(headers: Mapping[str, str]) -> tuple[bytes, bytes] | None:
    """The user and the password."""
    scheme, _, encoded = headers.get("authorization", "").partition(" ")
    try:
        user, _, password = base64.b64decode(encoded.strip(), validate=True).partition(b":")
    except ValueError:
        return None
    return (user, password) if scheme.lower() == "basic" else None


def refusal(name: str, password: str | None, headers: Mapping[str, str], peer: str) -> str | None:
    """Why this connection may not speak for the charger, if it may not."""
    if password is None:
        # A proxy or a web page reaches loopback too, on behalf of anyone.
        relayed = any(key in headers for key in ("origin", "forwarded", "x-forwarded-for"))
        if is_loopback(peer) and names_loopback(headers.get("host", "")) and not relayed:
            return None
        return "it needs a password to connect from elsewhere. Add one to ocpp.passwords_file."
    user, given = basic_login(headers) or (b"", b"")
    # Some 1.6 chargers take their key as hex, and send the bytes that it stands for.
    matches = same_secret(given.hex(), password.encode().hex()) | same_secret(
        given.hex(), password.lower()
    )
    if matches and user == name.encode():
        return None
    return "its password is missing or wrong."
