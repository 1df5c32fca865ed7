"""One charger's connection: OCPP-J calls both ways, checked against the official schemas.

The `ocpp` package's `ChargePoint` class is not used, because that logs whole messages with their
id tags, and refuses a transaction over one bad meter value.
"""

import asyncio
import logging
import uuid
from collections import Counter
from collections.abc import Awaitable, Callable, Mapping
from typing import Any, ClassVar

from ocpp import messages
from ocpp.messages import Call, CallError, CallResult, MessageType

from ampwise.service.ocpp import frames
from ampwise.service.ocpp.call_queue import CallQueue, Rank
from ampwise.service.ocpp.handler import ChargerHandler
from ampwise.service.ocpp.messages import NoReplyError, Payload, stamp

logger = logging.getLogger(__name__)

messages.ASYNC_VALIDATION = False  # the hop to a thread costs more than the check

_TIME_OUTS_TO_CLOSE = 3
_SILENCES_TO_STOP_CLEARING = 2
_GIVE_WAY_S = 1.5  # how long a call that can wait may hold up one that cannot
_COMMON_CODES = {"type": "TypeConstraintViolation"}

Action = Callable[[ChargerHandler, Payload], Payload]


class Link:
    """Each protocol version is a subclass, which adds the calls of a `Remote`.

    No call is sent while `answering` is held. A link that `is_relayed` carries the billing too, so
    silence on our profiles does not close it.
    """

    version: str
    handlers: ClassVar[Mapping[str, Action]]
    # By what is wrong: the frame, its type, the syntax or a schema's rule.
    error_codes: ClassVar[dict[str, str]]

    def __init__(
        self, send: Callable[[str], Awaitable[None]], reply_s: float, is_relayed: bool = False
    ) -> None:
        self.send, self._reply_s, self._is_relayed = send, reply_s, is_relayed
        self.closed = asyncio.Event()
        self.answering = asyncio.Lock()
        self._queue = CallQueue()
        self._open: tuple[str | int, asyncio.Future[Any]] | None = None
        self._time_outs = 0
        self._silences: Counter[str] = Counter()  # in a row, by action
        self._asking = asyncio.Lock()
        self._urgent_calls = 0
        self._asked: tuple[asyncio.Timeout, float] | None = None  # and when it must give way

    @property
    def is_mute(self) -> bool:
        return self._time_outs >= _TIME_OUTS_TO_CLOSE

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
            return await self._call(action, payload, Rank.PROFILE)
        except NoReplyError:
            if self.is_mute and not self._is_relayed:
                self.close()
            raise
        finally:
            self._urgent_calls -= 1

    async def ask(self, action: str, payload: Payload) -> Payload | None:
        """A call that can wait. It gives way to the others, and silence on it closes nothing."""
        async with self._asking:
            return await self._call(action, payload, Rank.BACKGROUND)

    async def clear(self, request: Payload) -> str | None:
        """The reply's status. Silence on this must not hold up an update whenever a car leaves."""
        if self._silences["ClearChargingProfile"] >= _SILENCES_TO_STOP_CLEARING:
            return None
        return (await self.call("ClearChargingProfile", request) or {}).get("status")

    async def pass_on(self, name: str | int, text: str) -> None:
        """A backend's call, in its turn. Returns once it is answered or has timed out."""
        await self._exchange(name, text, Rank.BACKEND)

    def take_reply(self, frame: list[Any]) -> None:
        if self._open and self._open[0] == frame[1] and not self._open[1].done():
            self._open[1].set_result(frame)

    def own_answer(self, action: str, payload: Any) -> Payload | None:
        """The answer to a call that we asked the charger for, and that no backend expects."""
        return None

    async def receive(
        self,
        text: str,
        handler: ChargerHandler,
        may_reply: Callable[[ChargerHandler], Awaitable[bool]],
    ) -> None:
        """Where there is no backend. Raises BadFrameError."""
        if not text:  # some chargers keep the connection alive so
            return
        kind, name, *rest = frame = frames.read_frame(text)
        if kind in (MessageType.CallResult, MessageType.CallError):
            self.take_reply(frame)
        elif kind == MessageType.Call:
            async with self.answering:
                reply = self._answer(name, rest, handler)
                if not await may_reply(handler):
                    reply = CallError(name, "InternalError", "Cannot store it now.", {})
                await self.send(reply.to_json())
        elif code := self.error_codes.get("message type"):
            await self.send(CallError(name, code, "Send type 2, 3 or 4.", {}).to_json())

    def overhear(self, action: str, payload: Any, handler: ChargerHandler) -> Payload | None:
        """Take in a call that a backend will answer. Returns what we would have said."""
        handle = self.handlers.get(action)
        if handle is None or frames.clean_call(action, payload, self.version, is_overheard=True):
            return None
        return handle(handler, payload)

    async def _call(self, action: str, payload: Payload, rank: Rank) -> Payload | None:
        call = Call(uuid.uuid4().hex, action, payload)
        await messages.validate_payload(Call("", action, payload), self.version)
        if (reply := await self._exchange(call.unique_id, call.to_json(), rank)) is None:
            self._time_outs += rank is Rank.PROFILE
            self._silences[action] += 1
            raise NoReplyError
        self._time_outs = self._silences[action] = 0
        kind, _, *rest = reply
        if kind == MessageType.CallError:
            return None
        if len(rest) == 1 and frames.is_sound_reply(action, rest[0], self.version):
            return rest[0]
        if action == "SetChargingProfile":  # it is anyone's guess what the charger did
            raise NoReplyError
        return None

    def _give_way(self) -> None:
        if self._asked and self._urgent_calls and not self._asked[0].expired():
            self._asked[0].reschedule(self._asked[1])

    async def _exchange(self, name: str | int, text: str, rank: Rank) -> Any:
        async with self._queue.turn(rank):
            if self.closed.is_set():
                return None
            loop = asyncio.get_running_loop()
            future: asyncio.Future[Any] = loop.create_future()
            self._open = name, future
            try:
                async with asyncio.timeout(self._reply_s) as timeout:
                    if rank is Rank.BACKGROUND:
                        self._asked = timeout, loop.time() + min(self._reply_s, _GIVE_WAY_S)
                        self._give_way()
                    async with self.answering:  # a transaction's id must arrive before its profile
                        await self.send(text)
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
            code = "NotSupported" if frames.is_known(action, version) else "NotImplemented"
            return CallError(name, code, "This action is not supported.", {})
        if problem := frames.clean_call(action, payload, version):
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
