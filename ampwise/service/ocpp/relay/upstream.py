"""One charger's socket to the backend. It is redialled briefly, and holds a bounded outbox."""

import asyncio
import uuid
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass

from ocpp.messages import MessageType
from websockets.asyncio.client import ClientConnection
from websockets.exceptions import ConnectionClosed

from ampwise.service.ocpp.frames import as_text
from ampwise.service.ocpp.messages import Payload
from ampwise.service.ocpp.relay.dialer import DialError
from ampwise.service.ocpp.relay.state import BackendLink

_MOST_FRAMES, _MOST_CHARACTERS = 256, 4_000_000
_FIRST_PAUSE_S = 0.1
_TURN_S = 5
_STEADY_S = 30  # a connection that is closed sooner, with no answer, is no recovery


@dataclass(slots=True)
class _Frame:
    """Only a call has a `name`. One that `is_own` is not the charger's."""

    text: str
    name: str | int | None
    is_answer: bool = False
    is_own: bool = False
    is_resent: bool = False


class Upstream:
    """`generation` counts the sockets that were lost. A call's answer is only for its own."""

    def __init__(
        self,
        socket: ClientConnection,
        dial: Callable[[], Awaitable[ClientConnection]],
        redial_s: float,
        state: BackendLink,
    ) -> None:
        self._socket, self._dial, self._redial_s, self._state = socket, dial, redial_s, state
        self.generation = 0
        self._outbox: deque[_Frame] = deque()
        self._has_frames = asyncio.Event()
        self._unanswered: _Frame | None = None
        self._is_answered, self._own_prefix = asyncio.Event(), uuid.uuid4().hex[:16]
        self._is_over = self._has_answered = False

    def send(self, text: str, name: str | int | None = None) -> None:
        """It never waits, since the charger's next frame may be the answer to a cut."""
        self._put(_Frame(text, name))

    def send_answer(self, text: str, generation: int) -> None:
        if generation == self.generation:
            self._put(_Frame(text, None, is_answer=True))

    def send_own(self, action: str, payload: Payload) -> None:
        """A call in the charger's name. It and the charger's calls wait for each other."""
        name = self._own_prefix + uuid.uuid4().hex[:16]
        self._put(_Frame(as_text(MessageType.Call, name, action, payload), name, is_own=True))

    def take_answer(self, name: str | int) -> bool:
        """Tells whether it is to a call of our own, and so stays here."""
        if self._unanswered and self._unanswered.name == name:
            self._unanswered, self._has_answered = None, True
            self._is_answered.set()
        return str(name).startswith(self._own_prefix)

    async def run(self, on_frame: Callable[[str], Awaitable[None]]) -> None:
        """Returns when the backend is given up."""
        loop, deadline_s = asyncio.get_running_loop(), None
        try:
            while True:
                self._state.connection, self._state.fault = "online", None
                began_s, self._has_answered = loop.time(), False
                await self._converse(on_frame)
                self.generation += 1
                self._state.connection = "redialling"
                self._state.fault = self._state.fault or "closes the connection."
                if deadline_s is None or self._has_answered or loop.time() - began_s >= _STEADY_S:
                    deadline_s = loop.time() + self._redial_s
                if self._is_over or not (self._requeue() and await self._redial(deadline_s)):
                    if self._state.connection != "refused":
                        self._state.connection = "down"
                    return
        finally:
            self._is_over = True
            self._outbox.clear()

    async def close(self) -> None:
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(1):
                    await self._socket.close()
        finally:
            self._socket.transport.abort()

    def _put(self, frame: _Frame) -> None:
        if self._is_over:
            return
        outbox = self._outbox
        if len(outbox) >= _MOST_FRAMES or sum(len(f.text) for f in outbox) >= _MOST_CHARACTERS:
            # The charger keeps all that got no answer.
            self._is_over, self._state.fault = True, "does not read its messages."
            return self._socket.transport.abort()
        outbox.append(frame)
        self._has_frames.set()

    async def _converse(self, on_frame: Callable[[str], Awaitable[None]]) -> None:
        writing = asyncio.create_task(self._write(self._socket))
        try:
            with suppress(ConnectionClosed):
                async for text in self._socket:
                    await on_frame(text if isinstance(text, str) else text.decode(errors="replace"))
        finally:
            writing.cancel()

    async def _write(self, socket: ClientConnection) -> None:
        with suppress(ConnectionClosed):
            while True:
                await self._has_frames.wait()
                self._has_frames.clear()
                while self._outbox:
                    await self._wait_for_turn(self._outbox[0])
                    if (frame := self._outbox.popleft()).name is not None:
                        self._unanswered = frame
                    await socket.send(frame.text)

    async def _wait_for_turn(self, frame: _Frame) -> None:
        if (
            frame.name is not None
            and self._unanswered
            and (frame.is_own or self._unanswered.is_own)
        ):
            self._is_answered.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(_TURN_S):
                    await self._is_answered.wait()

    def _requeue(self) -> bool:
        """Send the open call again, as the charger would. False if that has failed before."""
        self._outbox = deque(f for f in self._outbox if not (f.is_answer or f.is_own))
        call, self._unanswered = self._unanswered, None
        if call and not call.is_own and all(frame.name is None for frame in self._outbox):
            if call.is_resent:
                return False
            call.is_resent = True
            self._outbox.appendleft(call)
        self._has_frames.set()
        return True

    async def _redial(self, deadline_s: float) -> bool:
        pause_s = _FIRST_PAUSE_S
        with suppress(TimeoutError):
            async with asyncio.timeout_at(deadline_s):
                while not self._is_over:
                    await asyncio.sleep(pause_s)
                    pause_s = min(2 * pause_s, 1)
                    try:
                        self._socket = await self._dial()
                        return not self._is_over
                    except DialError as error:
                        self._state.fault = str(error)
                        if error.is_refusal:
                            self._state.connection = "refused"
                            break
        return False
