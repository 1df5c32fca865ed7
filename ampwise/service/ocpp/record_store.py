"""The chargers' records in the site's store, one document each."""

import asyncio
from collections.abc import Mapping, Sequence
from zoneinfo import ZoneInfo

from ampwise.service.errors import StorageError
from ampwise.service.ocpp.records import ChargerRecord, Session
from ampwise.service.ocpp.snapshots import session_id
from ampwise.service.ocpp.station import Station
from ampwise.service.site.live import LiveSite
from ampwise.service.store.documents import as_document, load_document
from controller.site import Site
from siteconfig.site_file import SiteFile

_LOGGED_PER_CONNECTOR = 4
_FOLDER = "ocpp/"


class RecordStore:
    def __init__(self, live: LiveSite) -> None:
        self._live = live
        self.stations: dict[str, Station] = {}
        self.place_stations(self.read_new(live.config, live.site))
        self._late: set[asyncio.Task[bool]] = set()
        self._turn = asyncio.Lock()
        self._begun = self._stored = 0

    def read_new(self, config: SiteFile, site: Site) -> dict[str, ChargerRecord]:
        """Of the chargers that are not placed yet. It waits for the database."""
        names = config.ocpp.all_chargers(site.index_of).keys() - self.stations.keys()
        store = self._live.store
        return {name: load_document(store, _FOLDER + name, ChargerRecord) for name in names}

    def place_stations(self, records: Mapping[str, ChargerRecord]) -> None:
        """Add the site's chargers that are missing. The others may have moved in its order."""
        config, site = self._live.config, self._live.site
        dc_ids = {name for name, feed in config.site.feeds().items() if feed.is_dc}
        zone = ZoneInfo(config.site.timezone)
        for name, section in config.ocpp.all_chargers(site.index_of).items():
            if name not in self.stations:
                record, has_backend = records[name], config.ocpp.backend is not None
                self.stations[name] = Station(
                    name, section, record, site, zone, dc_ids, has_backend
                )
            self.stations[name].settings = section
            for connector in self.stations[name].connectors:
                connector.index = site.index_of[connector.station_id]

    def queue(self) -> None:
        """For the next commit, whoever makes it."""
        overrides, erased = self._live.state.overrides, False
        for station in self.stations.values():
            for connector in station.connectors if overrides else ():
                if (session := connector.held.session) and session.driver_id:
                    override = overrides.get(session_id(station, session))
                    if override and override.anonymous:  # the driver has been erased
                        session.driver_id, station.unsaved, erased = None, True, True
            if station.unsaved:
                self._live.store.put(_FOLDER + station.name, as_document(station.record))
                station.unsaved = False
        if erased:
            self._live.store.scrub_after_commit()

    async def store(self) -> bool:
        """Whether all that is known now is on disk. Callers that wait together share a commit."""
        needed = self._begun + 1
        await asyncio.sleep(0)  # lets those that were started together join in
        async with self._turn:
            if self._stored < needed:
                self._begun += 1
                self.queue()
                if await asyncio.to_thread(self._commit):
                    self._stored = self._begun
            return self._stored >= needed

    async def store_within(self, seconds: float) -> None:
        """For a backend's answer, which a failing disk must not keep from the charger."""
        task = asyncio.create_task(self.store())
        self._late.add(task)
        task.add_done_callback(self._late.discard)
        await asyncio.wait([task], timeout=seconds)

    def mark_logged(self, ended: Sequence[tuple[Station, Session]]) -> None:
        for station, session in ended:
            record, session.driver_id = station.record, None
            record.unlogged = [other for other in record.unlogged if other is not session]
            kept = _LOGGED_PER_CONNECTOR * len(station.connectors)
            record.logged, station.unsaved = [*record.logged, session][-kept:], True

    def _commit(self) -> bool:
        try:
            self._live.store.commit_documents(_FOLDER)  # it waits for no step
        except StorageError:
            return False  # the next step raises the alert
        return True
