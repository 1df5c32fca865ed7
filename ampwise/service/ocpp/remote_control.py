"""Start the cars that wait for it, and stop a session on request."""

from collections.abc import Awaitable, Callable, Iterable

from ampwise.service.errors import ConflictError, NotFoundError, StorageError
from ampwise.service.ocpp.connector import Connector
from ampwise.service.ocpp.messages import NoReplyError, Remote
from ampwise.service.ocpp.snapshots import session_id
from ampwise.service.ocpp.station import Station
from evdata.log import quote

TAG = "ampwise"
_OWN_START_S = 3  # many chargers start by themselves
_CARD_S = 60  # a driver who has shown a card is about to start
_RETRY_S, _LONGEST_RETRY_S = 20, 900


def is_start_due(connector: Connector, now_s: float) -> bool:
    if not connector.awaits_start or now_s - connector.station.authorized_s < _CARD_S:
        return False
    attempts = connector.start_attempts
    wait_s = (
        min(_RETRY_S * 2 ** min(attempts - 1, 9), _LONGEST_RETRY_S) if attempts else _OWN_START_S
    )
    return now_s - connector.unstarted_s >= wait_s


async def start(connector: Connector, remote: Remote, now_s: float) -> None:
    connector.start_attempts += 1
    connector.unstarted_s = now_s
    await remote.start_transaction(connector.number, TAG)


async def stop(
    stations: Iterable[Station], name: str, store: Callable[[], Awaitable[bool]]
) -> None:
    """Returns once the charger has accepted. The session ends when it reports the stop."""
    for station in stations:
        for connector in station.connectors:
            if (session := connector.held.session) and session_id(station, session) == name:
                if session.is_implied:
                    raise _conflict("it has no transaction to stop.")
                connector.held.was_started = station.unsaved = True
                if not await store():
                    raise StorageError("the database cannot be written")
                return await _send_stop(station, session.wire_id or session.transaction_id)
    raise NotFoundError("session_id", f"no car is connected as {quote(name)}.")


async def _send_stop(station: Station, transaction_id: str) -> None:
    if station.remote is None:
        raise _conflict("its charger is offline.")
    try:
        if not await station.remote.stop_transaction(transaction_id):
            raise _conflict("its charger refused.")
    except NoReplyError:
        raise _conflict("its charger did not answer, and may or may not have stopped.") from None


def _conflict(why: str) -> ConflictError:
    return ConflictError("session_id", f"{why} Stop it at the charger.")
