"""Read YAML as plain data, safely and with no surprises.

Values are built straight from the parser's events, so no tag can run code and the limits apply
before any work is done. Only `true`, `false`, `null` and decimal numbers are more than text:
`12:30`, `NO`, `007` and `2019-10-01` stay as typed, for the schema to interpret.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from evdata.errors import InputError
from evdata.files import MB, read_bytes, to_utf8, wide_encoding
from evdata.log import Log, quote

MAX_BYTES = 1 * MB
MAX_DEPTH = 40
MAX_VALUES = 200_000  # with aliases expanded

_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None, ".inf": float("inf")}
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,30})")
_DECIMAL = re.compile(r"[-+]?((0|[1-9][0-9]{0,30})(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]{1,2})?")
_PARSER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


def read_yaml(path: str | Path) -> Any:
    """Return the one document in a file as dicts, lists and scalars; None if it is empty."""
    log = Log(str(path))
    data = read_bytes(path, MAX_BYTES, log)
    try:
        text = (to_utf8(data, None, log) if wide_encoding(data) else data).decode("utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: the text is not UTF-8. Save it as UTF-8.") from None
    return parse_yaml(text, str(path))


def parse_yaml(text: str, source: str) -> Any:
    """As `read_yaml`, for text such as the value of a flag. Messages start with `source`."""
    # Pasted from a web page, no-break spaces look like indentation but would join the key.
    text = text.replace("\N{NO-BREAK SPACE}", " ")
    try:
        return _Builder(yaml.parse(text, _PARSER), source).document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text, source) from None
    except (yaml.YAMLError, UnicodeError):
        odd = re.search(r"[^\t\n\r -~\xa0-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]", text)
        line = text.count("\n", 0, odd.start() if odd else 0) + 1
        raise InputError(
            f"{source}, line {line}: there is a control character. Remove it."
        ) from None


def _syntax_error(error: yaml.MarkedYAMLError, text: str, source: str) -> InputError:
    lines = text.splitlines() or [""]
    mark = error.problem_mark
    if error.context_mark and (mark is None or mark.line >= len(lines)):
        mark = error.context_mark  # something was left open, so show where it began
    index = min(mark.line if mark else 0, len(lines) - 1)
    if re.match(r" *\t", lines[index]):
        remedy = "Indent with spaces, not tabs."
    elif "nesting" in str(error.problem):  # the scanner looks ahead and can meet its limit first
        remedy = f"Stay within the limit of {MAX_DEPTH} levels."
    else:
        remedy = "Check the indentation, brackets and quotes, here and just above."
    shown = re.sub(r"(password[\"']?(\s*:\s*|\s)).*", r"\1...", lines[index].strip())
    return InputError(
        f"{source}, line {index + 1}: {quote(shown)} is not valid YAML ({error.problem}). {remedy}"
    )


class _Builder:
    def __init__(self, events: Iterator[Any], source: str) -> None:
        self._events = events
        self._source = source
        self._anchors: dict[str, Any] = {}
        self._values = 0

    def document(self) -> Any:
        documents: list[Any] = []
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                value = self._value(next(self._events), depth=0)
                if value is not None and documents:
                    raise self._error(event, "a second document starts here. Remove the '---'.")
                documents += [] if value is None else [value]
        return documents[0] if documents else None

    def _value(self, event: Any, depth: int) -> Any:
        self._count(event, depth)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                problem = f"*{event.anchor} names no finished anchor. Define &{event.anchor} above."
                raise self._error(event, problem)
            return self._copy(self._anchors[str(event.anchor)], event, depth)
        if event.tag not in (None, "tag:yaml.org,2002:str"):
            raise self._error(event, f"the tag {quote(event.tag)} is not allowed. Remove it.")
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = event.value if event.style or event.tag else _plain_scalar(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, depth + 1) for item in self._children()]
        else:
            value = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = value
        return value

    def _mapping(self, depth: int) -> dict[Any, Any]:
        mapping: dict[Any, Any] = {}
        first_lines: dict[Any, int] = {}
        for event in self._children():
            key = self._value(event, depth)
            if isinstance(key, list | dict):
                raise self._error(event, "a key must be a single value. Put it in quotes.")
            if key in first_lines:
                problem = f"the key {quote(key)} is already on line {first_lines[key]}. Remove one."
                raise self._error(event, problem)
            first_lines[key] = event.start_mark.line + 1
            first = next(self._events)
            if key == "password" and self._is_markup(first):  # the usual messages would show it
                raise self._error(first, "YAML does not read this as text. Put it in quotes.")
            value = self._value(first, depth)
            if key != "<<":
                mapping[key] = value
                continue
            for defaults in value if isinstance(value, list) else [value]:
                if not isinstance(defaults, dict):
                    raise self._error(event, "'<<' merges mappings. Give it one, as in '<<: *a'.")
                mapping = defaults | mapping
        return mapping

    def _is_markup(self, event: Any) -> bool:
        if isinstance(event, yaml.AliasEvent):
            return event.anchor not in self._anchors
        return event.tag not in (None, "tag:yaml.org,2002:str")

    def _children(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _copy(self, value: Any, alias: Any, depth: int) -> Any:
        """Expand an alias, so that changing one use of it later leaves the others alone."""
        self._count(alias, depth)
        if isinstance(value, list):
            return [self._copy(item, alias, depth + 1) for item in value]
        if isinstance(value, dict):
            return {key: self._copy(item, alias, depth + 1) for key, item in value.items()}
        return value

    def _count(self, event: Any, depth: int) -> None:
        self._values += 1
        if depth > MAX_DEPTH:
            raise self._error(event, f"nesting passes the limit of {MAX_DEPTH} levels. Flatten it.")
        if self._values > MAX_VALUES:
            problem = f"with aliases expanded, it passes the limit of {MAX_VALUES:,} values."
            raise self._error(event, f"{problem} Use fewer.")

    def _error(self, event: Any, problem: str) -> InputError:
        return InputError(f"{self._source}, line {event.start_mark.line + 1}: {problem}")


def _plain_scalar(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if _DECIMAL.fullmatch(text) else text
