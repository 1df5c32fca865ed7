"""Who may see or control which sites."""

import hashlib
import logging
import re
import time
from dataclasses import dataclass
from pathlib import Path

from ampwise.service.api.credentials import MAKE_ONE, SHORTEST_SECRET, read_secrets
from evdata.errors import InputError, refuse_newer_format

logger = logging.getLogger(__name__)

FORMAT = 1
_REREAD_S = 1
_ALL_SITES = "*"


@dataclass(frozen=True, slots=True)
class Grant:
    """`sites` is None for all of them."""

    may_control: bool = True
    sites: frozenset[str] | None = None

    def covers(self, site: str) -> bool:
        return self.sites is None or site in self.sites


class Tokens:
    """One `token` for everything, a `file` of tokens with a scope, or both. Raises InputError.

    The file is read again when it changes. If it is then bad, the tokens stay as they were, less
    those that it no longer has, and `fault` says why.
    """

    def __init__(self, token: str | None = None, file: Path | None = None) -> None:
        self._main, self._file = {_digest(token): Grant()} if token else {}, file
        self._text = read_secrets(file) if file else ""
        self._grants = _parse(self._text, file) if file else {}
        self._read_s = time.monotonic()
        self.fault: str | None = None

    @property
    def are_required(self) -> bool:
        return bool(self._main or self._file)

    def grant_of(self, token: str) -> Grant | None:
        """Through digests, so that the time taken tells nothing of any token."""
        self.refresh()
        return self._main.get(digest := _digest(token)) or self._grants.get(digest)

    def refresh(self) -> None:
        if self._file is None or time.monotonic() - self._read_s < _REREAD_S:
            return
        self._read_s, fault = time.monotonic(), None
        try:
            if (text := read_secrets(self._file)) != self._text or self.fault:
                self._text, named = text, set(map(_digest, _first_words(text)))
                self._grants = {key: one for key, one in self._grants.items() if key in named}
                self._grants = _parse(text, self._file)
        except InputError as error:
            fault = str(error)
        if fault and fault != self.fault:
            logger.warning("%s Until then, no token is added or changed.", fault)
        self.fault = fault


def _parse(text: str, path: Path) -> dict[bytes, Grant]:
    """No message shows a line's text, which may be a token."""
    grants: dict[bytes, Grant] = {}
    for number, line in enumerate(text.splitlines(), 1):
        place, line = f"{path}, line {number}", re.split(r"(?:^|\s)#", line)[0].strip()
        if version := re.fullmatch(r"format:\s*(\d{1,6})", line):
            refuse_newer_format(f"{path}: it", int(version[1]), FORMAT)
        elif line:
            token, access, sites = [*line.split(maxsplit=2), "", ""][:3]
            names = frozenset(filter(None, map(str.strip, sites.replace("\xa0", " ").split(","))))
            if access.lower() not in ("read", "control") or not names:
                raise InputError(
                    f"{place}: write the token, then `read` or `control`, then the sites with "
                    f"commas between them, or {_ALL_SITES} for all."
                )
            if len(token) < SHORTEST_SECRET or not (token.isascii() and token.isprintable()):
                message = f"a token needs {SHORTEST_SECRET} or more ASCII characters. {MAKE_ONE}"
                raise InputError(f"{place}: {message}")
            if _digest(token) in grants:
                raise InputError(f"{place}: this token has a line already. Keep one.")
            may_control = access.lower() == "control"
            grants[_digest(token)] = Grant(may_control, None if _ALL_SITES in names else names)
    return grants


def _first_words(text: str) -> list[str]:
    return [words[0] for words in map(str.split, text.splitlines()) if words]


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode()).digest()
