"""2.0.1's list of a backend's profiles. The charger's own would show ours, and none of its."""

from ampwise.service.ocpp.messages import Payload
from ampwise.service.ocpp.records import BackendProfile
from ampwise.service.ocpp.relay.backend_profiles import PURPOSES
from ampwise.service.ocpp.station import Station
from ampwise.service.ocpp.v201 import backend_profile_body


def asks_for_own(request: Payload) -> bool:
    """Of a GetChargingProfiles. Only the charger knows the limits that others have set."""
    criteria = request["chargingProfile"]
    is_external = criteria.get("chargingProfilePurpose") == "ChargingStationExternalConstraints"
    return "CSO" in criteria.get("chargingLimitSource", ["CSO"]) and not is_external


def reports(station: Station, request: Payload) -> list[Payload]:
    """The ReportChargingProfiles that answer it: one for each connector that has any."""
    bodies: dict[int, list[Payload]] = {}
    for profile in station.record.backend_profiles:
        if (
            profile.profile_id is not None
            and not profile.awaits_start
            and _is_named(profile, request)
        ):
            connector = station.connector(profile.connector)
            session = connector.held.session if connector and profile.transaction_id else None
            body = backend_profile_body(profile, session.wire_id if session else None)
            bodies.setdefault(profile.connector, []).append(body)
    said = {"requestId": request["requestId"], "chargingLimitSource": "CSO"}
    return [
        said | {"evseId": number, "chargingProfile": own, "tbc": number < max(bodies)}
        for number, own in sorted(bodies.items())
    ]


def _is_named(profile: BackendProfile, request: Payload) -> bool:
    criteria = request["chargingProfile"]
    purpose = criteria.get("chargingProfilePurpose")
    return (
        request.get("evseId") in (None, profile.connector)
        and profile.profile_id in criteria.get("chargingProfileId", [profile.profile_id])
        and criteria.get("stackLevel") in (None, profile.stack_level)
        and (purpose is None or PURPOSES.get(purpose) == profile.purpose)
    )
