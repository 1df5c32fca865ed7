"""Ask a charger for readings and heartbeats. It may refuse any part, or say nothing."""

from contextlib import suppress

from ampwise.service.ocpp.messages import (
    CURRENT,
    ENERGY,
    POWER,
    SOC,
    VOLTAGE,
    NoReplyError,
    Remote,
)
from ampwise.service.ocpp.records import Setting
from siteconfig.ocpp import OcppSection

SHARED: tuple[Setting, ...] = "measurands", "meter_interval"  # with a backend
# The most useful first.
_MEASURANDS = ENERGY, CURRENT, POWER
_DC_MEASURANDS = ENERGY, POWER, SOC, VOLTAGE, CURRENT


async def configure(
    remote: Remote,
    settings: OcppSection,
    has_dc: bool,
    known: dict[Setting, str],
    backends: dict[Setting, str] | None,
) -> None:
    """`known` are its settings so far. Ours are merged into a backend's, and take nothing away."""
    wanted: tuple[str, ...] = _DC_MEASURANDS if has_dc else _MEASURANDS
    intervals_s: dict[Setting, int] = {
        "meter_interval": settings.meter_seconds,
        "heartbeat_interval": settings.heartbeat_seconds,
    }
    if backends is not None:
        listed = f"{backends.get('measurands', '')},{known.get('measurands', '')}".split(",")
        wanted = tuple(dict.fromkeys([*filter(None, map(str.strip, listed)), *wanted]))
        theirs = backends.get("meter_interval", "").strip()
        theirs_s = int(theirs[:9]) if theirs.isdecimal() else 0  # which is none at all
        intervals_s = {"meter_interval": min(filter(None, (theirs_s, settings.meter_seconds)))}
    with suppress(NoReplyError):
        await _ask_for_measurands(remote, wanted, known.get("measurands", ""))
    for name, interval_s in intervals_s.items():
        if known.get(name) != str(interval_s):
            with suppress(NoReplyError):
                await remote.change_setting(name, str(interval_s))


async def _ask_for_measurands(remote: Remote, wanted: tuple[str, ...], known: str) -> None:
    """One that it lacks gets the whole list rejected, so then they are added one at a time."""
    present = {word.strip() for word in known.split(",")}
    taken = [measurand for measurand in wanted if measurand in present]
    if len(taken) == len(wanted) or await remote.change_setting("measurands", ",".join(wanted)):
        return
    for measurand in wanted:
        longer = [*taken, measurand]
        is_untried = measurand not in taken and len(longer) < len(wanted)
        if is_untried and await remote.change_setting("measurands", ",".join(longer)):
            taken = longer
