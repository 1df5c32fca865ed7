"""The `meter` section: the load that shares the chargers' connection, and how it is read."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from siteconfig.fields import NotNegative, OneOrMany, Positive, Section
from siteconfig.meter_sources import ModbusSection, MqttSection


class MeterSection(Section):
    fuse_a: Positive | None = None
    """The main fuse: amps on each line, for building and chargers together."""
    building_max_a: Annotated[list[NotNegative], Field(max_length=3), OneOrMany] = Field(
        default_factory=list
    )
    """The most that the building draws on every line, or on each. By default the highest seen."""
    building_max_kw: NotNegative | None = None
    """The most that the building draws in all. By default the highest seen."""
    stale_minutes: Annotated[float, Field(gt=0, le=1440)] = 15
    """After this long with no reading, pilots drop to their safe values. A fuse shortens it."""
    modbus: ModbusSection | None = None
    """Read the main meter over Modbus TCP or RTU. See [Meters](meters.md)."""
    mqtt: MqttSection | None = None
    """Take the main meter's readings from an MQTT broker."""

    @model_validator(mode="after")
    def _can_be_read(self) -> Self:
        self.not_with("modbus", "mqtt")
        source = self.source
        if self.fuse_a and source and not any(layout.current_a for layout in source.layouts):
            raise ValueError(
                f"fuse_a needs the current on each line, and {source.model or 'this meter'} gives "
                "none. Use a model that does, describe its 'current_a', or remove fuse_a."
            )
        return self

    @property
    def source(self) -> ModbusSection | MqttSection | None:
        return self.modbus or self.mqtt

    def without_source(self) -> "MeterSection":
        kept = self.model_fields_set - {"modbus", "mqtt"}
        return MeterSection(**{key: getattr(self, key) for key in kept})
