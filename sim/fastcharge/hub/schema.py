"""A `fastcharge-hub` scenario."""

from dataclasses import asdict
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from controller.hub.costs import DelayCosts
from sim.extra_strategies import TakesExtraStrategies
from sim.fastcharge.hub.traffic_section import Arrivals, Drivers, Kilowatts, Replayed
from sim.scenario.schema import Months
from siteconfig.control import WeightsSection
from siteconfig.fields import Country, NotNegative, OneOrMany, Section, Seed, Zone, choice
from siteconfig.tariff import TariffSection

STRATEGIES = ("uncontrolled", "equal-share", "fcfs", "fixed-cap", "hub")
MAX_SESSIONS = 5_000_000
_COSTS = asdict(DelayCosts())
StrategyName = Annotated[str, AfterValidator(lambda name: choice(name, "strategy", STRATEGIES))]


class HubSite(Section):
    name: str = "Fast-charging hub"
    """What the report calls it."""
    timezone: Zone
    """The clock of the tariff and of the arrivals."""
    country: Country | None = None
    """For the tariff's public holidays."""
    ports: Annotated[int, Field(ge=1, le=200)]
    """How many cars can charge at once."""
    port_kw: Kilowatts
    """The most that one port gives."""
    connection_kw: Kilowatts
    """The most that all of them may take together."""
    reports_battery: bool = False
    """Whether the chargers tell the controller each battery's size."""
    counts_queue: bool = False
    """Whether a camera or a booking app tells it how many cars wait."""


class Control(Section):
    time_value_per_hour: NotNegative = _COSTS["time_value_per_hour"]
    """What `hub` will pay to save a driver an hour. It sets the trade of profit for delay."""
    lost_customer_cost: NotNegative = _COSTS["lost_customer_cost"]
    """What it will pay to keep a customer, on top of the sale. It is not in the profit."""
    patience_minutes: Annotated[float, Field(ge=1, le=100_000)] = _COSTS["patience_minutes"]
    """How long it assumes that drivers will queue."""
    min_kw: NotNegative = 10
    """What it gives every car first, while the peak has room."""
    weights: WeightsSection = WeightsSection()
    """Of ASA's five utilities, with the keys of a replay's `asa.weights`."""
    fixed_cap_kw: Kilowatts | None = None
    """The cap of `fixed-cap`. Unset: the most profitable that was as quick as `hub` earlier."""

    def costs(self, time_value_per_hour: float) -> DelayCosts:
        return DelayCosts(time_value_per_hour, self.lost_customer_cost, self.patience_minutes)


class CurveSection(Section):
    caps_kw: Annotated[list[Kilowatts], Field(min_length=2, max_length=50)]
    """Fixed caps to run with equal sharing."""
    time_values_per_hour: Annotated[
        list[NotNegative], Field(min_length=1, max_length=50), OneOrMany
    ]
    """Values of `control.time_value_per_hour` to run `hub` with."""


class HubScenario(Section, TakesExtraStrategies):
    built_in_strategies = STRATEGIES

    format: Literal[1] = 1
    """The version of this file's layout."""
    site: HubSite
    """The ports and their connection."""
    tariff: TariffSection
    """What energy costs and earns, with the keys of a replay's."""
    arrivals: Arrivals = Arrivals()
    """Generated traffic."""
    sessions: Replayed | None = None
    """Real traffic, which takes the place of `arrivals`."""
    drivers: Drivers = Drivers()
    control: Control = Control()
    months: Months
    """Billing months, each run on its own."""
    history_months: Annotated[int, Field(ge=0, le=12)] = 1
    """How many earlier months `hub` learns from and `fixed-cap` is chosen on."""
    strategies: Annotated[list[StrategyName], Field(min_length=1), OneOrMany] = Field(
        default_factory=lambda: list(STRATEGIES)
    )
    """What to compare."""
    replications: Annotated[int, Field(ge=1, le=1000)] = 4
    """In each, every strategy meets the same drivers."""
    seed: Seed = 0
    """Another number gives other drivers."""
    step_minutes: Literal[1, 5] = 5
    """The controller is called this often, and at every plug-in and departure."""
    curve: CurveSection | None = None
    """More runs, which trace profit against delay."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if len(set(self.strategies)) < len(self.strategies):
            raise ValueError(f"strategies: {self.strategies} has one twice. List each once.")
        connection_kw, cap_kw = self.site.connection_kw, self.control.fixed_cap_kw
        for key, kw in (
            ("control.fixed_cap_kw", cap_kw or 0),
            ("curve.caps_kw", max(self.curve.caps_kw) if self.curve else 0),
        ):
            if kw > connection_kw:
                raise ValueError(
                    f"{key}: {kw:g} is above site.connection_kw, {connection_kw:g}. Lower it."
                )
        if "fixed-cap" in self.strategies and cap_kw is None and not self.history_months:
            raise ValueError(
                "history_months: 0 leaves nothing to choose the cap of 'fixed-cap' on. "
                "Raise it, or set control.fixed_cap_kw."
            )
        runs = len(self.strategies)
        runs += len(self.curve.caps_kw) + len(self.curve.time_values_per_hour) if self.curve else 0
        size = round(self.arrivals.cars_per_day * 31 * len(self.months) * self.replications * runs)
        if size > MAX_SESSIONS and not self.sessions:
            raise ValueError(
                f"the runs hold {size:,} sessions, past the limit of {MAX_SESSIONS:,}. "
                "Lower replications, months or arrivals.cars_per_day."
            )
        return self
