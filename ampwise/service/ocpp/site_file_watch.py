"""Take in chargers and passwords that are added to the site's files, with no restart."""

import asyncio
import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ampwise.service.ocpp.central_system import CentralSystem
from ampwise.service.ocpp.endpoint import Endpoint, Logins
from evdata.errors import InputError
from evdata.log import quote
from evdata.yaml_input import read_yaml
from siteconfig.document import find_scenario
from siteconfig.fields import Section
from siteconfig.site_file import SiteFile, load_site_file

logger = logging.getLogger(__name__)

_POLL_S = 1
_LIVE_KEYS = ("chargers", "backend", "passwords_file")  # of `ocpp`


@dataclass(frozen=True, slots=True)
class SiteSource:
    """A site file, and the `--set` flags that go with it."""

    name: str | Path
    changes: Sequence[tuple[str, Any]] = ()

    def load(self) -> SiteFile:
        return load_site_file(self.name, self.changes)


class SiteFileWatch:
    """A file that cannot be used raises an alert, and the site runs on as it was."""

    def __init__(self, central: CentralSystem, endpoint: Endpoint, source: SiteSource) -> None:
        self._central, self._endpoint, self._source = central, endpoint, source
        self._path = find_scenario(source.name)
        self._watched = self._files(central.live.config)
        self._read = _marks(self._watched)

    async def run(self) -> None:
        seen = self._read
        while True:
            await asyncio.sleep(_POLL_S)
            seen, before = _marks(self._watched), seen
            if seen != self._read and seen == before:  # and so is no longer being written
                await self.reload()

    async def reload(self) -> None:
        self._read = _marks(self._watched)
        try:
            fault = await self._reload()
        except InputError as error:
            fault = f"{error} The site runs on as it was."
        except Exception as error:
            logger.exception("could not take in the site file")
            fault = f"The changed site file was not taken in ({type(error).__name__}). Restart."
        await asyncio.to_thread(self._alert, fault)

    async def _reload(self) -> str | None:
        old, new = self._central.live.config, await asyncio.to_thread(self._source.load)
        if (files := await asyncio.to_thread(self._files, new)) != self._watched:
            self._watched, self._read = files, _marks(files)
        await asyncio.to_thread(_check_only_added, old, new, self._path)
        ocpp = old.ocpp.model_copy(update={key: getattr(new.ocpp, key) for key in _LIVE_KEYS})
        config = old.model_copy(update={"site": new.site, "ocpp": ocpp})
        logins = await asyncio.to_thread(Logins, config, self._endpoint.logins.host)
        if (config.site, ocpp.chargers) != (old.site, old.ocpp.chargers):
            await self._central.add_chargers(config)
        self._central.live.config, self._central.settings = config, ocpp
        self._endpoint.logins = logins
        logger.info("%s is read again: %d chargers.", self._path, len(self._central.stations))
        left = [f"ocpp.{key}" for key in _changed(ocpp, new.ocpp)]
        left += [key for key in _changed(config, new) if key != "ocpp"]
        return f"{self._path}: changes to {', '.join(left)} need a restart." if left else None

    def _files(self, config: SiteFile) -> list[Path]:
        ocpp, files = config.ocpp, [self._path, config.ocpp.passwords_file]
        if ocpp.backend:
            files += [ocpp.backend.passwords_file, ocpp.backend.ca_file]
        with suppress(InputError, AttributeError):
            if isinstance(included := read_yaml(self._path).get("site"), str):
                files.append(self._path.parent / Path(included).expanduser())
        return [path for path in files if path]

    def _alert(self, fault: str | None) -> None:
        live = self._central.live
        with live.lock:
            for message in None, fault:  # each fault is an alert of its own, and so is logged
                live.alerts.set("site file", message, live.clock())


def _check_only_added(old: SiteFile, new: SiteFile, path: Path) -> None:
    """A charger that is gone from the file may still draw, and its profiles are for its rating."""
    sites = old.build_site(), old.model_copy(update={"site": new.site}).build_site()
    before, after = (
        c.ocpp.all_chargers(s.index_of) for c, s in zip((old, new), sites, strict=True)
    )
    ratings = [{charger.station_id: charger for charger in site.chargers} for site in sites]
    feeds = [{s: feed.is_dc for s, feed in config.site.feeds().items()} for config in (old, new)]
    for name, section in before.items():
        is_same = name in after and _changed(section, after[name]) in ([], ["backend"])
        if not is_same or any(
            (ratings[0][s], feeds[0].get(s)) != (ratings[1][s], feeds[1].get(s))
            for s in section.connectors
        ):
            raise InputError(f"{path}: changing or removing {quote(name)} needs a restart.")
    lines = [site.connection and site.connection.line_count for site in sites]
    for key, has_changed in {
        "site.timezone": old.site.timezone != new.site.timezone,
        "the site's supply": lines[0] != lines[1],
        "ocpp.backend": (old.ocpp.backend is None) != (new.ocpp.backend is None),
    }.items():
        if has_changed:
            raise InputError(f"{path}: this change of {key} needs a restart.")


def _changed(old: Section, new: Section) -> list[str]:
    return [key for key in type(old).model_fields if getattr(old, key) != getattr(new, key)]


def _marks(paths: Sequence[Path]) -> list[tuple[int, int] | None]:
    def mark(path: Path) -> tuple[int, int] | None:
        with suppress(OSError):
            return (found := path.stat()).st_mtime_ns, found.st_size
        return None

    return [mark(path) for path in paths]
