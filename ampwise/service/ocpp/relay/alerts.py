"""What an operator should know of the backend. Chargers with the same trouble share an alert."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from ampwise.service.ocpp.relay.handover import holds_our_changes
from ampwise.service.ocpp.station import Station
from ampwise.service.ocpp.status import listed
from evdata.unix_time import DAY_S
from siteconfig.site_file import SiteFile

_LIFT = "DELETE /v1/chargers/<id>/earlier-limits"
_TROUBLES = {
    "slow": "The backend is slow to answer {}. Billing messages wait in the chargers.",
    "answers errors": (
        "The backend answers billing messages with errors at {}. A charger that gets them for long "
        "may drop a start or a stop."
    ),
    "refused boot": "The backend has not accepted the boot of {}, so no profile is sent there.",
    "kept limits": (
        "Limits that were set before ampwise came are kept as caps at {}. They hold until the "
        f"backend replaces or clears them, or until {_LIFT}."
    ),
    "lost limits": (
        "Profiles that could not be read were cleared at {}. Have the backend send its limits "
        f"again, and end this alert with {_LIFT}."
    ),
    "ours remain": (
        "ampwise's profiles or settings are still on {}. To take them off, run with --hand-back."
    ),
    "handing back": "Not yet handed back: {}. Each must connect, and accept the changes.",
}


def backend_alerts(stations: Iterable[Station], config: SiteFile, now_s: float) -> dict[str, str]:
    """By subject."""
    names: dict[tuple[str, str], list[str]] = defaultdict(list)
    for station in stations:
        backend = station.backend
        if backend and backend.fault and backend.connection in ("down", "refused"):
            then = "" if config.service.shadow else ", fall back on their safe values,"
            text = (
                f"The backend {backend.fault.replace('{', '(').replace('}', ')')} These chargers "
                f"are turned away{then} and queue their messages: {{}}."
            )
            names[backend.fault, text].append(station.name)
        for trouble in _troubles(station, config, now_s):
            names[trouble, _TROUBLES[trouble]].append(station.name)
    return {subject: text.format(listed(own)) for (subject, text), own in names.items()}


def _troubles(station: Station, config: SiteFile, now_s: float) -> Iterator[str]:
    record, backend = station.record, station.backend
    if config.ocpp.hand_back:
        if holds_our_changes(station):
            yield "handing back"
    elif backend and config.service.shadow and holds_our_changes(station):
        yield "ours remain"
    if backend is None:
        return
    if (word := backend.word(now_s)) in _TROUBLES:
        yield word
    if station.remote and backend.boot == "refused":
        yield "refused boot"
    if record.unread_limits_s is not None:
        yield "lost limits"
    if any(
        p.is_inherited and p.is_withheld and now_s - p.set_s < DAY_S
        for p in record.backend_profiles
    ):
        yield "kept limits"
