"""A virtual charger's side of OCPP 2.0.1."""

import uuid

from ampwise.demo.hardware import Hardware, Transaction
from ampwise.demo.messages import Message, verdict
from ampwise.demo.profiles import Stored
from ampwise.service.ocpp.messages import Payload, stamp

_BROKEN: list[Payload] = [
    {"value": "12", "measurand": "Volts"},
    {"value": None},
    {"value": float("nan")},
]
_EVENTS = {
    "Started": ("Authorized", "Transaction.Begin"),
    "Updated": ("MeterValuePeriodic", "Sample.Periodic"),
    "Ended": ("EVDeparted", "Transaction.End"),
}


class Messages201:
    version = "2.0.1"
    interval_key = "TxUpdatedInterval"

    def __init__(self, hardware: Hardware) -> None:
        self._own = hardware

    def boot(self) -> Message:
        station = {"vendorName": "ampwise", "model": "virtual"}
        return Message(
            "BootNotification", lambda: {"reason": "PowerUp", "chargingStation": station}
        )

    def status(self, connector: int) -> Message:
        socket = self._own.sockets[connector - 1]
        status = "Occupied" if socket.transaction or socket.waiting else "Available"
        said = {"evseId": connector, "connectorId": 1, "connectorStatus": status}
        return Message("StatusNotification", lambda: said | {"timestamp": self._own.stamp()})

    def start(self, transaction: Transaction) -> list[Message]:
        transaction.name, car = str(uuid.uuid4()), transaction.car
        place = {"id": transaction.connector, "connectorId": 1}
        token = {"idToken": transaction.tag, "type": "ISO14443"}
        started = self._event("Started", transaction, {"evse": place, "idToken": token})
        if not (car.tells_needs and car.departure_s):
            return [started]
        needs = {
            "requestedEnergyTransfer": "AC_single_phase" if car.phases == 1 else "AC_three_phase",
            "departureTime": stamp(car.departure_s),
            "acChargingParameters": {
                "energyAmount": round(car.need_kwh * 1000),
                "evMinCurrent": round(car.min_a),
                "evMaxCurrent": round(car.max_a),
                "evMaxVoltage": 400,
            },
        }
        said = {"evseId": transaction.connector, "chargingNeeds": needs}
        return [started, Message("NotifyEVChargingNeeds", lambda: said)]

    def sample(self, transaction: Transaction) -> Message:
        event = self._event("Updated", transaction, {})
        if not self._own.faults.skips_transactions:
            return event
        said = {"evseId": transaction.connector, "meterValue": event.payload()["meterValue"]}
        return Message("MeterValues", lambda: said)

    def stop(self, transaction: Transaction) -> Message:
        return self._event("Ended", transaction, {})

    def answer(self, action: str, asked: Payload) -> Payload:
        own = self._own
        match action:
            case "SetChargingProfile":
                body = asked["chargingProfile"]
                profile = Stored.of(asked["evseId"], body["id"], body, body["chargingSchedule"][0])
                return verdict(own.store(profile))
            case "ClearChargingProfile":
                purpose = asked.get("chargingProfileCriteria", {}).get("chargingProfilePurpose")
                return {"status": own.clear(asked.get("chargingProfileId"), purpose)}
            case "GetChargingProfiles":
                said = {"requestId": asked["requestId"], "chargingLimitSource": "CSO"}
                reports = [
                    said
                    | {
                        "evseId": p.connector,
                        "chargingProfile": [p.body],
                        "tbc": p is not own.profiles[-1],
                    }
                    for p in own.profiles
                ]
                own.report("ReportChargingProfiles", reports)
                return {"status": "Accepted" if reports else "NoProfiles"}
            case "GetCompositeSchedule":
                span = {
                    "evseId": asked["evseId"],
                    "duration": asked["duration"],
                    "scheduleStart": own.stamp(),
                }
                schedule = own.composite(asked["evseId"], asked) | span
                return {"status": "Accepted", "schedule": schedule}
            case "TriggerMessage":
                return {"status": "NotImplemented"}
            case "RequestStartTransaction":
                return verdict(
                    own.start_remotely(asked.get("evseId", 1), asked["idToken"]["idToken"])
                )
            case "RequestStopTransaction":
                return verdict(own.stop_remotely(asked["transactionId"]))
            case "GetVariables":
                return {"getVariableResult": [self._get(item) for item in asked["getVariableData"]]}
            case "SetVariables":
                return {"setVariableResult": [self._set(item) for item in asked["setVariableData"]]}
        raise NotImplementedError(action)

    def _get(self, item: Payload) -> Payload:
        faults = self._own.faults
        units = {"RateUnit": faults.only_unit or "A,W"} if faults.tells_unit else {}
        if value := (self._own.settings | units).get(item["variable"]["name"]):
            return item | {"attributeStatus": "Accepted", "attributeValue": value}
        return item | {"attributeStatus": "UnknownVariable"}

    def _set(self, item: Payload) -> Payload:
        status = self._own.change_setting(item["variable"]["name"], item.pop("attributeValue"))
        return item | {"attributeStatus": status}

    def _event(self, kind: str, transaction: Transaction, more: Payload) -> Message:
        (reason, context), now = _EVENTS[kind], self._own.stamp()
        values = self._own.readings(transaction, "TxUpdatedMeasurands")
        for value in values:
            value["unitOfMeasure"], value["context"] = {"unit": value.pop("unit")}, context
            value["value"] = round(value["value"], 3)
        values += _BROKEN * self._own.faults.broken_samples
        said = more | {
            "eventType": kind,
            "timestamp": now,
            "triggerReason": reason,
            "seqNo": transaction.events,
            "transactionInfo": {"transactionId": transaction.name},
            "meterValue": [{"timestamp": now, "sampledValue": values}],
        }
        transaction.events += 1
        return Message("TransactionEvent", lambda: said)
