"""One charger's connection: OCPP-J calls both ways, checked against the official schemas.

The `ocpp` package's `ChargePoint` class is not used, because that logs whole messages with their
id tags, and refuses a transaction over one bad meter value.
"""

import asyncio
import json
import logging
import uuid
from collections import Counter
from collections.abc import Awaitable, Callable, Iterator, Mapping
from typing import Any, ClassVar

from ocpp import messages
from ocpp.messages import Call, CallError, CallResult, MessageType, get_validator

from ampwise.service.ocpp.handler import ChargerHandler
from ampwise.service.ocpp.messages import NoReplyError, Payload, stamp

logger = logging.getLogger(__name__)
_METER_KEYS = ("meterValue", "transactionData")
_ID_KEYS = ("idTag", "idToken", "transactionId")  # stored, or sent back, so their length counts


messages.ASYNC_VALIDATION = False  # the hop to a thread costs more than the check

_TIME_OUTS_TO_CLOSE = 3
_SILENCES_TO_STOP_CLEARING = 2
_GIVE_WAY_S = 1.5  # how long a call that can wait may hold up one that cannot
_LONGEST_ID = 64  # OCPP says 36, which some chargers exceed
_COMMON_CODES = {"type": "TypeConstraintViolation"}

Action = Callable[[ChargerHandler, Payload], Payload]


class BadFrameError(Exception):
    """Not OCPP-J, so there is no id to answer to."""


class Link:
    """Each protocol version is a subclass, which adds the calls of a `Remote`."""

    version: str
    handlers: ClassVar[Mapping[str, Action]]
    # By what is wrong: the frame, its type, the syntax or a schema's rule.
    error_codes: ClassVar[dict[str, str]]

    def __init__(self, send: Callable[[str], Awaitable[None]], reply_s: float) -> None:
        self._send, self._reply_s = send, reply_s
        self.closed = asyncio.Event()
        self._calling = asyncio.Lock()  # OCPP allows one open call each way
        self._answering = asyncio.Lock()
        self._open: tuple[str, asyncio.Future[Any]] | None = None
        self._time_outs = 0
        self._silences: Counter[str] = Counter()  # in a row, by action
        self._asking = asyncio.Lock()
        self._urgent_calls = 0
        self._asked: tuple[asyncio.Timeout, float] | None = None  # and when it must give way

    def close(self) -> None:
        self.closed.set()
        self.time_out()

    def time_out(self) -> None:
        """Stop waiting for the open call."""
        if self._open and not self._open[1].done():
            self._open[1].set_result(None)

    async def call(self, action: str, payload: Payload) -> Payload | None:
        """None if the charger answers with an error. Raises NoReplyError."""
        self._urgent_calls += 1
        try:
            self._give_way()
            return await self._call(action, payload, is_urgent=True)
        except NoReplyError:
            if self._time_outs >= _TIME_OUTS_TO_CLOSE:
                self.close()
            raise
        finally:
            self._urgent_calls -= 1

    async def ask(self, action: str, payload: Payload) -> Payload | None:
        """A call that can wait. It gives way to the others, and silence on it closes nothing."""
        async with self._asking:
            return await self._call(action, payload, is_urgent=False)

    async def clear(self, request: Payload) -> bool:
        """A charger that keeps silent on this must not hold up an update whenever a car leaves."""
        if self._silences["ClearChargingProfile"] >= _SILENCES_TO_STOP_CLEARING:
            return False
        return await self.call("ClearChargingProfile", request) is not None

    async def _call(self, action: str, payload: Payload, is_urgent: bool) -> Payload | None:
        call = Call(uuid.uuid4().hex, action, payload)
        await messages.validate_payload(Call("", action, payload), self.version)
        async with self._calling:
            reply = None if self.closed.is_set() else await self._exchange(call, is_urgent)
        if reply is None:
            self._time_outs += is_urgent
            self._silences[action] += 1
            raise NoReplyError
        self._time_outs = self._silences[action] = 0
        kind, _, *rest = reply
        if kind == MessageType.CallError:
            return None
        if len(rest) == 1 and _is_sound_reply(action, rest[0], self.version):
            return rest[0]
        if action == "SetChargingProfile":  # it is anyone's guess what the charger did
            raise NoReplyError
        return None

    def _give_way(self) -> None:
        if self._asked and self._urgent_calls and not self._asked[0].expired():
            self._asked[0].reschedule(self._asked[1])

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
        elif code := self.error_codes.get("message type"):
            await self._send(CallError(name, code, "Send type 2, 3 or 4.", {}).to_json())

    async def _exchange(self, call: Call, is_urgent: bool) -> Any:
        loop = asyncio.get_running_loop()
        future: asyncio.Future[Any] = loop.create_future()
        self._open = call.unique_id, future
        try:
            async with asyncio.timeout(self._reply_s) as timeout:
                if not is_urgent:
                    self._asked = timeout, loop.time() + min(self._reply_s, _GIVE_WAY_S)
                    self._give_way()
                async with self._answering:  # a transaction's id must arrive before its profile
                    await self._send(call.to_json())
                return await future
        except (TimeoutError, ConnectionError):
            return None
        finally:
            self._open = self._asked = None

    def _answer(
        self, name: str, rest: list[Any], handler: ChargerHandler
    ) -> CallResult | CallError:
        version, codes = self.version, self.error_codes
        if len(rest) != 2 or not isinstance(rest[0], str):
            return CallError(name, codes["frame"], "A call is [2, id, action, payload].", {})
        action, payload = rest[0], {} if rest[1] is None else rest[1]
        if (handle := self.handlers.get(action)) is None:
            code = "NotSupported" if _is_known(action, version) else "NotImplemented"
            return CallError(name, code, "This action is not supported.", {})
        if problem := _clean_call(action, payload, version):
            rule, words = problem
            code = (_COMMON_CODES | codes).get(rule, "PropertyConstraintViolation")
            return CallError(name, code, words, {})
        try:
            return CallResult(name, handle(handler, payload))
        except Exception:
            logger.exception("could not handle %s from %s", action, handler.station.name)
            return CallError(name, "InternalError", "It could not be handled.", {})


