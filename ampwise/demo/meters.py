"""Virtual building meters on loopback, behind real servers, for demos, tests and benchmarks."""

import asyncio
import getpass
import json
import shutil
import socket
import struct
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import aiomqtt
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from ampwise.service.meters.mqtt_link import connected
from ampwise.service.meters.tasks import stop_task

HOST = "127.0.0.1"
LineCurrents = Callable[[], Sequence[float]]  # one to three, negative when exporting
_SDM630_FLOATS = 40
_START_S = 30


def free_port() -> int:
    with socket.create_server((HOST, 0)) as probe:
        return probe.getsockname()[1]


def _three(currents_a: Sequence[float]) -> list[float]:
    return [*map(float, currents_a), 0.0, 0.0][:3]


class VirtualSdm630:
    """An Eastron SDM630 on Modbus TCP. `section` is the site file's `meter.modbus` for it."""

    def __init__(self, currents_a: LineCurrents, volts: float = 230, port: int = 0) -> None:
        self._currents_a, self._volts = currents_a, volts
        self.port = port or free_port()
        self.section = {"host": HOST, "port": self.port, "unit": 1, "model": "sdm630"}
        self._server: ModbusTcpServer | None = None

    async def start(self) -> None:
        block = SimData(0, count=2 * _SDM630_FLOATS, datatype=DataType.REGISTERS)
        device = SimDevice(1, block, action=self._measure)
        self._server = ModbusTcpServer(device, address=(HOST, self.port))
        await self._server.serve_forever(background=True)

    async def stop(self) -> None:
        if server := self._server:
            self._server = None
            await server.shutdown()

    async def __aenter__(self) -> Self:
        await self.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.stop()

    async def _measure(self, *request: Any) -> None:
        registers, amps = request[4], _three(self._currents_a())
        floats = [self._volts] * 3 + [abs(a) for a in amps] + [a * self._volts for a in amps]
        floats += [0.0] * (_SDM630_FLOATS - len(floats))
        floats[0x34 // 2] = sum(amps) * self._volts
        packed = struct.pack(f">{_SDM630_FLOATS}f", *floats)
        registers[: 2 * _SDM630_FLOATS] = struct.unpack(f">{2 * _SDM630_FLOATS}H", packed)


class Mosquitto:
    """The machine's own mosquitto. `settings` are lines of its configuration. Calls block."""

    def __init__(self, settings: str = "allow_anonymous true", port: int = 0) -> None:
        self.port, self._settings = port or free_port(), settings
        self.process: subprocess.Popen[bytes] | None = None

    @staticmethod
    def program() -> str | None:
        return shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")

    def start(self) -> None:
        if not (program := self.program()):
            raise RuntimeError("mosquitto is not installed. Try: apt-get install mosquitto")
        with tempfile.TemporaryDirectory() as folder:
            config, log = Path(folder, "mosquitto.conf"), Path(folder, "log")
            config.write_text(
                f"user {getpass.getuser()}\nset_tcp_nodelay true\nlog_type error\n"
                f"listener {self.port} {HOST}\n{self._settings}\n"
            )
            with log.open("wb") as output:
                self.process = subprocess.Popen([program, "-c", config], stderr=output)
            deadline_s = time.monotonic() + _START_S
            while self.process.poll() is None and time.monotonic() < deadline_s:
                with suppress(OSError), socket.create_connection((HOST, self.port)):
                    return
                time.sleep(0.01)
            self.stop()
            raise RuntimeError(f"mosquitto did not start: {log.read_text()}")

    def stop(self) -> None:
        if process := self.process:
            self.process = None
            process.kill()
            process.wait()

    def restart(self) -> None:
        self.stop()
        self.start()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()


class VirtualShelly3em:
    """A Shelly Pro 3EM that publishes its status. `section` is the site file's `meter.mqtt`."""

    def __init__(
        self, currents_a: LineCurrents, port: int, volts: float = 230, every_s: float = 1
    ) -> None:
        self._currents_a, self._volts, self._every_s = currents_a, volts, every_s
        self._port, self._name = port, "shellypro3em-virtual"
        self.section = {"host": HOST, "port": port, "topic": self._name, "model": "shelly-3em"}
        self._task: asyncio.Task[None] | None = None

    async def start(self) -> None:
        self._task = asyncio.create_task(self._publish())

    async def stop(self) -> None:
        if task := self._task:
            self._task = None
            await stop_task(task)

    async def __aenter__(self) -> Self:
        await self.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.stop()

    async def _publish(self) -> None:
        while True:
            with suppress(aiomqtt.MqttError):
                async with connected(aiomqtt.Client(HOST, self._port)) as client:
                    while True:
                        await client.publish(f"{self._name}/status/em:0", self._status())
                        await asyncio.sleep(self._every_s)
            await asyncio.sleep(self._every_s)

    def _status(self) -> str:
        amps = _three(self._currents_a())
        status = {"id": 0, "total_act_power": round(sum(amps) * self._volts, 3)}
        for line, current_a in zip("abc", amps, strict=True):
            status[f"{line}_current"] = round(abs(current_a), 3)
            status[f"{line}_voltage"] = self._volts
            status[f"{line}_act_power"] = round(current_a * self._volts, 1)
        return json.dumps(status)
