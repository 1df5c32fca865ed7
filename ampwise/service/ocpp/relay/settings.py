"""The backend's calls about a charger's settings: the meter's, which we share, and the password."""

from collections.abc import Iterator, Mapping
from typing import Any

from ampwise.service.ocpp import v16, v201
from ampwise.service.ocpp.configuration import SHARED
from ampwise.service.ocpp.messages import Payload
from ampwise.service.ocpp.records import Setting

_TAKEN = ("Accepted", "RebootRequired")
_PASSWORDS = {"authorizationkey", "securityctrlr.basicauthpassword"}
_NAMES: dict[str, Setting] = {
    key.casefold(): name for name in SHARED for key in (v16.KEYS[name], ".".join(v201.KEYS[name]))
}
_REPORTS = ("NotifyReport", "GetConfiguration", "GetVariables")


def password_refusal(request: Payload) -> Payload | None:
    """The answer that refuses it, if the request would change the charger's password."""
    items = request.get("setVariableData") or [request]
    if _PASSWORDS.isdisjoint(map(_key, items)):
        return None
    if "key" in request:
        return {"status": "Rejected"}
    results = [
        {key: item[key] for key in ("component", "variable")} | {"attributeStatus": "Rejected"}
        for item in items
    ]
    return {"setVariableResult": results}


def accepted(request: Payload, reply: Payload) -> dict[Setting, str]:
    """The shared settings that the charger has just taken from the backend."""
    if "key" in request:
        values = {_key(request): request["value"]} if reply["status"] in _TAKEN else {}
    else:
        taken = {_key(r) for r in reply["setVariableResult"] if r["attributeStatus"] in _TAKEN}
        items = request["setVariableData"]
        values = {_key(item): item["attributeValue"] for item in items if _key(item) in taken}
    return {_NAMES[key]: str(value) for key, value in values.items() if key in _NAMES}


def show_backends_own(action: str, payload: Payload, own: Mapping[Setting, str]) -> bool:
    """Put what the backend set in place of what is in force. Tells whether anything differed."""
    differs = False
    for key, holder, field in _values(payload) if own and action in _REPORTS else ():
        if key in _NAMES and field in holder:
            value = own.get(_NAMES[key], holder[field])
            differs, holder[field] = differs or holder[field] != value, value
    return differs


def _values(payload: Payload) -> Iterator[tuple[str, Payload, str]]:
    for item in payload.get("configurationKey") or ():
        yield _key(item), item, "value"
    for item in payload.get("getVariableResult") or ():
        yield _key(item), item, "attributeValue"
    for item in payload.get("reportData") or ():
        for attribute in item["variableAttribute"]:
            if attribute.get("type", "Actual") == "Actual":
                yield _key(item), attribute, "value"


def _key(item: Any) -> str:
    """Both versions ignore its case."""
    if "key" in item:
        return str(item["key"]).casefold()
    if item.get("attributeType", "Actual") != "Actual":
        return ""
    return f"{item['component']['name']}.{item['variable']['name']}".casefold()
