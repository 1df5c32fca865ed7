"""Pass one charger's frames to its backend and back, as their own text, and listen in.

No failure of the listening stops a frame: the bill depends on each.
"""

import asyncio
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, TypeVar

from ocpp.messages import MessageType

from ampwise.service.ocpp.central_system import CentralSystem
from ampwise.service.ocpp.connector import Connector
from ampwise.service.ocpp.frames import action_and_payload, as_text, read_loosely
from ampwise.service.ocpp.handler import ChargerHandler
from ampwise.service.ocpp.link import Link
from ampwise.service.ocpp.messages import Payload
from ampwise.service.ocpp.relay import answers, backend_profiles, settings
from ampwise.service.ocpp.relay.backend_profiles import BadProfileError
from ampwise.service.ocpp.relay.commands import CHANGES_PROFILES, Answered, Commands, Passed
from ampwise.service.ocpp.relay.upstream import Upstream

logger = logging.getLogger(__name__)

_REPLIES = MessageType.CallResult, MessageType.CallError
_RESENT = ("StartTransaction", "StopTransaction", "MeterValues", "TransactionEvent")
_MOST_OPEN = 64  # calls whose late answer is still recognised, each way
_MOST_QUEUED, _LARGE_CHARACTERS = 64, 100_000
_LONGEST_ID = 1000
_STORE_WAIT_S = 2

Name = str | int
Kept = TypeVar("Kept")


@dataclass(frozen=True, slots=True)
class _ChargerCall:
    action: str
    read: Callable[[Payload], None] | None = None
    must_store: bool = False


