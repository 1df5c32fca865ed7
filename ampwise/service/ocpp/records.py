"""What is known of each charger. `ChargerRecord` is the part that outlives the process."""

from dataclasses import dataclass, field
from typing import Annotated, Literal

from ampwise.service.store.database import FORMAT
from ampwise.service.store.documents import key
from siteconfig.ocpp import Purpose, Unit

Setting = Literal["units", "measurands", "meter_interval", "heartbeat_interval"]


@dataclass(frozen=True, slots=True)
class Dialect:
    """The shape of profile that a charger takes."""

    unit: Annotated[Unit, key("unit")] = "A"
    purpose: Annotated[Purpose, key("purpose")] = "transaction"
    stack_level: Annotated[int, key("stack_level")] = 0
    relative: Annotated[bool, key("relative")] = False


@dataclass(frozen=True, slots=True)
class SentLimit:
    """A limit that was sent. It ends at `until_s`, and by `surely_over_s` on any clock."""

    limit_a: Annotated[float, key("limit_a")]
    until_s: Annotated[float, key("until_s")]
    surely_over_s: Annotated[float, key("surely_over_s")]
    purpose: Annotated[Purpose, key("purpose")]


@dataclass(frozen=True, slots=True)
class BackendProfile:
    """A backend's charging profile. Its `periods` are (seconds from the start, limit, phases).

    With no `start_s` it counts from a car's start. One that `is_inherited` was found on the charger
    at first contact, and has no id if a composite schedule was all that could be read. One that
    `is_withheld` is not on the charger. `transaction_id` is that of our own session. Until
    then, a remote start's has a `token_digest` to know its driver by.
    """

    profile_id: Annotated[int | None, key("id")]
    connector: Annotated[int, key("connector")]
    purpose: Annotated[Purpose, key("purpose")]
    stack_level: Annotated[int, key("stack_level")]
    unit: Annotated[Unit, key("unit")]
    periods: Annotated[tuple[tuple[int, float, int | None], ...], key("periods")]
    set_s: Annotated[float, key("set_s")]
    start_s: Annotated[float | None, key("start_s")] = None
    duration_s: Annotated[int | None, key("duration_s")] = None
    repeat_s: Annotated[int | None, key("repeat_s")] = None
    valid_from_s: Annotated[float | None, key("valid_from_s")] = None
    valid_to_s: Annotated[float | None, key("valid_to_s")] = None
    transaction_id: Annotated[str | None, key("transaction_id")] = None
    is_inherited: Annotated[bool, key("inherited")] = False
    is_withheld: Annotated[bool, key("withheld")] = True
    token_digest: Annotated[str | None, key("token_digest")] = None

    @property
    def awaits_start(self) -> bool:
        return self.purpose == "transaction" and self.transaction_id is None


