"""`ampwise serve`: one site, or a folder of them, until it is stopped."""

import logging
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ampwise.service.app import create_app, create_ocpp_app
from ampwise.service.listener import Listener, Say, follow_ocpp_settings
from ampwise.service.ocpp.central_system import CentralSystem
from ampwise.service.site.live import LiveSite
from ampwise.service.site.source import SiteSource
from ampwise.service.site.workers import WorkerPool
from ampwise.service.store import Store
from ampwise.service.store.locations import PostgresSites, SqliteFolder, is_url
from ampwise.service.warnings import warnings_of
from evdata.errors import InputError
from evdata.log import count
from siteconfig.document import shipped_scenarios
from siteconfig.site_file import SiteFile


@dataclass(frozen=True, slots=True)
class Options:
    """`changes` are those of `--set`, for every site."""

    db: str
    changes: Sequence[tuple[str, Any]] = ()
    replay: bool = False
    workers: int | None = None
    advertise: str | None = None


def is_folder(site: str) -> bool:
    """A shipped scenario's bare name means that scenario, as it always has."""
    return Path(site).is_dir() and site not in shipped_scenarios()


def serve(site: str, options: Options, listener: Listener, say: Say) -> None:
    if is_url(options.db) or is_folder(site):
        _serve_many(site, options, listener, say)
    else:
        _serve_one(SiteSource(site, options.changes), options, listener, say)


def _serve_one(source: SiteSource, options: Options, listener: Listener, say: Say) -> None:
    config, tokens, name = source.load(), listener.tokens(), source.path.stem
    with listener.bind() as bound, closing(Store(Path(options.db).expanduser())) as store:
        live = LiveSite(config, store, options.replay)
        if not options.replay:  # there, each step waits for it anyway
            live.learn_in(WorkerPool(options.workers))
        for message in warnings_of(live):
            say(f"warning: {message}")
        if config.service.ocpp:
            app = create_ocpp_app(CentralSystem(live), listener.host, tokens, None, source, name)
        else:
            app = create_app(live, tokens, name)
        listener.announce(bound, config.service.ocpp, say)
        listener.serve(app, bound)


def _place_for_many(db: str) -> PostgresSites | SqliteFolder:
    return PostgresSites(db) if is_url(db) else SqliteFolder(Path(db).expanduser())


def _serve_many(site: str, options: Options, listener: Listener, say: Say) -> None:
    """Also one site on PostgreSQL, which another process may take over."""
    from ampwise.service.multisite.app import create_gateway
    from ampwise.service.multisite.folder import SiteFolder
    from ampwise.service.multisite.log import SiteFormatter
    from ampwise.service.multisite.ownership import Ownership, SharedOwnership
    from ampwise.service.multisite.sites import Sites

    logging.basicConfig()
    logging.getLogger().handlers[0].setFormatter(SiteFormatter())
    path = Path(site) if is_folder(site) else SiteSource(site).path
    folder, tokens = SiteFolder(path, options.changes, listener.host), listener.tokens()
    with listener.bind() as bound, closing(_place_for_many(options.db)) as location:
        if isinstance(location, PostgresSites):
            url = listener.url_for_peers(bound, options.advertise)
            ownership: Ownership = SharedOwnership(location, url, listener.certificate())
        else:
            location.take()
            ownership = Ownership(location)
        folder.scan(is_quiet=folder.is_one_file)
        faults = [entry.fault for entry in folder.entries.values()]
        if faults and all(faults):
            raise InputError(str(faults[0]) if folder.is_one_file else f"{path}: no site can run.")
        sites = Sites(folder, ownership, WorkerPool(options.workers), options.replay)
        server = listener.server(create_gateway(sites, tokens))

        def configs() -> list[SiteFile]:
            return [entry.settings.config for entry in folder.entries.values() if entry.settings]

        sites.on_files = lambda: follow_ocpp_settings(
            server, [c.ocpp for c in configs() if c.service.ocpp]
        )
        sites.on_files()
        sites.should_end = lambda: server.should_exit  # before the server waits for open requests
        if not folder.is_one_file:
            say(f"Found {count(len(configs()), 'site')} in {path}, kept in {location.label}.")
        prefix = "" if folder.is_one_file else "/sites/<site>"
        listener.announce(bound, any(c.service.ocpp for c in configs()), say, prefix)
        listener.run(server, bound)
