"""What the backend's answers decide: a boot, a transaction's id, and who may charge."""

import re
from collections.abc import Callable
from functools import partial

from ampwise.service.ocpp.handler import ChargerHandler
from ampwise.service.ocpp.messages import Payload
from ampwise.service.ocpp.records import Session
from ampwise.service.ocpp.relay.state import BackendLink

# A start that is sent again is often called concurrent with itself.
_MAY_CHARGE = ("Accepted", "ConcurrentTx")


def reader_for(
    action: str, said: Payload, ours: Payload | None, handler: ChargerHandler, backend: BackendLink
) -> Callable[[Payload], None] | None:
    """For a call that has just been overheard. `ours` is the answer that we would have given."""
    if action == "BootNotification":
        backend.boot = "unanswered"
        return partial(_boot, backend)
    if ours is None:
        return None
    if action == "StartTransaction" and (session := handler.find(str(ours["transactionId"]))):
        handler.await_id(session)
        return partial(_start, handler, backend, session)
    if action == "TransactionEvent":
        session = handler.find(said["transactionInfo"]["transactionId"])
        tag = said.get("idToken", {}).get("idToken")
        if session and tag and tag == session.driver_id:  # another's card only asks to stop it
            return partial(_verdict, handler, backend, session, "idTokenInfo")
    return None


def _boot(backend: BackendLink, answer: Payload) -> None:
    backend.boot = "accepted" if answer.get("status") == "Accepted" else "refused"


def _start(
    handler: ChargerHandler, backend: BackendLink, session: Session, answer: Payload
) -> None:
    if re.fullmatch(r"-?[0-9]{1,20}", name := str(answer.get("transactionId"))):
        handler.take_id(session, str(int(name)))
    _verdict(handler, backend, session, "idTagInfo", answer)


def _verdict(
    handler: ChargerHandler, backend: BackendLink, session: Session, key: str, answer: Payload
) -> None:
    backend.boot = "accepted"  # or it would take no transaction
    if status := answer.get(key, {}).get("status"):
        handler.permit(session, status in _MAY_CHARGE)