@dataclass(slots=True)
class Session:
    """One transaction. `draw_a` is the latest live reading, taken under `draw_pilot_a`.

    In 1.6 a backend gives it an id of its own. `backend_id` is empty until that has come.
    """

    transaction_id: Annotated[str, key("transaction_id")]
    station_id: Annotated[str, key("station_id")]
    started_s: Annotated[float, key("started_s")]
    start_kwh: Annotated[float | None, key("start_kwh")]
    driver_id: Annotated[str | None, key("driver_id")] = None
    allowed: Annotated[bool, key("allowed")] = True
    ended_s: Annotated[float | None, key("ended_s")] = None
    stop_mark: Annotated[str | None, key("stop_mark")] = None  # tells a repeat with no id
    vacated_s: Annotated[float | None, key("vacated_s")] = None
    stated_departure_s: Annotated[float | None, key("stated_departure_s")] = None
    stated_energy_kwh: Annotated[float | None, key("stated_energy_kwh")] = None
    energy_kwh: Annotated[float, key("energy_kwh")] = 0.0
    integrated_kwh: Annotated[float, key("integrated_kwh")] = 0.0
    shown_kwh: Annotated[float, key("shown_kwh")] = 0.0  # to the controller; may be estimated
    shown_s: Annotated[float | None, key("shown_s")] = None  # the time that it holds for
    sampled_s: Annotated[float | None, key("sampled_s")] = None
    interval_s: Annotated[float | None, key("interval_s")] = None
    power_kw: Annotated[float | None, key("power_kw")] = None
    draw_a: Annotated[float | None, key("draw_a")] = None
    draw_pilot_a: Annotated[float, key("draw_pilot_a")] = 0.0
    phases: Annotated[int | None, key("phases")] = None
    min_pilot_a: Annotated[float | None, key("min_pilot_a")] = None
    lowest_working_a: Annotated[float | None, key("lowest_working_a")] = None
    paused_s: Annotated[float | None, key("paused_s")] = None
    resumed_s: Annotated[float | None, key("resumed_s")] = None  # until it draws again
    resumed_kwh: Annotated[float, key("resumed_kwh")] = 0.0
    was_drawing: Annotated[bool, key("was_drawing")] = False
    sleepy: Annotated[bool, key("sleepy")] = False
    likely_phases: Annotated[int | None, key("likely_phases")] = None  # from power alone
    seen_s: Annotated[float | None, key("seen_s")] = None  # when we heard of its start
    stamped_s: Annotated[float | None, key("stamped_s")] = None  # its start on the charger's clock
    clock_offset_s: Annotated[float | None, key("clock_offset_s")] = None  # then, once it is known
    is_implied: Annotated[bool, key("implied")] = False  # it charges with no transaction
    is_first_implied: Annotated[bool, key("first_implied")] = False  # on this charger
    late_id: Annotated[str | None, key("late_id")] = None  # of a transaction that came after all
    started_remotely: Annotated[bool, key("started_remotely")] = False
    soc: Annotated[float | None, key("soc")] = None
    first_soc: Annotated[float | None, key("first_soc")] = None
    first_soc_kwh: Annotated[float, key("first_soc_kwh")] = 0.0
    battery_kwh: Annotated[float | None, key("battery_kwh")] = None  # as the car states it
    battery_volts: Annotated[float | None, key("battery_volts")] = None
    backend_id: Annotated[str | None, key("backend_id")] = None

    @property
    def wire_id(self) -> str | None:
        """What the charger calls it."""
        if self.backend_id is None:
            return self.late_id or self.transaction_id
        return self.backend_id or None


@dataclass(slots=True)
class ConnectorRecord:
    """All that a connector may be acting on: its default, if it has one, and limits above that."""

    default_a: Annotated[float | None, key("default_a")] = None
    unconfirmed_default_a: Annotated[float, key("unconfirmed_default_a")] = 0.0
    sent_limits: Annotated[list[SentLimit], key("offers")] = field(default_factory=list)
    confirmed: Annotated[SentLimit | None, key("confirmed")] = None
    session: Annotated[Session | None, key("session")] = None
    default_delay_s: Annotated[int, key("default_delay_s")] = 0  # at 0 A, from each car's start
    empty_s: Annotated[float, key("empty_s")] = 0.0  # when it was last known to have no car
    was_started: Annotated[bool, key("was_started")] = False  # since the car was plugged in
    # (from when, amps), where a backend's cap takes the default below `default_a`.
    default_schedule: Annotated[tuple[tuple[float, float], ...], key("default_schedule")] = ()

    def unexpired(self, time_s: float) -> list[SentLimit]:
        """The limits that may still be in force, whatever the charger's clock says."""
        return [sent for sent in self.sent_limits if sent.surely_over_s > time_s]


@dataclass(slots=True)
class ChargerRecord:
    """`unlogged` sessions have ended and wait for a step; `logged` are kept to tell repeats."""

    format: Annotated[int, key("format")] = FORMAT
    firmware: Annotated[str | None, key("firmware")] = None
    dialect: Annotated[Dialect | None, key("dialect")] = None
    proven: Annotated[bool, key("proven")] = False  # the dialect has carried a limit
    cleared: Annotated[bool, key("swept")] = False  # of other systems' profiles
    quirks: Annotated[set[str], key("quirks")] = field(default_factory=set)
    connectors: Annotated[dict[str, ConnectorRecord], key("connectors")] = field(
        default_factory=dict
    )
    unlogged: Annotated[list[Session], key("unbooked")] = field(default_factory=list)
    logged: Annotated[list[Session], key("booked")] = field(default_factory=list)
    clock_offset_s: Annotated[float | None, key("clock_offset_s")] = None  # its time less ours
    stamps_are_local: Annotated[bool | None, key("stamps_are_local")] = None  # those with no zone
    id_offset: Annotated[int, key("id_offset")] = 0  # of our profiles' ids
    backend_profiles: Annotated[list[BackendProfile], key("backend_profiles")] = field(
        default_factory=list
    )
    # As the backend left them, before ours were merged in.
    backend_settings: Annotated[dict[Setting, str], key("backend_settings")] = field(
        default_factory=dict
    )
    unread_limits_s: Annotated[float | None, key("unread_limits_s")] = None  # when some were lost
