"""Take in chargers and passwords that are added to the site's files, with no restart."""

import asyncio
import logging
from pathlib import Path

from ampwise.service.ocpp.endpoint import Endpoint, Logins
from ampwise.service.site.actions import set_site_file_fault
from ampwise.service.site.source import SiteSource, WatchedFiles
from evdata.errors import InputError
from evdata.log import quote
from siteconfig.fields import Section
from siteconfig.site_file import SiteFile

logger = logging.getLogger(__name__)

_POLL_S = 1
_LIVE_KEYS = ("chargers", "backend", "passwords_file")  # of `ocpp`


class SiteFileWatch:
    """A file that cannot be used raises an alert, and the site runs on as it was."""

    def __init__(self, endpoint: Endpoint, source: SiteSource) -> None:
        self._endpoint, self._source = endpoint, source
        self._files = WatchedFiles(source.files(endpoint.central.live.config))

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_POLL_S)
            if self._files.have_changed():
                await self.reload()

    async def reload(self) -> None:
        try:
            new = await asyncio.to_thread(self._source.load)
            self._files.follow(await asyncio.to_thread(self._source.files, new))
            left = await take_in(self._endpoint, new, path := self._source.path)
            fault = f"{path}: changes to {', '.join(left)} need a restart." if left else None
        except InputError as error:
            fault = f"{error} The site runs on as it was."
        except Exception as error:
            logger.exception("could not take in the site file")
            fault = f"The changed site file was not taken in ({type(error).__name__}). Restart."
        await asyncio.to_thread(set_site_file_fault, self._endpoint.central.live, fault)


async def take_in(endpoint: Endpoint, new: SiteFile, path: Path) -> list[str]:
    """Returns the keys whose change needs a restart. Raises InputError if nothing was taken."""
    central, old = endpoint.central, endpoint.central.live.config
    await asyncio.to_thread(_check_only_added, old, new, path)
    ocpp = old.ocpp.model_copy(update={key: getattr(new.ocpp, key) for key in _LIVE_KEYS})
    config = old.model_copy(update={"site": new.site, "ocpp": ocpp})
    logins = await asyncio.to_thread(Logins, config, endpoint.logins.host)
    if (config.site, ocpp.chargers) != (old.site, old.ocpp.chargers):
        await central.add_chargers(config)
    central.live.config, central.settings, endpoint.logins = config, ocpp, logins
    logger.info("%s is read again: %d chargers.", path, len(central.stations))
    left = [f"ocpp.{key}" for key in _changed(ocpp, new.ocpp)]
    return left + [key for key in _changed(config, new) if key != "ocpp"]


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
