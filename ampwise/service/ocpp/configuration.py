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
    Setting,
    units_in,
)
from siteconfig.ocpp import OcppSection, Unit

# The most useful first.
_MEASURANDS = ENERGY, CURRENT, POWER
_DC_MEASURANDS = ENERGY, POWER, SOC, VOLTAGE, CURRENT


async def configure(
    remote: Remote, settings: OcppSection, has_dc: bool, known: dict[Setting, str]
) -> list[Unit]:
    """`known` are its settings so far. Returns the units of limits that it says it takes."""
    with suppress(NoReplyError):
        wanted = _DC_MEASURANDS if has_dc else _MEASURANDS
        await _ask_for_measurands(remote, wanted, known.get("measurands", ""))
    intervals_s: dict[Setting, int] = {
        "meter_interval": settings.meter_seconds,
        "heartbeat_interval": settings.heartbeat_seconds,
    }
    for name, interval_s in intervals_s.items():
        if known.get(name) != str(interval_s):
            with suppress(NoReplyError):
                await remote.change_setting(name, str(interval_s))
    return units_in(known.get("units", ""))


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
