"""The `meter.modbus` and `meter.mqtt` sections: how the service reaches a building's meter."""

import re
from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from siteconfig.fields import AddressSection, File, Password, choice
from siteconfig.meter_models import (
    SUNSPEC,
    FieldsSection,
    MqttModel,
    Quantities,
    RegistersSection,
    Topic,
    models,
)
from siteconfig.panels import Lines

_SHORT_NAMES = {"dsmr": "dsmr-reader", "ams": "ams-reader"}


def _host(name: str) -> str:
    """The message leaves out the value, as a URL may hold a password."""
    name = name.strip().removeprefix("[").removesuffix("]")
    is_name = re.fullmatch(r"([\w-]{1,63}\.)*[\w-]{1,63}\.?", name)
    if not (is_name or (name.count(":") > 1 and re.fullmatch(r"[\da-fA-F:.]+(%\w+)?", name))):
        raise ValueError("give a name or an address alone, as in 192.168.1.20. The port has a key.")
    return name


def _modbus_model(name: str) -> str:
    return choice(name.lower(), "Modbus model", [*models().modbus, SUNSPEC])


def _mqtt_model(name: str) -> str:
    return choice(_SHORT_NAMES.get(name.lower(), name.lower()), "MQTT model", models().mqtt)


def _without_tail(topic: Any) -> Any:
    return re.sub(r"(/[#+]?)+$", "", topic.strip()) if isinstance(topic, str) else topic


Host = Annotated[str, AfterValidator(_host)]
Port = Annotated[int, Field(ge=1, le=65_535)]


class MeterSource(AddressSection):
    address_key = "host"
    key: ClassVar[str]

    reversed: Lines = Field(default_factory=list)
    """The meter's inputs whose clamp is fitted backwards, by the meter's own labels."""
    lines: Lines = Field(default_factory=list)
    """The site's line at each of the meter's inputs, as in `L2-L1-L3`. By default in order."""

    @model_validator(mode="after")
    def _lines_once(self) -> Self:
        for key in "reversed", "lines":
            if len(lines := getattr(self, key)) > len(set(lines)):
                raise ValueError(f"{key}: {'-'.join(lines)} repeats a line. Name each once.")
        return self

    @property
    def layouts(self) -> Sequence[Quantities[Any]]:
        raise NotImplementedError

    @property
    def name(self) -> str:
        """What messages call the meter."""
        raise NotImplementedError


class ModbusSection(MeterSource):
    key = "meter.modbus"

    host: Host | None = None
    """The meter, or its gateway, on the network."""
    port: Port = 502
    """Its TCP port."""
    unit: Annotated[int, Field(ge=0, le=255)] = 1
    """The meter's Modbus address."""
    model: Annotated[str, AfterValidator(_modbus_model)] | None = None
    """One of [the known meters](meters.md#modbus), such as `sdm630` or `sunspec`."""
    registers: RegistersSection | None = None
    """In place of `model`: where your meter keeps its values."""
    framing: Literal["tcp", "rtu"] = "tcp"
    """With `host`: `tcp`, or `rtu` for a gateway that passes serial frames on as they are."""
    device: str | None = None
    """In place of `host`: the serial port of an RS-485 adapter, for Modbus RTU."""
    baud: Annotated[int, Field(ge=300, le=1_000_000)] = 9600
    """The serial line's speed."""
    parity: Literal["none", "even", "odd"] = "none"
    """The serial line's parity."""
    stop_bits: Literal[1, 2] = 1
    """The serial line's stop bits."""
    poll_seconds: Annotated[float, Field(ge=0.01, le=300)] = 1
    """How often the meter is read."""
    reply_seconds: Annotated[float, Field(ge=0.01, le=60)] = 2
    """How long it may take to answer."""

    @model_validator(mode="before")
    @classmethod
    def _serial_port(cls, given: Any) -> Any:
        """Other tools call a serial device a port."""
        if isinstance(given, dict) and re.match(r"/|COM\d", str(given.get("port"))):
            return {"device": given["port"]} | {k: v for k, v in given.items() if k != "port"}
        return given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.one_of("host", "device")
        self.one_of("model", "registers")
        self.not_with("host", "baud", "parity", "stop_bits")
        self.not_with("device", "port")
        if self.is_rtu and not self.unit:
            raise ValueError("unit 0 is a broadcast, which no meter answers. Give its address.")
        return self

    @property
    def is_rtu(self) -> bool:
        return self.device is not None or self.framing == "rtu"

    @property
    def layouts(self) -> list[RegistersSection]:
        if self.model == SUNSPEC:
            return list(models().sunspec.values())
        return [self.registers or models().modbus[str(self.model)]]

    @property
    def name(self) -> str:
        place = self.device or f"{self.host}:{self.port}"
        return f"The {self.model or 'Modbus'} meter at {place} (unit {self.unit})"


class MqttSection(MeterSource):
    key = "meter.mqtt"

    host: Host
    """The broker."""
    port: Port | None = None
    """By default 1883, or 8883 with TLS."""
    topic: Annotated[Topic, Field(min_length=1), BeforeValidator(_without_tail)]
    """The device's id or prefix, or the whole topic of its readings."""
    model: Annotated[str, AfterValidator(_mqtt_model)] | None = None
    """One of [the known devices](meters.md#mqtt), such as `shelly-3em`."""
    fields: FieldsSection | None = None
    """In place of `model`: where your device's messages have their values."""
    username: str | None = None
    """For a broker that asks for a login."""
    password: Password | None = None
    """The login's password. It is never logged or stored."""
    password_file: File | None = None
    """In place of `password`: a file that holds it."""
    tls: bool = False
    """Encrypt, and check the broker's certificate. `ca_file` or `cert_file` turns it on too."""
    ca_file: File | None = None
    """The authority that signed the broker's certificate, as PEM. By default the system's."""
    cert_file: File | None = None
    """A client certificate, as PEM, for a broker that asks for one."""
    key_file: File | None = None
    """Its unencrypted private key, if that is not in `cert_file`."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.one_of("model", "fields")
        self.not_with("password", "password_file")
        if (self.password or self.password_file) and not self.username:
            raise ValueError("a password needs its 'username'. Add it.")
        if self.key_file and not self.cert_file:
            raise ValueError("'key_file' needs its certificate. Add 'cert_file'.")
        if self.uses_tls and not self.tls and "tls" in self.model_fields_set:
            raise ValueError("certificates are given with 'tls: false'. Remove one or the other.")
        return self

    @property
    def uses_tls(self) -> bool:
        return bool(self.tls or self.ca_file or self.cert_file)

    @property
    def broker_port(self) -> int:
        return self.port or (8883 if self.uses_tls else 1883)

    @property
    def described(self) -> MqttModel:
        if self.fields:
            return MqttModel(layouts=[self.fields])
        return models().mqtt[str(self.model)]

    @property
    def layouts(self) -> list[FieldsSection]:
        return self.described.layouts

    @property
    def name(self) -> str:
        place = f"{self.host}:{self.broker_port}"
        return f"The {self.model or 'MQTT'} meter '{self.topic}' at {place}"
