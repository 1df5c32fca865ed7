"""Tariffs as OpenEI's Utility Rate Database (URDB) returns them in JSON."""

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator

from controller.tariff import WEEKDAYS, WEEKENDS, DemandCharge, EnergyRate, When
from evdata.errors import suggest
from evdata.files import MB, read_bytes, wide_encoding
from evdata.log import Log, quote
from siteconfig.fields import Money, validate

MAX_BYTES = 20 * MB
_MONTHS_IN = {"$/month": 1, "$/day": 12 / 365, "$/year": 12}
_KW_PER_HP = 0.7457
# What a price in each of URDB's units is per kW and month.
_PER_KW_MONTH = {
    f"{unit}{daily}": per_kw * days
    for unit, per_kw in (("kW", 1), ("kVA", 1), ("hp", 1 / _KW_PER_HP))
    for daily, days in (("", 1), (" daily", 365 / 12))
}
_LEFT_OUT_BY = {"Delivery": "the supplier's energy price", "Energy": "the charges for delivery"}
# Fields that describe a tariff, say who may take it, or only give the unit of another field.
_DESCRIPTIVE = (
    *("approved", "country", "description", "eia", "enddate", "is_default", "label", "latest"),
    *("peakkw", "phasewiring", "revisions", "sector", "source", "startdate"),
    *("super", "uri", "utility", "voltage", "basicinformation", "minchargeunits", "demandunits"),
    *("energycomments", "demandcomments", "coincidentrateunit"),
)


