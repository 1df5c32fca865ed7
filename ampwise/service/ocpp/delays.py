"""Defaults that begin with 0 A, so that an empty connector needs no reserve.

A car that comes unseen draws nothing for the delay. If every limit is over by then, the cars
that are there can have the empty connectors' room.
"""

from collections.abc import Sequence

from ampwise.service.ocpp import caps
from ampwise.service.ocpp.connector import Connector
from ampwise.service.ocpp.records import Dialect
from siteconfig.site_file import SiteFile

QUIET_S = 120  # a charger that has said nothing for longer has its defaults reserved again
REJECTIONS_TO_GIVE_UP = 4
_USUAL_BACKDATE_S = 60


def full_delay_s(config: SiteFile) -> int:
    backdates_s = [charger.backdate_seconds for charger in config.ocpp.chargers.values()]
    return round(config.limit_s) + max([_USUAL_BACKDATE_S, *backdates_s]) + QUIET_S


def wanted_delay_s(
    connector: Connector, default_a: float, full_s: int, dialect: Dialect | None = None
) -> int:
    """The delay that its default should have now. A car that is there never gets a new one."""
    station, held = connector.station, connector.held
    is_unfit = (
        not (default_a and station.delays_default)
        or (dialect or station.record.dialect or Dialect()).purpose != "transaction"
        or station.has("surges_on_resume")
        or station.has("skips_transactions")
        or connector.is_stalled
        or connector.is_stuck_with_no_id
        or connector.clock_has_jumped
        # Once put right, it could be before its car's start, and so on no relative schedule.
        or (station.clock.is_off and station.clock.likely_s > 0)
        or connector.rejections >= REJECTIONS_TO_GIVE_UP
    )
    if is_unfit or _follows_a_schedule(connector, default_a):
        return 0
    return min(held.default_delay_s, full_s) if held.session else full_s


def _follows_a_schedule(connector: Connector, default_a: float) -> bool:
    """A schedule by the clock cannot also count from a car's start."""
    station = connector.station
    if not (station.record.backend_profiles and station.schedules_default):
        return False
    return len(caps.default_schedule(connector, default_a, station.heard_s)) > 1


def release(connectors: Sequence[Connector], full_s: int, until_s: float, now_s: float) -> None:
    """Mark those whose default cannot begin while any limit, sent or ending at `until_s`, lasts."""
    over_s = until_s
    for connector in connectors:
        over_s = max([over_s, *(sent.surely_over_s for sent in connector.held.sent_limits)])
        if connector.held.session:
            over_s = max(over_s, until_s + connector.late_s(now_s))
    for connector in connectors:
        held = connector.held
        is_sound = not held.session and 0 < held.default_delay_s <= wanted_delay_s(
            connector, 1, full_s
        )
        is_heard = now_s - held.empty_s <= QUIET_S
        connector.released = is_sound and is_heard and over_s <= connector.default_from_s
