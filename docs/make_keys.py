"""Write keys.md from the scenarios' schemas. Run it after changing one."""

import dataclasses
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from ampwise.kinds import KINDS, find_kind
from siteconfig.panels import Board
from siteconfig.series import SeriesSource

PAGE = Path(__file__).with_name("keys.md")
_SERIES = "Series files"


def key_reference() -> str:
    parts = [
        "# Scenario keys",
        "Generated from the schemas by `python docs/make_keys.py`. `kind:` picks one of "
        + ", ".join(f"[`{name}`](#{name})" for name in KINDS)
        + ". `[]` marks a list; a list of one may be written as its item alone. "
        "A [site file](service.md#the-site-file) has the keys of `replay`, less those that only a "
        "backtest needs.",
    ]
    seen: set[type] = set()
    for name in KINDS:
        parts.append(f"## {name}")
        parts += _tables(find_kind(name, PAGE).schema, "", seen)
    parts += _table(_SERIES, SeriesSource.model_fields, level=2)
    return "\n\n".join(parts) + "\n"


def _tables(model: type[BaseModel], path: str, seen: set[type]) -> Iterator[str]:
    fields = dict(model.model_fields)
    remark = ""
    for base, words in (
        (SeriesSource, f"Takes the keys under [{_SERIES}](#series-files)."),
        (
            Board,
            "Also takes `volts`, `phases`, the limits, `chargers` and `panels`, as `site` does.",
        ),
    ):
        if issubclass(model, base) and path != "site":
            fields = {key: field for key, field in fields.items() if key not in base.model_fields}
            remark = words
    # What must be given comes first.
    fields = dict(sorted(fields.items(), key=lambda item: not item[1].is_required()))
    yield from _table(f"`{path}`" if path else "Top level", fields, remark)
    for key, field in fields.items():
        for inner in _parts(field.annotation):
            if isinstance(inner, type) and issubclass(inner, BaseModel) and inner not in seen:
                seen.add(inner)
                yield from _tables(inner, f"{path}.{_name(key, field)}".lstrip("."), seen)


def _table(
    title: str, fields: dict[str, FieldInfo], remark: str = "", level: int = 3
) -> Iterator[str]:
    yield f"{'#' * level} {title}"
    if remark:
        yield remark
    rows = [f"| `{_name(key, f)}` | {_default(f)} | {_meaning(f)} |" for key, f in fields.items()]
    if rows:
        yield "\n".join(["| Key | Default | Meaning |", "|---|---|---|", *rows])


def _parts(annotation: Any) -> Iterator[Any]:
    yield annotation
    if get_origin(annotation) is not Literal:
        inner = get_args(annotation)
        for part in inner[:1] if get_origin(annotation) is Annotated else inner:
            yield from _parts(part)


def _name(key: str, field: FieldInfo) -> str:
    return key + "[]" * (get_origin(field.annotation) is list)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.default
    if field.default_factory:
        value = field.get_default(call_default_factory=True)
    if isinstance(value, list | tuple) and value and not isinstance(value[0], BaseModel):
        items = (item if isinstance(item, str) else f"{item:g}" for item in value)
        return f"`[{', '.join(items)}]`"
    if isinstance(value, bool):
        return f"`{str(value).lower()}`"
    if isinstance(value, int | float):
        return f"`{value:g}`"
    return f"`{value}`" if value and isinstance(value, str | date) else ""


def _meaning(field: FieldInfo) -> str:
    text = " ".join((field.description or "").split())
    parts = list(_parts(field.annotation))
    if not text and isinstance(field.default, BaseModel):
        return "A section: see below."
    choices = [f"`{c}`" for part in parts if get_origin(part) is Literal for c in get_args(part)]
    if len(choices) > 1 and not all(choice in text for choice in choices):
        text += f" Choices: {', '.join(choices)}."
    for part in filter(dataclasses.is_dataclass, parts):
        text += f" Keys: {', '.join(f'`{inner.name}`' for inner in dataclasses.fields(part))}."
    return text


if __name__ == "__main__":
    PAGE.write_text(key_reference(), encoding="utf-8")