class Relay:
    """With no `upstream`, the charger is let in only to have its profiles lowered."""

    def __init__(
        self,
        central: CentralSystem,
        link: Link,
        handler: ChargerHandler,
        upstream: Upstream | None,
        has_own_password: bool,
    ) -> None:
        assert handler.station.backend
        self._central, self._link, self._handler, self._upstream = central, link, handler, upstream
        self._station, self._backend = handler.station, handler.station.backend
        self._commands = Commands(central, handler, link.version == "1.6", has_own_password)
        self._queued: asyncio.Queue[tuple[list[Any], str, int]] = asyncio.Queue(_MOST_QUEUED)
        self._charger_calls: dict[Name, _ChargerCall] = {}
        self._backend_calls: dict[Name, tuple[Passed, int]] = {}

    async def run(self) -> None:
        """Until the backend is lost, and the charger is on its safe value."""
        try:
            if upstream := self._upstream:
                passing = asyncio.create_task(self._pass_commands(upstream))
                try:
                    with suppress(ConnectionError):
                        await upstream.run(self._from_backend)
                finally:
                    passing.cancel()
            await self._central.lower_to_safe(self._station)
        except Exception:
            logger.exception("could not relay for %s", self._station.name)
        finally:
            self._link.close()

    async def from_charger(self, text: str) -> None:
        frame = read_loosely(text)
        if frame and frame[0] in _REPLIES:
            self._take_reply(frame, text)
        elif frame and frame[0] == MessageType.Call:
            await self._take_call(frame, text)
        elif self._upstream:
            self._upstream.send(text)

    async def _take_call(self, frame: list[Any], text: str) -> None:
        name, (action, said) = frame[1], action_and_payload(frame)
        if (own := self._link.own_answer(action, said)) is not None:
            return await self._link.send(as_text(MessageType.CallResult, name, own))
        call = _ChargerCall(action[:_LONGEST_ID])
        with self._listening(action):
            own_settings = self._station.record.backend_settings
            if frame[2:3] == [action] and settings.show_backends_own(action, said, own_settings):
                text = as_text(*frame)
            call = self._overhear(call.action, said)
        self._backend.note_call(self._central.clock())
        _remember(self._charger_calls, name, call)
        if self._upstream:
            self._upstream.send(text, name)

    def _overhear(self, action: str, said: Any) -> _ChargerCall:
        station, handler = self._station, self._handler
        before = [_identity(connector) for connector in station.connectors]
        ours = self._link.overhear(action, said, handler)
        for connector, old in zip(station.connectors, before, strict=True):
            if (new := connector.held.session) and _identity(connector) != old:
                backend_profiles.give_to_session(station, connector.number, new)
        read = answers.reader_for(action, said, ours, handler, self._backend)
        return _ChargerCall(action, read, self._central.take_note(handler))

    def _take_reply(self, frame: list[Any], text: str) -> None:
        """Only those to the backend's calls go on, so a late one to ours stays here too."""
        self._link.take_reply(frame)
        if frame[1] not in self._backend_calls or self._upstream is None:
            return
        passed, generation = self._backend_calls.pop(frame[1])
        with self._listening("an answer"):
            if passed.on_reply(_result(frame) or {}):
                text = as_text(*frame)
        self._upstream.send_answer(text, generation)

    async def _from_backend(self, text: str) -> None:
        assert self._upstream
        if (frame := read_loosely(text)) is None:
            if "chargingprofile" not in text.casefold():  # which a charger might make sense of
                await self._link.send(text)
        elif frame[0] == MessageType.Call:
            if len(text) > _LARGE_CHARACTERS:  # only one such call waits at a time
                await self._queued.join()
            await self._queued.put((frame, text, self._upstream.generation))
        elif not self._upstream.take_answer(frame[1]):
            await self._pass_answer(frame, text)

    async def _pass_answer(self, frame: list[Any], text: str) -> None:
        central, answer = self._central, _result(frame)
        if frame[0] not in _REPLIES or (call := self._charger_calls.pop(frame[1], None)) is None:
            return await self._link.send(text)
        self._backend.note_answer(central.clock(), answer is None and call.action in _RESENT)
        async with self._link.answering:
            must_store = call.must_store
            if call.read and answer is not None:
                with self._listening(call.action):
                    call.read(answer)
                    must_store |= central.take_note(self._handler)
            if must_store:
                await central.records.store_within(_STORE_WAIT_S)
            await self._link.send(text)

    async def _pass_commands(self, upstream: Upstream) -> None:
        while True:
            frame, text, generation = await self._queued.get()
            self._queued.task_done()
            if generation != upstream.generation:  # nobody waits for it any more
                continue
            name, (action, request) = frame[1], action_and_payload(frame)
            outcome: Answered | Passed | None = None
            with self._listening(action):
                outcome = await self._commands.take(action, request)
            if outcome is None and action in CHANGES_PROFILES:  # it could outrank our own
                code = self._link.error_codes["syntax"]
                error = as_text(MessageType.CallError, name, code, "It cannot be read.", {})
                upstream.send_answer(error, generation)
            elif isinstance(outcome, Answered):
                upstream.send_answer(
                    as_text(MessageType.CallResult, name, outcome.reply), generation
                )
                for report in outcome.reports:
                    upstream.send_own("ReportChargingProfiles", report)
            else:
                passed = outcome or Passed()
                if passed.payload is not None:
                    text = as_text(MessageType.Call, name, action, passed.payload)
                _remember(self._backend_calls, name, (passed, generation))
                await self._link.pass_on(name, text)

    @contextmanager
    def _listening(self, action: str) -> Iterator[None]:
        """An error's own text may quote the message, and so a password or a card."""
        try:
            yield
        except (LookupError, TypeError, AttributeError, ValueError, BadProfileError) as error:
            logger.debug(
                "%s: %.40r not read (%s)", self._station.name, action, type(error).__name__
            )
        except Exception:
            logger.exception("could not follow %.40r at %s", action, self._station.name)


def _identity(connector: Connector) -> tuple[str, bool] | None:
    session = connector.held.session
    return (session.transaction_id, session.driver_id is None) if session else None


def _result(frame: list[Any]) -> Payload | None:
    if frame[0] != MessageType.CallResult:
        return None
    return frame[2] if len(frame) > 2 and isinstance(frame[2], dict) else {}


def _remember(calls: dict[Name, Kept], name: Name, call: Kept) -> None:
    if len(str(name)) <= _LONGEST_ID:
        calls.pop(name, None)
        calls[name] = call
    if len(calls) > _MOST_OPEN:
        del calls[next(iter(calls))]
