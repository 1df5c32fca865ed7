"""Polling a meter over Modbus TCP, or RTU on a serial line or through a gateway."""

import asyncio
import logging
import math
import os
from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import NoReturn

from pymodbus import FramerType, ModbusException
from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient, ModbusBaseClient

from ampwise.service.meters.faults import MeterError, nonsense
from ampwise.service.meters.registers import Poll, Request, registers_of
from ampwise.service.meters.sample import Hookup, Sample, Values
from ampwise.service.meters.sunspec import find_meter
from evdata.errors import InputError
from siteconfig.meter_models import SUNSPEC
from siteconfig.meter_sources import ModbusSection

logging.getLogger("pymodbus.logging").setLevel(logging.CRITICAL)  # it would log every retry

_REFUSALS = (1, 2, 3, 4)  # exception codes for a function, an address, a count, or any of them
_GATEWAY_FAULTS = (10, 11)
_RTU_PAUSE_S = 0.06  # some meters miss a request that comes right after their answer
_EXTRAS = ("voltage_v", "import_kwh")


class ModbusMeter:
    """`with_energy` also reads the import counter, which a running site has no use for."""

    def __init__(
        self, section: ModbusSection, hookup: Hookup, needs_currents: bool, with_energy: bool
    ) -> None:
        currents = section.layouts[0].current_a
        if needs_currents and currents and len(currents.address) < hookup.phases:
            raise InputError(
                f"{section.key}.registers.current_a: fuse_a needs the current on each of the "
                "supply's three lines. Give three addresses."
            )
        self._section, self._hookup, self._with_energy = section, hookup, with_energy
        self._has_shown: set[str] = set()  # the quantities that were ever other than 0

    async def listen(self, report: Callable[[Sample | MeterError], None]) -> NoReturn:
        """For as long as one connection gives good readings. Ends in MeterError."""
        loop = asyncio.get_running_loop()
        with closing(self._client()) as client:
            await self._connect(client)
            request = partial(self._request, client)
            poll = await self._plan(request)
            while True:
                next_s = loop.time() + self._section.poll_seconds
                report(self._sample(await poll.read(request), poll))
                await asyncio.sleep(next_s - loop.time())

    def _client(self) -> ModbusBaseClient:
        """It neither repeats nor reconnects: over RTU, a late answer would pass for the next."""
        section = self._section
        if section.device:
            return AsyncModbusSerialClient(
                section.device,
                baudrate=section.baud,
                parity=section.parity[0].upper(),
                stopbits=section.stop_bits,
                timeout=section.reply_seconds,
                retries=0,
                reconnect_delay=0,
            )
        return AsyncModbusTcpClient(
            str(section.host),
            port=section.port,
            framer=FramerType.RTU if section.is_rtu else FramerType.SOCKET,
            timeout=section.reply_seconds,
            retries=0,
            reconnect_delay=0,
        )

    async def _connect(self, client: ModbusBaseClient) -> None:
        device = self._section.device
        try:
            if await client.connect():
                return
        except Exception as error:  # pyserial passes on whatever the port's driver raises
            raise MeterError(
                f"cannot be opened with these settings ({error})", "Check baud and parity."
            ) from None
        if not device:
            raise MeterError(
                "takes no connection",
                "Check its power and network, the host and port, and that Modbus TCP is on.",
            )
        if not os.access(device, os.F_OK):
            raise MeterError("has no such serial port", "Check the device, and its adapter.")
        if not os.access(device, os.R_OK | os.W_OK):
            raise MeterError("may not be opened", "Add this user to the serial port's group.")
        raise MeterError("cannot be opened", "Stop any other program that uses the serial port.")

    async def _plan(self, request: Request) -> Poll:
        if self._section.model == SUNSPEC:
            layout, registers = await find_meter(request)
        else:
            (layout,) = self._section.layouts
            registers = registers_of(layout)
        wanted = [r for r in registers if self._with_energy or r.quantity != "import_kwh"]
        return Poll(layout, wanted, optional=_EXTRAS if self._section.model else ())

    async def _request(
        self, client: ModbusBaseClient, function: int, address: int, count: int
    ) -> list[int] | None:
        section = self._section
        if section.is_rtu:
            await asyncio.sleep(_RTU_PAUSE_S)
        if not client.connected:  # some gateways hang up after each answer
            await self._connect(client)
        read = client.read_holding_registers if function == 3 else client.read_input_registers
        try:
            answer = await read(address, count=count, device_id=section.unit)
        except (ModbusException, OSError):
            also = "baud, parity and the A and B wires" if section.device else "the framing"
            raise MeterError(
                f"does not answer within {section.reply_seconds:g} s",
                f"Check its power, the unit, and {also}.",
            ) from None
        if not answer.isError():
            return list(answer.registers) if len(answer.registers) == count else None
        if (code := answer.exception_code) in _REFUSALS:
            return None
        if code in _GATEWAY_FAULTS:
            raise MeterError("does not answer its gateway", "Check its power, wires and unit.")
        raise MeterError(
            f"answers register {address} with Modbus exception {code}",
            "Check whether another program keeps it busy.",
        )

    def _sample(self, read: Values, poll: Poll) -> Sample:
        values = {key: value for key, value in read.items() if not math.isnan(value)}
        needed = {("current_a", index) for index in self._hookup.needed}
        for register in poll.registers:
            key = register.quantity, register.index
            if key not in values and (key in needed or register.quantity == "power_w"):
                raise MeterError(
                    f"has no value in {register}", "Check the model, and the meter's own wiring."
                )
        # Many devices give 0 for any unknown register, and gateways for a meter that is gone.
        shown = {name for (name, _), value in values.items() if value and name != "import_kwh"}
        expects_volts = not self._has_shown or "voltage_v" in self._has_shown
        if not shown and expects_volts and ("voltage_v", 0) in values:
            raise nonsense("0 in every register, even for its voltage")
        sample = self._hookup.sample(values)
        self._has_shown |= shown
        return sample
