"""What a virtual charger needs from each protocol version."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from ampwise.demo.hardware import Transaction
from ampwise.service.ocpp.messages import Payload


@dataclass(frozen=True)
class Message:
    """The payload is made when it is sent, since a 1.6 transaction's id may be known only then."""

    action: str
    payload: Callable[[], Payload]
    on_reply: Callable[[Payload], None] = lambda reply: None


def verdict(is_accepted: bool) -> Payload:
    return {"status": "Accepted" if is_accepted else "Rejected"}


class Messages(Protocol):
    version: str
    interval_key: str

    def boot(self) -> Message: ...

    def status(self, connector: int) -> Message: ...

    def start(self, transaction: Transaction) -> list[Message]: ...

    def sample(self, transaction: Transaction) -> Message: ...

    def stop(self, transaction: Transaction) -> Message: ...

    def answer(self, action: str, asked: Payload) -> Payload: ...
