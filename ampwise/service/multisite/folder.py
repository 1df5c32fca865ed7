"""The site files of a folder, each as it last was when it could be used."""

import hashlib
import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ampwise.service.meters.source import Source
from ampwise.service.ocpp.endpoint import Logins
from ampwise.service.site.source import Mark, SiteSource, WatchedFiles, files_named_in, marks
from evdata.errors import InputError
from siteconfig.site_file import SiteFile

logger = logging.getLogger(__name__)

_SUFFIXES = (".yaml", ".yml")


@dataclass(frozen=True, slots=True, eq=False)
class Settings:
    """One reading of a site's files. `data` marks those that only a start reads, such as prices."""

    path: Path
    config: SiteFile
    data: dict[Path, Mark]
    digest: str  # the same in every process that has the same keys


@dataclass(frozen=True, slots=True)
class Entry:
    """`fault` says why the file, as it is now, is refused."""

    source: SiteSource
    files: WatchedFiles
    included: frozenset[Path] = frozenset()
    settings: Settings | None = None
    fault: str | None = None


class SiteFolder:
    """`path` may also be one site's file. `host` is where chargers will connect.

    `entries` is by site, and only ever replaced whole.
    """

    def __init__(self, path: Path, changes: Sequence[tuple[str, Any]], host: str) -> None:
        self.path, self._changes, self.host = path, changes, host
        self.is_one_file, self.is_readable = not path.is_dir(), True
        self.entries: dict[str, Entry] = {}
        self._by_path: dict[Path, Entry] = {}
        self._listed: set[Path] | None = None

    def scan(self, is_quiet: bool = False) -> None:
        """A file counts once two scans agree on it, since saving one takes several moves."""
        try:
            listed = self._list()
        except OSError as error:  # a disk that is away must not stop every site
            if self._listed is None:
                raise InputError(f"{self.path}: cannot be read ({error.strerror}).") from None
            if self.is_readable:
                logger.warning("%s: cannot be read (%s). Sites run on.", self.path, error.strerror)
            self.is_readable = False
            return
        self.is_readable = True
        is_first, before = self._listed is None, self._listed or set()
        by_path = {}
        for path in sorted(listed | before):
            if (entry := self._by_path.get(path)) is None:
                files = WatchedFiles([path], are_new=not is_first)
                entry = Entry(SiteSource(path, self._changes), files)
            is_due = entry.files.have_changed() or is_first
            by_path[path] = self._read(entry) if is_due and path in listed else entry
        if by_path != self._by_path:
            self.entries, old = _by_site(by_path, self.entries), self.entries
            for name, entry in self.entries.items():
                if (
                    entry.fault
                    and not is_quiet
                    and (name not in old or old[name].fault != entry.fault)
                ):
                    logger.warning("[%s] its file is refused: %s", name, entry.fault)
        self._by_path, self._listed = by_path, listed

    def _list(self) -> set[Path]:
        if self.is_one_file:
            return {self.path}
        files = (path for path in self.path.iterdir() if path.suffix.lower() in _SUFFIXES)
        return {path for path in files if not path.name.startswith((".", "~"))}  # editors' drafts

    def _read(self, entry: Entry) -> Entry:
        source, config = entry.source, None
        included = frozenset(path.resolve() for path in source.included())
        try:
            if not source.path.stem.isprintable():
                raise InputError("the file's name is not plain text. Rename it.")
            if not source.path.is_file():
                raise InputError(f"{source.path}: is no file. Remove it, or mend its link.")
            config = source.load()
            data = marks([*files_named_in(config.tariff), *files_named_in(config.meter)])
            self._try_out(config)
            settings = Settings(source.path, config, data, _digest(config))
            return Entry(source, entry.files, included, settings)
        except InputError as error:
            fault = str(error)
        except Exception as error:
            logger.exception("could not read %s", source.path)
            fault = f"{source.path}: cannot be used ({type(error).__name__}). See the log."
        finally:
            entry.files.follow(source.files(config))
        return replace(entry, included=entry.included | included, fault=fault)

    def _try_out(self, config: SiteFile) -> None:
        """All that could refuse it at a start, so that a running site is not stopped in vain."""
        config.build_controller()
        if config.service.ocpp:
            Logins(config, self.host)
        if config.meter and config.meter.source:
            Source(config.meter.source, config)


def _digest(config: SiteFile) -> str:
    """With no defaults and no folders, which may differ between releases and machines."""

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return sorted((str(key), plain(part)) for key, part in value.items())
        if isinstance(value, set | frozenset):
            return sorted(map(str, value))
        if isinstance(value, list | tuple):
            return list(map(plain, value))
        return value.name if isinstance(value, Path) else str(value)

    text = repr(plain(config.model_dump(exclude_defaults=True, warnings=False)))
    return hashlib.blake2b(text.encode(), digest_size=6).hexdigest()


def _by_site(by_path: dict[Path, Entry], before: dict[str, Entry]) -> dict[str, Entry]:
    """A file that only holds another's wiring or tariff is no site."""
    included = frozenset().union(*(entry.included for entry in by_path.values()))
    entries: dict[str, Entry] = {}
    for path, entry in by_path.items():
        if not (entry.settings or (entry.fault and path.resolve() not in included)):
            continue
        if twin := entries.get(path.stem):
            fault = f"{twin.source.path} and {path.name} are both '{path.stem}'. Keep one."
            running = before[path.stem].settings if path.stem in before else None
            entry = replace(twin, settings=running, fault=fault)
        entries[path.stem] = entry
    return entries
