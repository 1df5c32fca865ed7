"""Which MQTT topics a device's values come on, and taking them out of a message."""

import json
import math
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from siteconfig.meter_sources import MqttSection

_LONGEST_MESSAGE = 100_000
_ABSENT = object()


@dataclass(frozen=True, slots=True)
class Field:
    quantity: str
    index: int
    path: str
    scale: float


def fields_by_topic(section: MqttSection) -> dict[str, list[Field]]:
    """The section's topic may be the device's id, or go on into any of its model's topics."""
    below: dict[str, list[Field]] = defaultdict(list)
    for layout in section.layouts:
        for quantity, place in layout.places().items():
            topics, paths = place.topic or [layout.topic], place.path
            for index in range(max(len(topics), len(paths))):
                topic, path = topics[index % len(topics)], paths[index % len(paths)]
                if layout.topic_per_field:
                    topic, path = _join(topic, path), ""
                below[topic].append(Field(quantity, index, path, place.scale))
    given = section.topic
    ids = {given, *(_join(root, given) for root in section.described.roots)}
    for levels in (topic.split("/") for topic in below if section.model):
        tails = ("/" + "/".join(levels[: n + 1]) for n in range(len(levels)))
        ids |= {given.removesuffix(tail) for tail in tails}
    found: dict[str, list[Field]] = defaultdict(list)
    for topic, fields in below.items():
        for device in sorted(ids) if topic else [given]:
            found[_join(device, topic)] += fields
    return dict(found)


def values_in(payload: bytes, fields: list[Field]) -> dict[tuple[str, int], float]:
    """Those that the message names. One that is not a number, such as null, is NaN."""
    try:
        document = json.loads(payload[:_LONGEST_MESSAGE])
    except (ValueError, RecursionError):
        document = payload[:_LONGEST_MESSAGE].decode(errors="replace")  # as in 007 or nan
    values = {}
    for field in fields:
        found = _follow(document, field.path)
        if found is not _ABSENT and not isinstance(found, dict):
            for offset, item in enumerate(found[:3] if isinstance(found, list) else [found]):
                values[field.quantity, field.index + offset] = _number(item) * field.scale
    return values


def _join(*levels: str) -> str:
    return "/".join(filter(None, levels))


def _follow(node: Any, path: str) -> Any:
    """A key may have dots of its own, as the OBIS code 1.7.0 has."""
    if not path:
        return node
    if isinstance(node, list):
        node = {str(index): item for index, item in enumerate(node)}
    for key in node if isinstance(node, dict) else ():
        if path == key or path.startswith(f"{key}."):
            found = _follow(node[key], path[len(key) + 1 :])
            if found is not _ABSENT:
                return found
    return _ABSENT


def _number(item: Any) -> float:
    with suppress(TypeError, ValueError, OverflowError):
        if not isinstance(item, bool) and math.isfinite(number := float(item)):
            return number
    return math.nan
