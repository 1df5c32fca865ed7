"""Where a meter keeps its values: in Modbus registers, or in the fields of MQTT messages."""

from functools import cache
from pathlib import Path
from typing import Annotated, Any, Generic, Literal, Self, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, model_validator

from evdata.log import quote
from evdata.yaml_input import read_yaml
from siteconfig.fields import OneOrMany, Section

SUNSPEC = "sunspec"
NumberType = Literal["float32", "float64", "int16", "uint16", "int32", "uint32", "int64", "uint64"]
Place = TypeVar("Place")


def _address(given: Any) -> Any:
    if not isinstance(given, str):
        return given
    try:
        return int(given, 16 if given.lower().startswith("0x") else 10)
    except ValueError:
        raise ValueError(f"{quote(given)} is not an address. Write it like 52 or 0x34.") from None


def _not_zero(scale: float) -> float:
    if not scale:
        raise ValueError("0 would hide every value. Give a factor such as 0.1 or 1000.")
    return scale


def _one_device(topic: str) -> str:
    if "+" in topic or "#" in topic or not topic.isprintable():
        raise ValueError(f"{quote(topic)} is not one device's topic. Write it without + or #.")
    return topic


Address = Annotated[int, Field(ge=0, le=0xFFFF), BeforeValidator(_address)]
Scale = Annotated[float, Field(ge=-1e9, le=1e9), AfterValidator(_not_zero)]
Topic = Annotated[str, Field(max_length=1000), AfterValidator(_one_device)]


class RegisterSection(Section):
    address: Annotated[list[Address], Field(min_length=1, max_length=3), OneOrMany]
    """As sent, from 0: one, or one for each line. It may stand alone in place of this section."""
    type: NumberType | None = None
    """If it is not that of the other registers."""
    scale: Scale = 1
    """What the number is multiplied by, to give the unit in the key's name."""
    exponent_address: Address | None = None
    """An int16 register with a power of ten to multiply by, as in SunSpec."""

    @model_validator(mode="before")
    @classmethod
    def _address_alone(cls, given: Any) -> Any:
        return given if isinstance(given, dict) else {"address": given}

    @model_validator(mode="after")
    def _in_one_request(self) -> Self:
        exponent = self.exponent_address
        if exponent is not None and any(abs(exponent - at) > 120 for at in self.address):
            raise ValueError("exponent_address is too far away for one request. Use 'scale'.")
        return self


class FieldSection(Section):
    path: Annotated[list[str], Field(min_length=1, max_length=3), OneOrMany] = Field(default=[""])
    """JSON keys joined by dots: one, or one for each line. It may stand alone, as `address` may."""
    topic: Annotated[list[Topic], Field(max_length=3), OneOrMany] = Field(default_factory=list)
    """Below the meter's topic: one, or one for each line. With no `path`, it holds a number."""
    scale: Scale = 1
    """What the number is multiplied by, to give the unit in the key's name."""

    @model_validator(mode="before")
    @classmethod
    def _path_alone(cls, given: Any) -> Any:
        return given if isinstance(given, dict) else {"path": given}

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if {len(self.path), len(self.topic)} == {2, 3}:
            raise ValueError("'path' and 'topic' differ in length. Give one of each for each line.")
        return self


class Quantities(Section, Generic[Place]):
    current_a: Place | None = None
    """Each line's current. A main fuse needs it."""
    line_power_w: Place | None = None
    """Each line's active power, positive on import. It gives the currents their signs."""
    power_w: Place | None = None
    """The total active power, positive on import. Several places are added up."""
    line_export_w: Place | None = None
    """Taken off `line_power_w`, for a meter that gives import and export apart."""
    export_w: Place | None = None
    """Taken off `power_w` in the same way."""
    voltage_v: Place | None = None
    """Each line's voltage, for checks."""
    import_kwh: Place | None = None
    """The import counter, which `ampwise meter` shows. Several places are added up."""
    whole_amps: bool = False
    """The meter rounds its currents, so power ÷ voltage counts where that is higher."""

    @model_validator(mode="after")
    def _measures_load(self) -> Self:
        if not (self.current_a or self.line_power_w or self.power_w):
            raise ValueError("there is nothing to read. Add current_a, line_power_w or power_w.")
        for export, imported in ("export_w", "power_w"), ("line_export_w", "line_power_w"):
            if getattr(self, export) and not getattr(self, imported):
                raise ValueError(f"'{export}' is taken off '{imported}'. Add that too.")
        return self

    def places(self) -> dict[str, Place]:
        return {name: getattr(self, name) for name, value in self if isinstance(value, Section)}


# Pydantic would search the whole stack for the source of each Quantities[...], at every start.
Quantities.model_config["use_attribute_docstrings"] = False


class RegistersSection(Quantities[RegisterSection], use_attribute_docstrings=True):
    function: Literal[3, 4]
    """3 reads holding registers, and 4 input registers."""
    type: NumberType
    """How numbers are stored."""
    first_word: Literal["high", "low"] = "high"
    """Which 16 bits of a longer number come first."""
    max_registers: Annotated[int, Field(ge=1, le=125)] = 60
    """The most to ask for at once. A request that is refused is split anyway."""


class FieldsSection(Quantities[FieldSection], use_attribute_docstrings=True):
    topic: Topic = ""
    """Below the meter's topic, for the quantities that name none of their own."""
    topic_per_field: bool = False
    """Each `path` is not in JSON, but a topic further down that holds a number."""


class MqttModel(BaseModel, defer_build=True):
    layouts: list[FieldsSection]
    roots: list[str] = Field(default_factory=list)


class Models(BaseModel, defer_build=True):
    modbus: dict[str, RegistersSection]
    sunspec: dict[int, RegistersSection]
    mqtt: dict[str, MqttModel]


@cache
def models() -> Models:
    return Models.model_validate(read_yaml(Path(__file__).with_suffix(".yaml")))
