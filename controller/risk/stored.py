"""What the learner knows, as plain values that fit in JSON."""

from dataclasses import replace
from typing import Any

import numpy as np

from controller.billing import DemandMeter
from controller.risk.learner import LearnedParameters, Learner
from controller.risk.past import PastSession, Window
from controller.risk.target import Targets
from controller.site import Site
from evdata.unix_time import DAY_S

# A stored session's values, in an order that never changes.
_COLUMNS = ("arrival_s", "departure_s", "need_kwh", "max_kw", "charger", "phases", "short_kwh")


def dump_learner(learner: Learner, site: Site, meter: DemandMeter, history: bool) -> dict[str, Any]:
    stored: dict[str, Any] = {}
    if history:
        stored["sessions"] = [_row(session, site) for session in learner.sessions]
    if (learned := learner.parameters) is not None:
        targets = learned.targets
        stored["targets"] = {
            "span_s": [learned.from_s, learned.until_s, learned.period_end_s],
            "terms": _terms(learner, site, meter),
            "premium_per_kwh": targets.premium_per_kwh,
            "peaks_kw": targets.peaks_kw.tolist(),
            "trust": targets.trust,
            "spread_kw": targets.spread_kw,
        }
    return stored


def restore_learner(
    learner: Learner, stored: dict[str, Any], site: Site, meter: DemandMeter, same_peaks: bool
) -> None:
    """`same_peaks` says that the tariff still measures its peaks as it did."""
    if sessions := stored.get("sessions"):
        kept = [_session(row, site, number) for number, row in enumerate(sessions)]
        # The fitted history knows less about each session, but may reach further either way.
        first_s = min(session.arrival_s for session in kept)
        learner.sessions = [
            *(one for one in learner.sessions if one.arrival_s < first_s - DAY_S),
            *kept,
            *(one for one in learner.sessions if one.departure_s > meter.now_s + DAY_S),
        ]
    if not (same_peaks and learner.sessions and (saved := stored.get("targets"))):
        return
    from_s, until_s, period_end_s = saved["span_s"]
    peaks_kw = np.array(saved["peaks_kw"])
    targets = Targets(saved["premium_per_kwh"], peaks_kw, saved["trust"], saved["spread_kw"])
    known = [session for session in learner.sessions if session.departure_s <= from_s]
    window = Window(known or learner.sessions, from_s)
    learned = LearnedParameters.of(window, site, meter.rates, (from_s, until_s), targets)
    if saved["terms"] != _terms(learner, site, meter):
        until_s = from_s  # better than no target, until the revision that is now due
    learner.parameters = replace(learned, until_s=until_s, period_end_s=period_end_s)


def _row(session: PastSession, site: Site) -> list[Any]:
    """By station, since a charger's number changes when another is added."""
    values = session._asdict() | {"charger": site.chargers[session.charger].station_id}
    return [values[name] for name in _COLUMNS]


def _session(row: list[Any], site: Site, number: int) -> PastSession:
    values = dict(zip(_COLUMNS, row, strict=False))
    values["charger"] = site.index_of.get(values["charger"], number % len(site.chargers))
    return PastSession(**values)


def _terms(learner: Learner, site: Site, meter: DemandMeter) -> list[float]:
    """The settings that a target was learned under."""
    rates = meter.rates
    return [
        learner.service_level,
        len(site.chargers),
        sum(limit.maximum for limit in site.limits),
        rates.tariff.revenue_per_kwh,
        round(float(rates.prices.means(np.array([meter.now_s, meter.now_s + DAY_S]))[0]), 6),
        *rates.demand_prices,
    ]