def heartbeat(handler: ChargerHandler, _: Payload) -> Payload:
    return {"currentTime": stamp(handler.clock())}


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


def _is_known(action: str, version: str) -> bool:
    """Whether this version of OCPP has such a call."""
    try:
        return action.isalnum() and bool(get_validator(MessageType.Call, action, version))
    except OSError:
        return False


def _clean_call(action: str, payload: Any, version: str) -> tuple[str, str] | None:
    """Drop the meter values that break the schema. Returns any other broken rule, and its words."""
    try:
        json.dumps(payload, ensure_ascii=False).encode()
    except (UnicodeError, RecursionError):
        return "syntax", "The payload is not valid Unicode, or is nested too deeply."
    if not isinstance(payload, dict):
        return "syntax", "The payload is not an object."
    bad: set[tuple[Any, ...]] = set()
    for error in _errors(MessageType.Call, action, payload, version):
        path = tuple(error.absolute_path)
        if not path or path[0] not in _METER_KEYS:
            place = ".".join(map(str, path)) or "The payload"
            why = error.message if error.validator == "required" else f"see '{error.validator}'"
            return error.validator, f"{place} breaks the schema: {why}."
        bad.add(path[:4] if len(path) >= 4 else path[:2])
    for key in {path[0] for path in bad}:
        entries = [] if (key,) in bad else payload[key]
        payload[key] = kept = []
        for i, entry in enumerate(entries):
            if (key, i) not in bad:
                values = enumerate(entry["sampledValue"])
                good = [value for j, value in values if (key, i, "sampledValue", j) not in bad]
                kept.append(entry | {"sampledValue": good})
    return None


def _is_sound_reply(action: str, payload: Any, version: str) -> bool:
    try:
        return not any(_errors(MessageType.CallResult, action, payload, version))
    except (ArithmeticError, ValueError, RecursionError):  # as when `multipleOf` divides a NaN
        return False


def _errors(kind: int, action: str, payload: Any, version: str) -> Iterator[Any]:
    """Extra keys and long texts do no harm, and floats fail `multipleOf` by rounding."""
    for error in get_validator(kind, action, version).iter_errors(payload):
        if error.validator == "maxLength":
            if error.absolute_path[-1] in _ID_KEYS:
                yield error
        elif error.validator not in ("additionalProperties", "multipleOf"):
            yield error
