"""Finding the meter in a SunSpec device's list of models."""

import struct
from dataclasses import replace

from ampwise.service.meters.faults import MeterError
from ampwise.service.meters.registers import Register, Request, registers_of
from siteconfig.meter_models import RegistersSection, models

_HOLDING = 3
_BASES = (40_000, 50_000, 0)
_MARK = [0x5375, 0x6E53]  # "SunS"
_COMMON, _END = 1, 0xFFFF
_METERS = (*range(201, 205), *range(211, 215))
_MAKER_SIZE = 16
_MOST_MODELS = 100
_EXPORT_IS_POSITIVE = (b"solaredge", b"wattnode")


async def find_meter(request: Request) -> tuple[RegistersSection, list[Register]]:
    """The first meter in the list. An inverter lists itself before it."""
    for base in _BASES:
        if await request(_HOLDING, base, len(_MARK)) == _MARK:
            break
    else:
        raise MeterError(
            "has no 'SunS' mark in register 40000, 50000 or 0",
            "Turn SunSpec on in the device, or check the model and the unit.",
        )
    at, maker = base + len(_MARK), b""
    seen: list[int] = []
    while at < _END - _MAKER_SIZE and len(seen) < _MOST_MODELS:
        model, length = await request(_HOLDING, at, 2) or (_END, 0)
        if model in (0, _END):
            break
        if model == _COMMON:
            words = await request(_HOLDING, at + 2, _MAKER_SIZE) or []
            maker = struct.pack(f">{len(words)}H", *words).lower()
        if model in _METERS:
            layout = models().sunspec[model // 10 * 10]
            registers = registers_of(layout, at)
            if maker.startswith(_EXPORT_IS_POSITIVE):
                registers = [_turned(register) for register in registers]
            return layout, registers
        seen.append(model)
        at += 2 + length
    raise MeterError(
        f"lists no meter among its SunSpec models ({', '.join(map(str, seen)) or 'none'})",
        "Check the unit: an inverter's meter often has its own, such as 200 or 240.",
    )


def _turned(register: Register) -> Register:
    is_power = register.quantity.endswith("_w")
    return replace(register, scale=-register.scale) if is_power else register
