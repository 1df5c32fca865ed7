"""What an operator should hear when a site starts."""

from collections.abc import Iterator
from urllib.parse import urlsplit

from ampwise.service.api.credentials import is_loopback
from ampwise.service.site.live import LiveSite
from siteconfig.ocpp import OcppSection


def warnings_of(live: LiveSite) -> Iterator[str]:
    yield from live.log.warnings
    if live.config.service.ocpp:
        yield from _relay_warnings(live.config.ocpp)
        return
    if live.config.ocpp.backend:
        yield "ocpp.backend counts only with --ocpp."
    if live.hold_s < live.controller.step_s:
        yield (
            f"with meter.fuse_a pilots hold for {live.hold_s:.0f} s, which is less than a step. "
            "Set step_minutes to 2 or less, and call that often."
        )


def _relay_warnings(ocpp: OcppSection) -> Iterator[str]:
    if ocpp.backend is None:
        return
    for key in "id_tags", "remote_start", "heartbeat_seconds":
        if key in ocpp.model_fields_set and getattr(ocpp, key) is not False:
            yield f"ocpp.{key} has no effect, since the backend decides that."
    urls = [ocpp.backend.url, *filter(None, (own.backend.url for own in ocpp.chargers.values()))]
    if any(p.scheme == "ws" and not is_loopback(p.hostname or "") for p in map(urlsplit, urls)):
        yield "passwords and cards go to the backend in the clear. Use wss:// if it has that."
