"""`ampwise serve --demo`: a real service, and a real day at JPL played against it."""

import tempfile
import threading
from collections.abc import Sequence
from contextlib import closing, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

from ampwise.demo import http_day, ocpp_day
from ampwise.demo.site import Clock
from ampwise.service.app import create_app, create_ocpp_app
from ampwise.service.listener import Listener, Say
from ampwise.service.ocpp.central_system import CentralSystem
from ampwise.service.site.live import LiveSite
from ampwise.service.store import Store
from ampwise.service.store.sessions import import_sessions
from siteconfig.site_file import load_site_file


def serve_demo(
    changes: Sequence[tuple[str, Any]],
    listener: Listener,
    ocpp: bool,
    speed: float,
    say: Say,
    with_backend: bool = False,
) -> None:
    config = load_site_file(http_day.SCENARIO, changes := [*http_day.CHANGES, *changes])
    with (
        listener.bind() as bound,
        Listener(port=0).bind() if with_backend else nullcontext() as for_backend,
        tempfile.TemporaryDirectory() as folder,
        closing(Store(Path(folder, "demo.db"))) as store,
    ):
        if for_backend:
            address = Listener().url(for_backend).replace("http", "ws", 1)
            config = load_site_file(http_day.SCENARIO, [*changes, ("ocpp.backend.url", address)])
        say("Learning from JPL's summer of 2019.")
        month, url = http_day.demo_month(), listener.url(bound)
        import_sessions(store, month.history)
        if ocpp:
            clock = Clock(ocpp_day.start_s(month))
            central = CentralSystem(LiveSite(config, store, replay=True, clock=clock))
            drive = partial(ocpp_day.play, month, central, clock, url, speed, say, for_backend)
            app = create_ocpp_app(central, listener.host, listener.token, drive)
        else:
            app = create_app(LiveSite(config, store, replay=True), listener.token)
            arguments = month, url, listener.token, speed, say
            threading.Thread(target=http_day.play, args=arguments, daemon=True).start()
        listener.announce(bound, ocpp, say)
        listener.serve(app, bound)
