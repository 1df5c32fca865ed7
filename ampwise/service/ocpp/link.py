"""One charger's connection: OCPP-J calls both ways, checked against the official schemas.

The `ocpp` package's `ChargePoint` class is not used, because that logs whole messages with their
id tags, and refuses a transaction over one bad meter value.
"""

import asyncio
import json
import logging
import uuid
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ocpp import messages
from ocpp.messages import Call, CallError, CallResult, MessageType

from ampwise.service.ocpp import schemas
from ampwise.service.ocpp.handler import ChargerHandler
from ampwise.service.ocpp.messages import NoReplyError, Payload, Remote

logger = logging.getLogger(__name__)
messages.ASYNC_VALIDATION = False  # the hop to a thread costs more than the check

_TIME_OUTS_TO_CLOSE = 3
_LONGEST_ID = 64  # OCPP says 36, which some chargers exceed
_COMMON_CODES = {"type": "TypeConstraintViolation"}

Action = Callable[[ChargerHandler, Payload], Payload]


class BadFrameError(Exception):
    """Not OCPP-J, so there is no id to answer to."""


@dataclass(frozen=True, slots=True)
class Version:
    """`error_codes` are by what is wrong: the frame, its type, the syntax or a schema's rule."""

    number: str
    error_codes: dict[str, str]
    handlers: Mapping[str, Action]
    remote: Callable[["Link"], Remote]


class Link:
    def __init__(
        self, version: Version, send: Callable[[str], Awaitable[None]], reply_s: float
    ) -> None:
        self.version, self._send, self._reply_s = version, send, reply_s
        self.closed = asyncio.Event()
        self._calling = asyncio.Lock()  # OCPP allows one open call each way
        self._answering = asyncio.Lock()
        self._open: tuple[str, asyncio.Future[Any]] | None = None
        self._time_outs = 0

    def close(self) -> None:
        self.closed.set()
        self.time_out()

    def time_out(self) -> None:
        """Stop waiting for the open call."""
        if self._open and not self._open[1].done():
            self._open[1].set_result(None)

    async def call(self, action: str, payload: Payload) -> Payload | None:
        """None if the charger answers with an error. Raises NoReplyError."""
        call = Call(uuid.uuid4().hex, action, payload)
        await messages.validate_payload(Call("", action, payload), self.version.number)
        async with self._calling:
            reply = None if self.closed.is_set() else await self._exchange(call)
        if reply is None:
            self._time_outs += 1
            if self._time_outs >= _TIME_OUTS_TO_CLOSE:
                self.close()
            raise NoReplyError
        self._time_outs = 0
        kind, _, *rest = reply
        if kind == MessageType.CallError:
            return None
        if len(rest) == 1 and schemas.is_sound_reply(action, rest[0], self.version.number):
            return rest[0]
        if action == "SetChargingProfile":  # it is anyone's guess what the charger did
            raise NoReplyError
        return None

    async def receive(
        self,
        text: str,
        handler: ChargerHandler,
        may_reply: Callable[[ChargerHandler], Awaitable[bool]],
    ) -> None:
        """Raises BadFrameError."""
        if not text:  # some chargers keep the connection alive so
            return
        kind, name, *rest = frame = _read_frame(text)
        if kind in (MessageType.CallResult, MessageType.CallError):
            if self._open and self._open[0] == name and not self._open[1].done():
                self._open[1].set_result(frame)
        elif kind == MessageType.Call:
            async with self._answering:
                reply = self._answer(name, rest, handler)
                if not await may_reply(handler):
                    reply = CallError(name, "InternalError", "Cannot store it now.", {})
                await self._send(reply.to_json())
        elif code := self.version.error_codes.get("message type"):
            await self._send(CallError(name, code, "Send type 2, 3 or 4.", {}).to_json())

    async def _exchange(self, call: Call) -> Any:
        future: asyncio.Future[Any] = asyncio.get_running_loop().create_future()
        self._open = call.unique_id, future
        try:
            async with asyncio.timeout(self._reply_s):
                async with self._answering:  # a transaction's id must arrive before its profile
                    await self._send(call.to_json())
                return await future
        except (TimeoutError, ConnectionError):
            return None
        finally:
            self._open = None

    def _answer(
        self, name: str, rest: list[Any], handler: ChargerHandler
    ) -> CallResult | CallError:
        version, codes = self.version.number, self.version.error_codes
        if len(rest) != 2 or not isinstance(rest[0], str):
            return CallError(name, codes["frame"], "A call is [2, id, action, payload].", {})
        action, payload = rest[0], {} if rest[1] is None else rest[1]
        if (handle := self.version.handlers.get(action)) is None:
            code = "NotSupported" if schemas.is_known(action, version) else "NotImplemented"
            return CallError(name, code, "This action is not supported.", {})
        if problem := schemas.clean_call(action, payload, version):
            rule, words = problem
            code = (_COMMON_CODES | codes).get(rule, "PropertyConstraintViolation")
            return CallError(name, code, words, {})
        try:
            return CallResult(name, handle(handler, payload))
        except Exception:
            logger.exception("could not handle %s from %s", action, handler.station.name)
            return CallError(name, "InternalError", "It could not be handled.", {})


def _read_frame(text: str) -> list[Any]:
    """Not with the package's `unpack`, whose errors lose the id that an answer needs."""
    try:
        frame = json.loads(text)
    except (ValueError, RecursionError):
        raise BadFrameError from None
    match frame:
        case [int(), str(name), *_] if len(name) <= _LONGEST_ID:
            return frame
    raise BadFrameError