class _Open(BaseModel):
    model_config = ConfigDict(extra="allow", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return {key: value for key, value in given.items() if value not in (None, "", [])}


class _Tier(_Open):
    rate: Money = 0
    adj: Money = 0

    @property
    def price(self) -> float:
        return round(self.rate + self.adj, 9)


_Period = Annotated[int, Field(ge=0)]
_Day = Annotated[list[_Period], Field(min_length=24, max_length=24)]
_Schedule = Annotated[list[_Day], Field(min_length=12, max_length=12)]
_DemandUnit = Literal["kW", "kVA", "hp", "kW daily", "kVA daily", "hp daily"]
_Structure = list[Annotated[list[_Tier], Field(min_length=1)]]


class _Record(_Open):
    name: str = "URDB tariff"
    servicetype: str = "Bundled"
    energyratestructure: _Structure
    energyweekdayschedule: _Schedule
    energyweekendschedule: _Schedule
    fueladjustmentsmonthly: Annotated[list[Money], Field(min_length=12, max_length=12)] = [0] * 12
    demandratestructure: _Structure = []
    demandweekdayschedule: _Schedule | None = None
    demandweekendschedule: _Schedule | None = None
    demandrateunit: _DemandUnit = "kW"
    flatdemandstructure: _Structure = []
    flatdemandmonths: Annotated[list[_Period], Field(min_length=12, max_length=12)] | None = None
    flatdemandunit: _DemandUnit = "kW"
    demandwindow: Annotated[int, Field(ge=0, le=60)] = 0
    fixedchargefirstmeter: Money | None = None
    fixedchargeunits: Literal["$/month", "$/day", "$/year"] = "$/month"
    fixedmonthlycharge: Money = 0


@dataclass(frozen=True)
class PublishedRates:
    name: str
    energy: list[EnergyRate]
    demand: list[DemandCharge]
    fixed_per_month: float = 0.0


def read_urdb(path: Path, label: str | None, window_minutes: int, log: Log) -> PublishedRates:
    """`window_minutes` applies if the file names none. What is not billed is warned of."""
    own = Log(str(path), notes=log.notes, warnings=log.warnings)
    record = validate(_Record, _choose(_parse(path, own), label, own), path)
    fuel = record.fueladjustmentsmonthly
    by_period = _times(record.energyweekdayschedule, record.energyweekendschedule, fuel)
    energy = [
        EnergyRate(_price(record, "energyratestructure", n, own) + fuel[w.first_date[0] - 1], w)
        for n, times in by_period.items()
        for w in times
    ]
    demand = list(_demand_charges(record, record.demandwindow or window_minutes, own))
    _name_unbilled(record, own)
    fixed = record.fixedmonthlycharge
    if record.fixedchargefirstmeter is not None:
        fixed = record.fixedchargefirstmeter / _MONTHS_IN[record.fixedchargeunits]
    return PublishedRates(record.name, energy, demand, fixed)


def _price(record: _Record, field: str, period: int, log: Log) -> float:
    structure = getattr(record, field)
    if period >= len(structure):
        problem = f"a schedule names period {period}, but {field} has 0 to {len(structure) - 1}"
        raise log.error(f"{problem}. Correct the schedule.")
    return structure[period][0].price


def _demand_charges(record: _Record, window_minutes: int, log: Log) -> Iterator[DemandCharge]:
    flat = [[period] * 24 for period in record.flatdemandmonths or []]
    by_hour = record.demandweekdayschedule, record.demandweekendschedule
    for field, name, unit, (weekday, weekend) in (
        ("flatdemandstructure", "all hours", record.flatdemandunit, (flat, flat)),
        ("demandratestructure", "period", record.demandrateunit, by_hour),
    ):
        if not (structure := getattr(record, field)):
            continue
        if not weekday or not weekend:
            raise log.error(f"{field} has no schedule or months beside it. Download it again.")
        factor = _PER_KW_MONTH[unit]
        if unit != "kW":
            log.warn(
                f"{field} is priced per {unit}, and billed here at {factor:.4g} times that "
                "per kW of the month's peak."
            )
        for period, times in sorted(_times(weekday, weekend, [0] * 12).items()):
            if (per_kw := _price(record, field, period, log) * factor) < 0:
                log.warn(f"not billed: the credit of {per_kw:g} per kW in {field}.")
            elif per_kw:
                title = f"{name} {period}" if len(structure) > 1 else name
                yield DemandCharge(per_kw, window_minutes, tuple(times), title)


def _parse(path: Path, log: Log) -> Any:
    data = read_bytes(path, MAX_BYTES, log)
    # Only names and comments can be in a legacy code page, so the bill does not depend on it.
    text = data.decode(wide_encoding(data) or "utf-8-sig", errors="replace")
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        problem = error if isinstance(error, json.JSONDecodeError) else "too deep or too long"
        raise log.error(f"this is not JSON ({problem}). Download it from URDB again.") from None


def _choose(document: Any, label: str | None, log: Log) -> dict[str, Any]:
    items = document.get("items", [document]) if isinstance(document, dict) else document
    if not isinstance(items, list) or not items or not all(isinstance(i, dict) for i in items):
        raise log.error("there is no tariff in it. Download one from URDB with detail=full.")
    labels = [str(item.get("label")) for item in items]
    if label is None and len(items) > 1:
        some = ", ".join(f"{i.get('label')} ({quote(i.get('name'))})" for i in items[:5])
        raise log.error(
            f"it holds {len(items)} tariffs. Set tariff.urdb_label to one, as in {some}."
        )
    if label is not None and label not in labels:
        raise log.error(f"no tariff has the label {quote(label)}. {suggest(label, labels[:20])}")
    chosen = items[labels.index(label) if label else 0]
    record = {key.strip().lower(): value for key, value in chosen.items()}
    if not record.get("energyratestructure"):
        problem = "it has no 'energyratestructure'"
        if "energyratestrux" in record:
            problem = "it is spelled as in URDB's bulk download"
        raise log.error(f"{problem}. Download the tariff from URDB's API, with detail=full.")
    return record


def _times(
    weekday: list[list[int]], weekend: list[list[int]], surcharges: list[float]
) -> dict[int, list[When]]:
    """When each period applies. Like months are joined, to keep the tariff quick to look up."""
    times = defaultdict(list)
    for (*schedules, _), group in groupby(
        range(12), lambda m: (weekday[m], weekend[m], surcharges[m])
    ):
        months = list(group)
        season = (months[0] + 1, 1), (months[-1] + 1, 31)
        for days, periods in zip((WEEKDAYS, WEEKENDS), schedules, strict=True):
            hours, start = defaultdict(list), 0
            for period, run in groupby(periods):
                end = start + len(list(run))
                hours[period].append((start, end))
                start = end
            for period, spans in hours.items():
                times[period].append(When(*season, days, tuple(spans)))
    return times


def _name_unbilled(record: _Record, log: Log) -> None:
    unbilled = [
        key
        for key, value in (record.model_extra or {}).items()
        if not key.startswith(_DESCRIPTIVE) and (any(value) if isinstance(value, list) else value)
    ]
    for field in "energyratestructure", "demandratestructure", "flatdemandstructure":
        structure = getattr(record, field)
        if tiers := next((tiers for tiers in structure if len(tiers) > 1), None):
            prices = f"all use costs {tiers[0].price:g}, though the last has {tiers[-1].price:g}"
            unbilled.append(f"{field} above its first tier ({prices})")
        extras = {k for tiers in structure for t in tiers for k, v in t.model_extra.items() if v}
        unbilled += [f"'{key}' in {field}" for key in sorted(extras - {"max", "unit"})]
    if unbilled:
        log.warn(f"not billed: {'; '.join(unbilled)}.")
    if missing := _LEFT_OUT_BY.get(record.servicetype):
        log.warn(f"its servicetype is {record.servicetype}, so the bill lacks {missing}.")
    if record.fixedchargefirstmeter and record.fixedchargeunits == "$/day":
        log.note(f"{log.source}: the daily fixed charge is billed as 365/12 days a month.")
