"""The points of a sweep, each a checked scenario."""

import itertools
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ampwise.kinds import DEFAULT_KIND, open_scenario
from evdata.errors import InputError
from evdata.yaml_input import parse_yaml
from siteconfig.document import read_document

MAX_POINTS = 2000
Label = str | int | float


@dataclass(frozen=True)
class Point:
    """`labels` has each varied key's value, as a number or a short text."""

    labels: dict[str, Label]
    kind: str
    scenario: Any

    @property
    def name(self) -> str:
        return ", ".join(f"{key}={label}" for key, label in self.labels.items())


def parse_axis(text: str) -> tuple[str, list[Any]]:
    """Read the `key.path=a,b,c` of a `--vary` flag."""
    key_path, equals, values = (part.strip() for part in text.partition("="))
    if not equals or not key_path or not values:
        raise InputError(f"--vary {text}: expected key.path=a,b,c, as in site.max_kw=50,100.")
    found = parse_yaml(f"[{values}]", f"--vary {key_path}")
    in_brackets = len(found) == 1 and isinstance(found[0], list)
    return key_path, found[0] if in_brackets else found


def make_points(
    path: Path, changes: Sequence[tuple[str, Any]], axes: Sequence[tuple[str, list[Any]]]
) -> list[Point]:
    """With no `axes`, the file's own `sweep:` is the grid. 'a+b' gives two keys the same value."""
    document = read_document(path, changes)
    fixed = {key for key, _ in changes}
    for key, uses in itertools.groupby(sorted([*fixed, *(key for key, _ in axes)])):
        if len(list(uses)) > 1:
            raise InputError(f"--vary {key}: another flag sets this key too. Remove one of them.")
    grid = dict(axes) or _own_grid(document.get("sweep") or {}, fixed, path)
    if (size := math.prod(map(len, grid.values()))) > MAX_POINTS:
        raise InputError(
            f"{path}: the sweep has {size:,} points, past the limit of {MAX_POINTS:,}. "
            "Try fewer values."
        )
    labelled = [list(_labelled(key, values).items()) for key, values in grid.items()]
    points = []
    for choice in itertools.product(*labelled):
        labels = {key: label for key, (label, _) in zip(grid, choice, strict=True)}
        own = [
            (key.strip(), value)
            for keys, (_, value) in zip(grid, choice, strict=True)
            for key in keys.split("+")
        ]
        kind = document.get("kind") or DEFAULT_KIND
        # Whole sections go in first, so that they do not undo a change to one of their keys.
        ordered = sorted([*changes, *own], key=lambda change: change[0].count("."))
        try:
            points.append(Point(labels, kind, open_scenario(path, ordered)[1]))
        except InputError as error:
            raise InputError(f"at {Point(labels, kind, None).name}: {error}") from None
    return points


def _own_grid(given: Any, fixed: set[str], path: Path) -> dict[str, list[Any]]:
    if not isinstance(given, Mapping) or not all(isinstance(v, list) for v in given.values()):
        raise InputError(f"{path}: sweep: give each key a list, as in 'site.max_kw: [50, 100]'.")
    grid = {str(key): values for key, values in given.items() if key not in fixed}
    if not grid:
        raise InputError(
            f"{path}: there is nothing to vary. Add a flag such as --vary site.max_kw=50,100,150, "
            "or a 'sweep:' section."
        )
    return grid


def _labelled(key: str, values: list[Any]) -> dict[Label, Any]:
    if not values or key == "kind":
        problem = "cannot be varied" if values else "has no values"
        raise InputError(f"sweep: '{key}' {problem}. Remove it, or choose another key.")
    distinct = [value for n, value in enumerate(values) if value not in values[:n]]
    labels = [_label(value) for value in distinct]
    return {
        label if labels.count(label) == 1 else f"{label} ({number})": value
        for number, (label, value) in enumerate(zip(labels, distinct, strict=True), start=1)
    }


def _label(value: Any) -> Label:
    if isinstance(value, dict) and "name" in value:
        return str(value["name"])
    if isinstance(value, str):
        return Path(value).name if Path(value).is_absolute() else value
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    return json.dumps(value, ensure_ascii=False).replace('"', "")
