"""The site file's `ocpp` section."""

from collections.abc import Collection
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from evdata.errors import InputError, suggest
from evdata.log import quote
from siteconfig.backend import BackendSection, ChargerBackendSection
from siteconfig.fields import File, Ids, Section

Unit = Literal["A", "W"]
Purpose = Literal["transaction", "default", "station"]
_LARGEST_FRAME_KB = 2000


class ChargerSection(Section):
    connectors: Ids = Field(default_factory=list)
    """The station id of connector 1, 2 and so on. By default one, named like the charger."""
    unit: Unit | None = None
    """What limits are given in. Detected."""
    purpose: Purpose | None = None
    """The profile that carries limits. Detected."""
    relative: bool | None = None
    """Count schedules from the start of the transaction. Detected."""
    stack_level: Annotated[int, Field(ge=0, le=100)] = 0
    """Tried first; 0 is tried next."""
    decimals: Literal[0, 1] = 0
    """Of a limit in amps."""
    backdate_seconds: Annotated[int, Field(ge=0, le=86_400)] = 60
    """How far the charger's clock may be behind."""
    ignores_limits: bool | None = None
    """Always reserve its full rating. Detected."""
    forgets_profiles: bool | None = None
    """Reserve its full rating while it is away, since it may be rebooting. Detected."""
    surges_on_resume: bool | None = None
    """It offers its full rating after a pause, until the limit is sent again. Detected."""
    delays_default: bool | None = None
    """Its default may begin with 0 A, so that an empty connector needs no reserve. Detected."""
    skips_transactions: bool | None = None
    """It may charge with no transaction, so only its maximum profile limits it. Detected."""
    dc_efficiency: Annotated[float, Field(ge=0.5, le=1)] = 0.95
    """Of a DC charger: the share of the power from the lines that its limits and meter count."""
    backend: ChargerBackendSection = ChargerBackendSection()
    """Where its way to the billing backend differs from the others'."""


class OcppSection(Section):
    backend: BackendSection | None = None
    """The billing backend to pass the chargers' messages on to. With none, ampwise answers them."""
    hand_back: bool = False
    """Take ampwise's profiles and settings off each charger. Needs `service.shadow`."""
    chargers: dict[str, ChargerSection] = Field(default_factory=dict)
    """By the id in the charger's URL. A station that is not named here is a charger of its own."""
    passwords_file: File | None = None
    """One `charger id:password` on each line."""
    id_tags: Ids | None = None
    """Who may charge. By default anyone. With a `backend`, that decides."""
    remote_start: bool = False
    """Start each car that is plugged in and waits. Anyone can then charge. Not with a `backend`."""
    limit_minutes: Annotated[float, Field(ge=1, le=240)] = 15
    """How long a limit lasts before the default takes over; at least three steps."""
    max_pause_minutes: Annotated[float, Field(ge=0, le=100_000)] = 60
    """After this long at 0 A a car gets current for a step, so that it stays awake."""
    meter_seconds: Annotated[int, Field(ge=1, le=900)] = 30
    """How often chargers are asked to sample."""
    heartbeat_seconds: Annotated[int, Field(ge=10, le=86_400)] = 300
    """A connection that is silent for three of these is closed."""
    reply_seconds: Annotated[float, Field(gt=0, le=3600)] = 10
    """How long a charger may take to answer."""
    ping_seconds: Annotated[float, Field(ge=1, le=3600)] | None = None
    """Send WebSocket pings, and close a connection that leaves one unanswered."""
    max_frame_kb: Annotated[int, Field(ge=1, le=_LARGEST_FRAME_KB)] = 128
    """A larger frame closes its connection. With a `backend`, 2,000 by default."""

    @model_validator(mode="after")
    def _has_its_backend(self) -> Self:
        for name, section in self.chargers.items():
            if section.backend != ChargerBackendSection() and self.backend is None:
                raise ValueError(f"chargers.{name}.backend needs the site's: add 'backend.url'.")
        return self

    @property
    def starts_remotely(self) -> bool:
        return self.remote_start and self.backend is None

    @property
    def max_frame_bytes(self) -> int:
        """A stop with a long session's readings must get through to the bill."""
        is_open = self.backend and "max_frame_kb" not in self.model_fields_set
        return 1000 * (_LARGEST_FRAME_KB if is_open else self.max_frame_kb)

    def all_chargers(self, stations: Collection[str]) -> dict[str, ChargerSection]:
        """Every charger with its connectors filled in, so that each station is on exactly one."""
        found: dict[str, ChargerSection] = {}
        owners: dict[str, str] = {}
        for name, section in self.chargers.items():
            connectors = section.connectors or [name]
            for station in connectors:
                if station not in stations:
                    raise InputError(
                        f"ocpp.chargers.{name}: the site has no station {quote(station)}. "
                        f"Name its stations under 'connectors'. {suggest(station, stations)}"
                    )
                if station in owners:
                    raise InputError(
                        f"ocpp.chargers.{name}: {quote(station)} is already a connector of "
                        f"{quote(owners[station])}. List it once."
                    )
                owners[station] = name
            if section.purpose == "station" and len(connectors) > 1:
                raise InputError(
                    f"ocpp.chargers.{name}: purpose 'station' cannot tell connectors apart. "
                    "Use 'transaction' or 'default'."
                )
            if section.relative and section.purpose not in (None, "transaction"):
                raise InputError(
                    f"ocpp.chargers.{name}: a relative limit would start again with each car. "
                    "Use purpose 'transaction', or remove 'relative'."
                )
            found[name] = section.model_copy(update={"connectors": connectors})
        for station in stations:
            if station not in owners:
                if station in found:
                    raise InputError(
                        f"ocpp.chargers.{station}: a station has this id too, and is on no "
                        "charger. Add it to some charger's 'connectors'."
                    )
                found[station] = ChargerSection(connectors=[station])
        return found
