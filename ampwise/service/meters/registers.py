"""Reading a meter's Modbus registers in as few requests as it accepts, and decoding them."""

import math
import struct
from collections.abc import Awaitable, Callable, Collection
from dataclasses import dataclass

from ampwise.service.meters.faults import MeterError, nonsense
from ampwise.service.meters.sample import Values
from siteconfig.meter_models import RegistersSection

# Takes a function, an address and a count. Gives None if the meter refuses the request.
Request = Callable[[int, int, int], Awaitable[list[int] | None]]

_FORMATS = {"float32": ">f", "float64": ">d", "int16": ">h", "uint16": ">H"}
_FORMATS |= {"int32": ">i", "uint32": ">I", "int64": ">q", "uint64": ">Q"}
_SMALLEST_FLOAT = 1e-20  # integers and swapped words look like less
_LARGEST_EXPONENT = 10
_ADDRESSES = 0x10000


@dataclass(frozen=True, slots=True)
class Register:
    quantity: str
    index: int
    address: int
    format: str
    scale: float
    exponent_address: int | None

    @property
    def size(self) -> int:
        return struct.calcsize(self.format) // 2

    def __str__(self) -> str:
        return f"register {self.address} (0x{self.address:04X}, {self.quantity})"


def registers_of(layout: RegistersSection, base: int = 0) -> list[Register]:
    return [
        Register(
            quantity,
            index,
            base + address,
            _FORMATS[place.type or layout.type],
            place.scale,
            None if place.exponent_address is None else base + place.exponent_address,
        )
        for quantity, place in layout.places().items()
        for index, address in enumerate(place.address)
    ]


class Poll:
    """Splits a block that is refused, and goes without any of the `optional` quantities."""

    def __init__(
        self, layout: RegistersSection, registers: list[Register], optional: Collection[str]
    ) -> None:
        self.registers, self._layout, self._optional = registers, layout, optional
        self._blocks: list[list[Register]] = []
        for register in sorted(registers, key=lambda r: r.address):
            if self._blocks and len(_span([*self._blocks[-1], register])) <= layout.max_registers:
                self._blocks[-1].append(register)
            else:
                self._blocks.append([register])

    async def read(self, request: Request) -> Values:
        """A value that the meter marks as missing is NaN."""
        values: Values = {}
        waiting, accepted, function = self._blocks[::-1], [], self._layout.function
        while waiting:
            span = _span(block := waiting.pop())
            exists = span.stop <= _ADDRESSES
            if exists and (words := await request(function, span.start, len(span))):
                accepted.append(block)
                held = dict(zip(span, words, strict=True))
                values |= {(r.quantity, r.index): self._decode(r, held) for r in block}
            elif len(block) > 1:
                waiting += reversed(_halves(block))
            elif block[0].quantity not in self._optional:
                raise MeterError(
                    f"refuses to read {block[0]} with function {function}",
                    "Check the model and the unit, or your registers, which count from 0.",
                )
        self._blocks = accepted
        return values

    def _decode(self, register: Register, held: dict[int, int]) -> float:
        words = [held[register.address + n] for n in range(register.size)]
        if self._layout.first_word == "low":
            words.reverse()
        (number,) = struct.unpack(register.format, struct.pack(f">{len(words)}H", *words))
        if isinstance(number, int):
            half = 2 ** (16 * register.size - 1)
            is_signed = register.format.islower()
            if number in ((-half, half - 1) if is_signed else (2 * half - 1,)):
                return math.nan
        elif 0 < abs(number) < _SMALLEST_FLOAT and register.quantity != "import_kwh":
            raise nonsense(f"{number:.3g} in {register}, which is no measurement")
        exponent = 0
        if register.exponent_address is not None:
            (exponent,) = struct.unpack(">h", held[register.exponent_address].to_bytes(2))
        if abs(exponent) > _LARGEST_EXPONENT or not math.isfinite(number):
            return math.nan
        return number * 10.0**exponent * register.scale


def _span(block: list[Register]) -> range:
    """With the exponents, which may change from one request to the next."""
    ends = [at for r in block for at in (r.address, r.address + r.size - 1)]
    ends += [r.exponent_address for r in block if r.exponent_address is not None]
    return range(min(ends), max(ends) + 1)


def _halves(block: list[Register]) -> tuple[list[Register], list[Register]]:
    """Cut at the widest gap, since meters refuse unused addresses, or else between quantities."""

    def merit(cut: int) -> tuple[int, bool, int]:
        gap = _span(block[cut:]).start - _span(block[:cut]).stop
        return gap, block[cut].quantity != block[cut - 1].quantity, -abs(2 * cut - len(block))

    cut = max(range(1, len(block)), key=merit)
    return block[:cut], block[cut:]
