"""A virtual charger's side of OCPP 1.6J."""

from ampwise.demo.hardware import Hardware, Transaction
from ampwise.demo.messages import Message, verdict
from ampwise.demo.profiles import Stored
from ampwise.service.ocpp.messages import Payload

_UNIT_KEY = "ChargingScheduleAllowedChargingRateUnit"
_BROKEN: list[Payload] = [{"value": 12, "measurand": "Volts"}, {"value": "n/a"}, {"value": "NaN"}]


class Messages16:
    version = "1.6"
    interval_key = "MeterValueSampleInterval"

    def __init__(self, hardware: Hardware) -> None:
        self._own = hardware

    def boot(self) -> Message:
        said = {"chargePointVendor": "ampwise", "chargePointModel": "virtual"}
        return Message("BootNotification", lambda: said)

    def status(self, connector: int) -> Message:
        socket = self._own.sockets[connector - 1]
        status = (
            "Charging" if socket.transaction else "Preparing" if socket.waiting else "Available"
        )
        said = {"connectorId": connector, "errorCode": "NoError", "status": status}
        return Message("StatusNotification", lambda: said)

    def start(self, transaction: Transaction) -> list[Message]:
        said = {
            "connectorId": transaction.connector,
            "idTag": transaction.tag,
            "meterStart": round(transaction.start_wh),
            "timestamp": self._own.stamp(transaction.began_s),
        }

        def take_id(reply: Payload) -> None:
            transaction.name = str(reply["transactionId"])

        return [Message("StartTransaction", lambda: said, take_id)]

    def sample(self, transaction: Transaction) -> Message:
        readings = self._own.readings(transaction, "MeterValuesSampledData")
        values = [value | {"value": f"{value['value']:.3f}"} for value in readings]
        values += _BROKEN * self._own.faults.broken_samples
        entry = {"timestamp": self._own.stamp(), "sampledValue": values}
        said = {"connectorId": transaction.connector, "meterValue": [entry]}
        return Message("MeterValues", lambda: said | self._id(transaction))

    def stop(self, transaction: Transaction) -> Message:
        said = {
            "idTag": transaction.tag,
            "meterStop": round(self._own.sockets[transaction.connector - 1].register_wh),
            "timestamp": self._own.stamp(),
        }
        return Message("StopTransaction", lambda: said | self._id(transaction))

    def answer(self, action: str, asked: Payload) -> Payload:
        own = self._own
        match action:
            case "SetChargingProfile":
                body = asked["csChargingProfiles"]
                place = asked["connectorId"], body["chargingProfileId"]
                stored = own.store(Stored.of(*place, body, body["chargingSchedule"]))
                return verdict(stored)
            case "ClearChargingProfile":
                return {"status": own.clear(asked.get("id"), asked.get("chargingProfilePurpose"))}
            case "GetCompositeSchedule":
                schedule = own.composite(asked["connectorId"], asked)
                said = {"status": "Accepted", "scheduleStart": own.stamp()}
                return said | {"chargingSchedule": schedule}
            case "TriggerMessage":
                return {"status": "NotImplemented"}
            case "GetConfiguration":
                units = {"A": "Current", "W": "Power", None: "Current,Power"}[own.faults.only_unit]
                known = own.settings | ({_UNIT_KEY: units} if own.faults.tells_unit else {})
                keys = [
                    {"key": k, "readonly": k == _UNIT_KEY, "value": v} for k, v in known.items()
                ]
                return {"configurationKey": keys}
            case "ChangeConfiguration":
                return {"status": own.change_setting(asked["key"], asked["value"])}
            case "RemoteStartTransaction":
                return verdict(own.start_remotely(asked.get("connectorId", 1), asked["idTag"]))
            case "RemoteStopTransaction":
                return verdict(own.stop_remotely(str(asked["transactionId"])))
        raise NotImplementedError(action)

    def _id(self, transaction: Transaction) -> Payload:
        if self._own.faults.skips_transactions:
            return {}
        has_none = transaction.began_offline and self._own.faults.stops_with_no_id
        return {"transactionId": -1 if has_none else int(transaction.name or -1)}
