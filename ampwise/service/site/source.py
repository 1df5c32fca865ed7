"""Where a site's settings come from, and whether those files have changed."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from evdata.errors import InputError
from evdata.yaml_input import read_yaml
from siteconfig.document import INCLUDED_KEYS, find_scenario
from siteconfig.site_file import SiteFile, load_site_file

Mark = tuple[int, int] | None


@dataclass(frozen=True, slots=True)
class SiteSource:
    """A site file, and the `--set` flags that go with it."""

    name: str | Path
    changes: Sequence[tuple[str, Any]] = ()

    @property
    def path(self) -> Path:
        return self.name if isinstance(self.name, Path) else find_scenario(self.name)

    def load(self) -> SiteFile:
        return load_site_file(self.name, self.changes)

    def included(self) -> list[Path]:
        """The YAML files that hold its `site` or its `tariff`."""
        with suppress(InputError, AttributeError):
            names = map(read_yaml(self.path).get, INCLUDED_KEYS)
            return [self.path.parent / Path(n).expanduser() for n in names if isinstance(n, str)]
        return []

    def files(self, config: SiteFile | None) -> list[Path]:
        return [self.path, *self.included(), *files_named_in(config)]


class WatchedFiles:
    def __init__(self, paths: Sequence[Path], are_new: bool = False) -> None:
        self._read = self._seen = dict.fromkeys(paths) if are_new else marks(paths)

    def have_changed(self) -> bool:
        """True once for each change, when two calls have seen the same: it is then all written."""
        self._seen, before = marks(list(self._read)), self._seen
        if has_changed := self._seen != self._read and self._seen == before:
            self._read = self._seen
        return has_changed

    def follow(self, paths: Sequence[Path]) -> None:
        """These from now on. A change since the last True is not missed."""
        self._read = {path: self._read.get(path, mark) for path, mark in marks(paths).items()}


def files_named_in(value: object) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, BaseModel):
        for _, part in value:
            yield from files_named_in(part)


def marks(paths: Sequence[Path]) -> dict[Path, Mark]:
    def mark(path: Path) -> Mark:
        with suppress(OSError, ValueError):
            return (found := path.stat()).st_mtime_ns, found.st_size
        return None

    return {path: mark(path) for path in paths}
