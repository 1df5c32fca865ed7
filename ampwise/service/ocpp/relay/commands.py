"""What becomes of each of the backend's calls: passed on, changed first, or answered here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from ampwise.service.ocpp.central_system import CentralSystem
from ampwise.service.ocpp.handler import ChargerHandler
from ampwise.service.ocpp.messages import Payload
from ampwise.service.ocpp.records import BackendProfile
from ampwise.service.ocpp.relay import backend_profiles, settings
from ampwise.service.ocpp.relay.backend_profiles import BadProfileError, read_profile
from ampwise.service.ocpp.relay.profile_reports import asks_for_own, reports

_REMOTE_STARTS = ("RemoteStartTransaction", "RequestStartTransaction")
_CHANGES = ("ChangeConfiguration", "SetVariables")
CHANGES_PROFILES = ("SetChargingProfile", "ClearChargingProfile", *_REMOTE_STARTS)


@dataclass(frozen=True, slots=True)
class Passed:
    """A call for the charger, with its `payload` if that is not the backend's own.

    `on_reply` gets the charger's answer, which is empty for an error, and tells if it changed it.
    """

    on_reply: Callable[[Payload], bool | None] = lambda _: None
    payload: Payload | None = None


@dataclass(frozen=True, slots=True)
class Answered:
    """In the charger's place, with any ReportChargingProfiles that follow."""

    reply: Payload
    reports: Sequence[Payload] = ()


class Commands:
    """With `has_own_password`, a new password would lock the charger out of one of its links."""

    def __init__(
        self, central: CentralSystem, handler: ChargerHandler, is_v16: bool, has_own_password: bool
    ) -> None:
        self._central, self._handler, self._station = central, handler, handler.station
        self._is_v16, self._has_own_password = is_v16, has_own_password
        self._is_shadow = central.live.config.service.shadow

    async def take(self, action: str, request: Payload) -> Answered | Passed:
        if action == "GetChargingProfiles" and self._holds_profiles and asks_for_own(request):
            own_reports = reports(self._station, request)
            return Answered({"status": "Accepted" if own_reports else "NoProfiles"}, own_reports)
        if action in _CHANGES:
            if self._has_own_password and (refusal := settings.password_refusal(request)):
                self._central.status.warn(
                    self._station,
                    "was sent a new password by the backend. That was refused, since ampwise holds "
                    "a password for it. Change it at the charger, the backend and here together.",
                )
                return Answered(refusal)
            return Passed(partial(self._note_settings, request))
        if action not in CHANGES_PROFILES or (
            action in _REMOTE_STARTS and request.get("chargingProfile") is None
        ):
            own = self._station.record.backend_settings
            return Passed(lambda reply: settings.show_backends_own(action, reply, own))
        station = self._station
        if not station.record.cleared:
            await self._central.finish_set_up(station)
        if not self._holds_profiles:
            station.forget_defaults()
            return Passed(partial(self._note_profiles, action, request))
        if action == "ClearChargingProfile":
            return await self._clear(request)
        try:
            profile = self._read(action, request)
            if action in _REMOTE_STARTS:
                return await self._start(profile, request)
            return Answered(await self._set(profile))
        except BadProfileError:
            return Answered({"status": "Rejected"})

    @property
    def _holds_profiles(self) -> bool:
        """Until the charger is ours to steer, it holds the backend's itself."""
        return self._station.record.cleared and not self._is_shadow

    def _read(self, action: str, request: Payload) -> BackendProfile:
        body = request.get("csChargingProfiles") or request.get("chargingProfile")
        number = request.get("connectorId", request.get("evseId")) or 0
        profile = read_profile(body, number, self._central.clock())
        connector = self._station.connector(profile.connector)
        session = connector.held.session if connector else None
        if action in _REMOTE_STARTS:  # in 2.0.1 the transaction may have begun with the cable
            name = session.transaction_id if session and session.driver_id is None else None
            token = request.get("idTag") or request.get("idToken", {}).get("idToken")
            digest = None if name else backend_profiles.digest_of(token)
            return replace(profile, purpose="transaction", transaction_id=name, token_digest=digest)
        if profile.purpose != "transaction":
            return profile
        if connector is None or connector.is_vacant:
            raise BadProfileError
        if session is None:  # it began before we came, and has not yet sent a reading
            return profile
        named = body and body.get("transactionId")
        if named and session.wire_id not in (None, str(named)) and not session.is_implied:
            raise BadProfileError
        return replace(profile, transaction_id=session.transaction_id)

    async def _set(self, profile: BackendProfile) -> Payload:
        """Accepted means in force: the backend may give the room to another charger at once."""
        station = self._station
        replaced = backend_profiles.keep(station, profile, self._is_v16)
        is_kept = await self._central.records.store() and await self._central.hold_to_caps(station)
        if not is_kept:
            backend_profiles.drop(station, lambda kept: kept is profile)
            station.record.backend_profiles = [*replaced, *station.record.backend_profiles]
            self._central.wake()
        return {"status": "Accepted" if is_kept else "Rejected"}

    async def _clear(self, request: Payload) -> Answered:
        if not backend_profiles.clear(self._station, request):
            return Answered({"status": "Unknown"})
        await self._central.records.store()
        await self._central.hold_to_caps(self._station)  # a lower profile may now be on top
        return Answered({"status": "Accepted"})

    async def _start(self, profile: BackendProfile, request: Payload) -> Passed:
        station = self._station
        # A start that is refused, as a second tap in an app is, must leave the first one's cap.
        backend_profiles.keep(station, profile, self._is_v16, may_replace=False)
        await self._central.records.store()
        await self._central.hold_to_caps(station)

        def is_earlier(kept: BackendProfile) -> bool:
            places = [(p.purpose, p.connector, p.transaction_id) for p in (kept, profile)]
            return kept is not profile and places[0] == places[1]

        def settle(reply: Payload) -> None:
            is_accepted = reply.get("status") == "Accepted"
            backend_profiles.drop(station, is_earlier if is_accepted else lambda p: p is profile)
            self._central.wake()

        return Passed(settle, {k: v for k, v in request.items() if k != "chargingProfile"})

    def _note_profiles(self, action: str, request: Payload, reply: Payload) -> None:
        """The charger holds these itself. They are known for when control begins."""
        if action == "ClearChargingProfile" and reply:
            backend_profiles.clear(self._station, request)
        elif reply.get("status") == "Accepted":
            profile = replace(self._read(action, request), is_withheld=False)
            backend_profiles.keep(self._station, profile, self._is_v16)
        self._central.wake()

    def _note_settings(self, request: Payload, reply: Payload) -> None:
        """The charger has the backend's value, so ours is merged into it again."""
        record = self._station.record
        for name, value in settings.accepted(request, reply).items() if reply else ():
            if self._is_shadow:
                record.backend_settings.pop(name, None)
            else:
                record.backend_settings[name] = value
                self._central.configure_again(self._station)
            self._station.unsaved = True
