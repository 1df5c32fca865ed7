"""A virtual charger on a real WebSocket. Whoever moves the clock calls `tick` and `flush`."""

import asyncio
import base64
import ssl
import uuid
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

from ocpp.messages import Call, CallError, CallResult, unpack, validate_payload
from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed
from websockets.typing import Subprotocol

from ampwise.demo.car import VirtualCar
from ampwise.demo.faults import Faults
from ampwise.demo.hardware import Hardware, Socket, Transaction
from ampwise.demo.messages import Message, Messages
from ampwise.demo.v16 import Messages16
from ampwise.demo.v201 import Messages201
from ampwise.service.ocpp.messages import Payload
from controller.site import Charger

_HEARTBEAT_S = 300
_REPEATS = 3
_BILLED = ("StartTransaction", "StopTransaction", "MeterValues", "TransactionEvent")


@dataclass(frozen=True)
class Resending:
    """As OCPP has it: a transaction's message that fails is tried ever later, and then dropped."""

    reply_s: float = 60
    attempts: int = 3
    interval_s: float = 60


class VirtualCharger:
    """What cannot be delivered waits in `queue`. `on_silence` hears of each unanswered call.

    With no `resending` it waits for each answer, repeats at once, and never drops a message.
    """

    def __init__(
        self,
        name: str,
        ratings: Sequence[Charger],
        clock: Callable[[], float],
        version: str = "1.6",
        faults: Faults | None = None,
    ) -> None:
        self.name, self.faults = name, faults or Faults()
        self.hardware = Hardware([Socket(rating) for rating in ratings], clock, self.faults)
        self.messages: Messages = (Messages16 if version == "1.6" else Messages201)(self.hardware)
        self.queue: deque[Message] = deque()
        self.transactions: list[Transaction] = []
        self.on_silence: Callable[[], Any] = lambda: None
        self.on_call: Callable[[str, Payload], None] = lambda action, payload: None
        self.resending: Resending | None = None
        self._failures, self._resend_s = 0, 0.0
        self.url = ""
        self.password: str | None = None
        self.socket: ClientConnection | None = None
        self._reading: asyncio.Task[None] | None = None
        self._replies: dict[str, asyncio.Future[Any]] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._has_booted, self._spoke_s = False, clock()
        self.hardware.start_remotely, self.hardware.stop_remotely = self._start, self._stop
        self.hardware.report = self._report_later

    @property
    def is_online(self) -> bool:
        return self._reading is not None and not self._reading.done()

    async def connect(
        self, url: str, password: str | None = None, tls: ssl.SSLContext | None = None
    ) -> None:
        """`url` is the service's. Only the first connection after power-up has a boot message."""
        await self.disconnect()
        self.url, password = url, password or self.password
        secret = base64.b64encode(f"{self.name}:{password}".encode()).decode()
        self.socket = await connect(
            f"{url.replace('http', 'ws', 1)}/ocpp/{quote(self.name, safe='')}",
            subprotocols=[Subprotocol(f"ocpp{self.messages.version}")],
            additional_headers={"Authorization": f"Basic {secret}"} if password else None,
            compression=None,
            open_timeout=None,
            ping_interval=None,
            proxy=None,
            ssl=tls,
        )
        self._replies = {}
        self._reading = asyncio.create_task(self._read(self.socket, self._replies))
        with suppress(ConnectionError):
            if not self._has_booted:
                await self._say(self.messages.boot())
                self._has_booted = True
            for connector in range(1, len(self.hardware.sockets) + 1):
                await self._say(self.messages.status(connector))

    async def disconnect(self) -> None:
        """As when a cable is pulled: with no goodbye."""
        if self.socket and self._reading:
            self.socket.transport.abort()
            await self._reading
            await asyncio.gather(*self._tasks)

    async def reboot(self) -> None:
        await self.disconnect()
        self._has_booted = False
        if self.faults.forgets_profiles:
            self.hardware.profiles, self.hardware.settings = [], {}
        self.hardware.on_change()

    def plug(self, car: VirtualCar, connector: int = 1) -> None:
        self.hardware.sockets[connector - 1].waiting = car
        if self.faults.waits_for_start:
            self._report(connector)
        else:
            self._start(connector, car.tag)

    def unplug(self, connector: int = 1) -> None:
        self._end(connector, None)

    def _start(self, connector: int, tag: str) -> bool:
        own, socket = self.hardware, self.hardware.sockets[connector - 1]
        if socket.waiting is None:
            return False
        transaction = Transaction(connector, socket.waiting, own.now_s, socket.register_wh, tag=tag)
        transaction.began_offline, transaction.sampled_s = not self.is_online, own.clock()
        socket.transaction, socket.waiting = transaction, None
        self.transactions.append(transaction)
        if not self.faults.skips_transactions:
            self.queue.extend(self.messages.start(transaction))
        self._report(connector)
        return True

    def _stop(self, name: str) -> bool:
        for socket in self.hardware.sockets:
            if (running := socket.transaction) and running.name == name:
                self._end(running.connector, running.car)
                return True
        return False

    def _end(self, connector: int, staying: VirtualCar | None) -> None:
        own, socket = self.hardware, self.hardware.sockets[connector - 1]
        if socket.transaction and not self.faults.skips_transactions:
            self.queue.append(self.messages.stop(socket.transaction))
        socket.transaction, socket.surging, socket.waiting = None, False, staying
        if not self.faults.keeps_transaction_profiles:
            ended = "TxProfile", connector
            own.profiles = [p for p in own.profiles if (p.purpose, p.connector) != ended]
        self._report(connector)

    def tick(self) -> None:
        """Queue the samples and the heartbeat that are due."""
        own = self.hardware
        if self.resending and own.clock() - self._spoke_s >= self.resending.reply_s:
            for future in self._replies.values():
                if not future.done():
                    future.set_result(TimeoutError)
        interval_s = self.faults.sample_s or float(own.settings.get(self.messages.interval_key, 60))
        for socket in own.sockets:
            if (running := socket.transaction) and own.clock() - running.sampled_s >= interval_s:
                running.sampled_s = own.clock()
                self.queue.append(self.messages.sample(running))
        if self.is_online and not self.queue and own.clock() - self._spoke_s >= 2 * _HEARTBEAT_S:
            self.queue.append(Message("Heartbeat", dict))

    async def flush(self) -> None:
        """Deliver the queue in order, as far as the connection and the service allow."""
        with suppress(ConnectionError):
            while self.queue and self.hardware.clock() >= self._resend_s:
                if not (await self._say(self.queue[0]) or self._gives_up(self.queue[0])):
                    return
                self.queue.popleft()
                self._failures = 0

    async def call(self, action: str, payload: Any) -> Payload | None:
        """None if the answer is an error. Raises ConnectionError."""
        if not (self.socket and self.is_online):
            raise ConnectionError
        call, self._spoke_s = Call(uuid.uuid4().hex, action, payload), self.hardware.clock()
        replies = self._replies
        self.on_call(action, payload)
        replies[call.unique_id] = future = asyncio.get_running_loop().create_future()
        try:
            with suppress(ConnectionClosed):
                await self.socket.send(call.to_json())
            reply = await future
        finally:
            del replies[call.unique_id]
        if reply is None:
            raise ConnectionError
        if not isinstance(reply, CallResult):
            return None
        reply.action = action
        await validate_payload(reply, self.messages.version)
        return reply.payload

    def _report(self, connector: int) -> None:
        if self.is_online:
            self.queue.append(self.messages.status(connector))
        self.hardware.on_change()

    def _gives_up(self, message: Message) -> bool:
        if self.resending is None:
            return False
        self._failures += 1
        if message.action not in _BILLED or self._failures >= self.resending.attempts:
            return True
        self._resend_s = self.hardware.clock() + self._failures * self.resending.interval_s
        return False

    def _report_later(self, action: str, payloads: list[Payload]) -> None:
        async def report() -> None:
            with suppress(ConnectionError):
                for payload in payloads:
                    await self.call(action, payload)

        self._tasks.add(asyncio.create_task(report()))

    async def _say(self, message: Message) -> bool:
        for _ in range(1 if self.resending else _REPEATS):
            reply = await self.call(message.action, message.payload())
            if reply is not None and not self.faults.loses_reply(message.action):
                message.on_reply(reply)
                return True
        return False

    async def _read(
        self, socket: ClientConnection, replies: dict[str, asyncio.Future[Any]]
    ) -> None:
        try:
            with suppress(ConnectionClosed):
                async for frame in socket:
                    message = unpack(frame)
                    if isinstance(message, Call):
                        self._tasks = {task for task in self._tasks if not task.done()}
                        self._tasks.add(asyncio.create_task(self._obey(socket, message)))
                    elif (future := replies.get(message.unique_id)) and not future.done():
                        future.set_result(message)
        finally:
            for future in replies.values():
                if not future.done():
                    future.set_result(None)

    async def _obey(self, socket: ClientConnection, call: Call) -> None:
        await validate_payload(Call("", call.action, call.payload), self.messages.version)
        with suppress(ConnectionClosed, ConnectionError):
            if call.action in self.faults.hangs_up_on:
                return socket.transport.abort()
            if self.faults.asks_before_answering:
                await self.call("Heartbeat", {})
            if self.faults.fails_call(call.action):
                error = CallError(call.unique_id, "NotSupported", "", {})
                return await socket.send(error.to_json())
            if not self.faults.drops_call(call.action):
                reply = CallResult(call.unique_id, self.messages.answer(call.action, call.payload))
                if not self.faults.drops_reply(call.action):
                    return await socket.send(reply.to_json())
            self.on_silence()
