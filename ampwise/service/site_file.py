"""The file that describes a live site, format 1. A new section is a new field of `SiteFile`."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from ampwise.service.ocpp.settings import OcppSection
from controller.catalog import STRATEGIES, TRUTH
from controller.core import Controller
from controller.strategies.static_cap import STATIC_CAP
from controller.strategies.tracking import Tracking
from evdata.errors import InputError
from evdata.log import Log, quote
from sim.scenario.caps_section import CapSection
from sim.scenario.cars_section import GuaranteeSection
from sim.scenario.checking import validate
from sim.scenario.control_section import ControllerName, ControlSections
from sim.scenario.fields import NotNegative, OneOrMany, Positive, Section
from sim.scenario.load import find_scenario, read_document
from sim.scenario.schema import Scenario
from sim.scenario.site_section import SiteSection
from sim.scenario.tariff_section import TariffSection


class MeterSection(Section):
    stale_minutes: Annotated[float, Field(gt=0, le=1440)] = 15
    """After this long with no reading, pilots drop to their safe values."""
    building_max_kw: NotNegative | None = None
    """The most that the building draws. By default the highest reading so far."""


class ServiceSection(Section):
    shadow: bool = False
    """Compute and record pilots, and hand none out."""
    hold_steps: Annotated[float, Field(ge=1, le=12)] = 3
    """For how many steps a pilot holds if no new one comes."""
    safe_pilot_a: NotNegative | None = None
    """The highest safe value. By default a quarter of each charger's rating, or its lowest."""
    keep_decisions_days: Positive = 14
    """How long each step's pilots, and cleared alerts, are kept."""
    keep_history_days: Annotated[float, Field(ge=62, le=36_500)] = 1100
    """How long sessions, load and prices are kept, counted back from the latest step."""
    requests_per_second: Positive = 500
    """For each client address, averaged over ten seconds."""
    max_body_kb: Annotated[int, Field(ge=1, le=100_000)] = 2000
    """The largest request. A car takes about 0.3 kB."""


class SiteFile(ControlSections):
    format: Literal[1] = 1
    """The version of this file's format."""
    site: SiteSection
    """The chargers and their wiring, or a YAML file that holds them."""
    tariff: TariffSection
    """What energy costs and earns, or a YAML file that says so."""
    strategy: ControllerName = "risk-aware"
    """What decides the pilots."""
    pilots: Literal["real", "continuous"] = "real"
    """`real`: only what each charger accepts. `continuous`: anything up to its maximum."""
    step_minutes: Annotated[float, Field(ge=0.1, le=15)] = 1
    """About how often pilots are asked for."""
    caps: Annotated[list[CapSection], Field(max_length=1000), OneOrMany] = Field(
        default_factory=list
    )
    """Limits on the whole site's load."""
    guarantees: Annotated[list[GuaranteeSection], OneOrMany] = Field(default_factory=list)
    """Promises of energy by a time; the first that matches a session applies."""
    meter: MeterSection | None = None
    """Says that other load shares the meter, so that readings are required."""
    service: ServiceSection = ServiceSection()
    ocpp: OcppSection = OcppSection()
    """For chargers that connect to the service themselves, with `--ocpp`."""

    @model_validator(mode="after")
    def _can_run_live(self) -> Self:
        if self.predictor_name == TRUTH:
            raise ValueError(f"strategy: '{self.strategy}' needs the future. Use risk-aware.")
        if self.strategy == "uncontrolled":
            raise ValueError(
                f"strategy: '{self.strategy}' would overload the wiring. Use equal-share, or set "
                "service.shadow to control nothing."
            )
        if self.strategy == STATIC_CAP and self.static_cap.cap_kw == "auto":
            raise ValueError(
                f"strategy: '{STATIC_CAP}' needs a number in static_cap.cap_kw, since only a "
                "replay can pick one. Give your own, or the one in the report of `ampwise run`."
            )
        if self.ocpp.chargers:
            self.ocpp.all_chargers(self.site.build(real_pilots=False).index_of)
        return self

    @property
    def predictor_name(self) -> str:
        return self.predictors.models.get(self.strategy, STRATEGIES[self.strategy].predictor)

    def build_controller(self, log: Log | None = None) -> Controller:
        """A controller that knows no history yet. `log` hears what the tariff leaves unbilled."""
        timezone, country = self.site.timezone, self.site.country
        hints_kw = () if self.asa.peak_hint_kw == "auto" else tuple(self.asa.peak_hint_kw)
        settings = self.settings(hints_kw)
        strategy = STRATEGIES[self.strategy].build(settings)
        if self.strategy == "risk-aware":  # the same, until it is given a reference
            strategy = Tracking(**settings.risk_aware)
        return Controller(
            self.site.build(real_pilots=self.pilots == "real"),
            self.tariff.build(timezone, country, log=log),
            strategy,
            self.predictors.build(self.predictor_name, self.site),
            self.step_minutes,
        )


def load_site_file(name: str | Path, changes: Iterable[tuple[str, Any]] = ()) -> SiteFile:
    """A scenario will do too, so that a site runs on the very file that it was backtested with."""
    path = find_scenario(name)
    document = read_document(path, changes)
    if (kind := document.get("kind") or "replay") != "replay":
        raise InputError(
            f"{path}: a scenario of kind {quote(kind)} cannot run live. Use a site file."
        )
    if "months" in document:
        document.setdefault("step_minutes", Scenario.model_fields["step_minutes"].default)
    if document.get("building") or document.get("solar"):
        document.setdefault("meter", {})
    for key in {"sweep", *Scenario.model_fields} - SiteFile.model_fields.keys():
        document.pop(key, None)
    return validate(SiteFile, document, path)
