"""OCPP-J frames: reading them, and checking their payloads against the official schemas."""

import base64
import hashlib
import json
from collections.abc import Iterator
from typing import Any

from ocpp.messages import MessageType, get_validator

_METER_KEYS = ("meterValue", "transactionData")
_ID_KEYS = ("idTag", "idToken", "transactionId")  # stored, or sent back, so their length counts
_LONGEST_ID = 64  # OCPP says 36, which some chargers exceed
_LONGEST_OVERHEARD_ID = 255
_SIGNED = "-Signed"
_READINGS = ("MeterValues", "TransactionEvent")  # their schemas bound no number
_FREE_TEXTS = ("value", "timestamp")
_MOST_SHAPES = 10_000

_sound_shapes: set[bytes] = set()


class BadFrameError(Exception):
    """Not OCPP-J, so there is no id to answer to."""


def read_frame(text: str) -> list[Any]:
    """Not with the package's `unpack`, whose errors lose the id that an answer needs."""
    frame = read_loosely(text)
    if frame and isinstance(frame[1], str) and len(frame[1]) <= _LONGEST_ID:
        return frame
    raise BadFrameError


def read_loosely(text: str) -> list[Any] | None:
    """Anything with a type and an id, which some senders give as a number."""
    try:
        frame = json.loads(text, strict=False)
    except (ValueError, RecursionError):
        return None
    match frame:
        case [int(), str() | int(), *_]:
            return frame
    return None


def action_and_payload(call: list[Any]) -> tuple[str, Any]:
    """A signed call's are those inside it. The signature is for its receiver to check."""
    action, payload = (call + [None] * 2)[2:4]
    if not isinstance(action, str):
        return "", None
    if action.endswith(_SIGNED):
        try:
            payload = json.loads(base64.urlsafe_b64decode(payload["payload"] + "=="))
        except (ValueError, LookupError, TypeError, RecursionError):
            payload = "unreadable"
    return action.removesuffix(_SIGNED), {} if payload is None else payload


def as_text(*frame: Any) -> str:
    return json.dumps(frame, separators=(",", ":"))


def is_known(action: str, version: str) -> bool:
    """Whether this version of OCPP has such a call."""
    try:
        return action.isalnum() and bool(get_validator(MessageType.Call, action, version))
    except OSError:
        return False


def clean_call(
    action: str, payload: Any, version: str, is_overheard: bool = False
) -> tuple[str, str] | None:
    """Drop the meter values that break the schema. Returns any other broken rule, and its words.

    One that `is_overheard` may be accepted by its backend, so it is forgiven all that can be.
    """
    try:
        json.dumps(payload, ensure_ascii=False).encode()
    except (UnicodeError, RecursionError):
        return "syntax", "The payload is not valid Unicode, or is nested too deeply."
    if not isinstance(payload, dict):
        return "syntax", "The payload is not an object."
    shape = _shape_of(action, payload, version)
    if shape in _sound_shapes:
        return None
    bad: set[tuple[Any, ...]] = set()
    for error in _errors(MessageType.Call, action, payload, version):
        path, shape = tuple(error.absolute_path), None
        if path and path[0] in _METER_KEYS:
            bad.add(path[:4] if len(path) >= 4 else path[:2])
        elif not (is_overheard and _is_readable(error)):
            place = ".".join(map(str, path)) or "The payload"
            why = error.message if error.validator == "required" else f"see '{error.validator}'"
            return error.validator, f"{place} breaks the schema: {why}."
    if shape is not None:
        if len(_sound_shapes) >= _MOST_SHAPES:
            _sound_shapes.clear()
        _sound_shapes.add(shape)
    for key in {path[0] for path in bad}:
        entries = [] if (key,) in bad else payload[key]
        payload[key] = kept = []
        for i, entry in enumerate(entries):
            if (key, i) not in bad:
                values = enumerate(entry["sampledValue"])
                good = [value for j, value in values if (key, i, "sampledValue", j) not in bad]
                kept.append(entry | {"sampledValue": good})
    return None


def is_sound_reply(action: str, payload: Any, version: str) -> bool:
    try:
        return not any(_errors(MessageType.CallResult, action, payload, version))
    except (ArithmeticError, ValueError, RecursionError):  # as when `multipleOf` divides a NaN
        return False


def _shape_of(action: str, payload: Any, version: str) -> bytes | None:
    """All of a reading that its schema can tell apart. The check itself takes milliseconds."""

    def shape(value: Any, key: str = "") -> object:
        if isinstance(value, dict):
            return {inner: shape(item, inner) for inner, item in value.items()}
        if isinstance(value, list):
            return [shape(item) for item in value]
        if isinstance(value, str) and key not in _FREE_TEXTS:
            return len(value) if key in _ID_KEYS else value
        return type(value)

    try:
        text = repr((action, version, shape(payload))) if action in _READINGS else None
    except RecursionError:
        return None
    return hashlib.blake2b(text.encode(), digest_size=16).digest() if text else None


def _is_readable(error: Any) -> bool:
    """A word of the vendor's own, a long tag, or a meter reading with decimals."""
    if error.validator in ("enum", "maxLength"):
        return isinstance(error.instance, str) and len(error.instance) <= _LONGEST_OVERHEARD_ID
    is_register = list(error.absolute_path) in (["meterStart"], ["meterStop"])
    return is_register and isinstance(error.instance, float | str)


def _errors(kind: int, action: str, payload: Any, version: str) -> Iterator[Any]:
    """Extra keys and long texts do no harm, and floats fail `multipleOf` by rounding."""
    for error in get_validator(kind, action, version).iter_errors(payload):
        if error.validator == "maxLength":
            if error.absolute_path[-1] in _ID_KEYS:
                yield error
        elif error.validator not in ("additionalProperties", "multipleOf"):
            yield error
