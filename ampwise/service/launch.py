"""Put a service together from its parts, and run it until it is stopped."""

import socket
import tempfile
import threading
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from ampwise.service.api.app import create_app
from ampwise.service.live import LiveSite
from ampwise.service.ocpp.app import create_ocpp_app
from ampwise.service.ocpp.core.central import Central
from ampwise.service.server import Listener
from ampwise.service.store import Store
from ampwise.service.store.sessions import import_sessions
from siteconfig.site_file import SiteFile, load_site_file

Say = Callable[[str], None]


def serve_site(
    config: SiteFile, db: Path, listener: Listener, ocpp: bool, replay: bool, say: Say
) -> None:
    with listener.bind() as bound, closing(Store(db)) as store:
        live = LiveSite(config, store, replay)
        for message in live.log.warnings:
            say(f"warning: {message}")
        if ocpp:
            app = create_ocpp_app(Central(live), listener.host, listener.token)
        else:
            app = create_app(live, listener.token)
        _announce(listener, bound, ocpp, say)
        listener.serve(app, bound)


def serve_demo(
    changes: Sequence[tuple[str, Any]], listener: Listener, ocpp: bool, speed: float, say: Say
) -> None:
    # Only the demo needs the simulator.
    from ampwise.service import demo
    from ampwise.service.ocpp import demo as ocpp_demo
    from ampwise.service.ocpp.virtual import day, fleet

    config = load_site_file(demo.SCENARIO, [*demo.CHANGES, *changes])
    with (
        listener.bind() as bound,
        tempfile.TemporaryDirectory() as folder,
        closing(Store(Path(folder, "demo.db"))) as store,
    ):
        say("Learning from JPL's summer of 2019.")
        month, url = demo.demo_month(), listener.url(bound)
        import_sessions(store, month.history)
        if ocpp:
            clock = fleet.Clock(day.start_s(month))
            central = Central(LiveSite(config, store, replay=True, clock=clock))
            drive = partial(ocpp_demo.play, month, central, clock, url, speed, say)
            app = create_ocpp_app(central, listener.host, listener.token, drive)
        else:
            app = create_app(LiveSite(config, store, replay=True), listener.token)
            arguments = month, url, listener.token, speed, say
            threading.Thread(target=demo.play, args=arguments, daemon=True).start()
        _announce(listener, bound, ocpp, say)
        listener.serve(app, bound)


def _announce(listener: Listener, bound: socket.socket, ocpp: bool, say: Say) -> None:
    """Calls that come before the server runs wait on its socket."""
    url = listener.url(bound)
    say(f"Serving at {url} (dashboard), and {url}/docs (API).")
    if ocpp:
        say(f"Chargers connect to {url.replace('http', 'ws', 1)}/ocpp/<charger id>.")
