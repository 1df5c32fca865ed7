"""From a YAML file and `--set` flags to its keys, not yet checked."""

import copy
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from evdata.errors import InputError, refuse_newer_format, suggest
from evdata.yaml_input import parse_yaml, read_yaml

FORMAT = 1
SERIES_KEYS = ("building", "solar", "emissions", "tariff.prices")
INCLUDED_KEYS = ("site", "tariff")

_IN_WHEEL = Path(__file__).parent / "shipped"
_SHIPPED = _IN_WHEEL if _IN_WHEEL.is_dir() else Path(__file__).parents[1] / "scenarios"
_SOURCES = ("built_in", "file", "acn_api", "synthetic")


def shipped_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_SHIPPED.glob("*.yaml"))}


def find_scenario(name: str | Path) -> Path:
    """`name` is a path, or the name of a shipped scenario."""
    shipped = shipped_scenarios()
    if Path(name).is_file():
        return Path(name)
    if str(name) in shipped:
        return shipped[str(name)]
    raise InputError(
        f"{name}: there is no such file or shipped scenario. {suggest(Path(name).stem, shipped)}"
    )


def read_document(path: Path, changes: Iterable[tuple[str, Any]] = ()) -> dict[str, Any]:
    """The file's keys, with each (key.path, value) of `changes` applied in turn."""
    document = read_yaml(path)
    if not isinstance(document, dict):
        raise InputError(f"{path}: expected keys such as 'site:' and 'tariff:' at the top.")
    # Before any key is checked: a newer format's keys would be called mistakes.
    refuse_newer_format(f"{path}: it", document.get("format"), FORMAT)
    _include(document, path.parent)
    for key_path, value in changes:
        _set(document, key_path, value)
        _include(document, path.parent)
    return document


def parse_change(text: str) -> tuple[str, Any]:
    """Read the `key.path=value` of a `--set` flag."""
    key_path, equals, value = text.partition("=")
    if not equals or not key_path.strip():
        raise InputError(f"--set {text}: expected key.path=value, as in pilots=continuous.")
    return key_path.strip(), parse_yaml(value, f"--set {key_path}")


def _set(document: dict[str, Any], key_path: str, value: Any) -> None:
    node: Any = document
    keys = key_path.split(".")
    for depth, key in enumerate(keys):
        place: str | int = key
        if isinstance(node, list) and key.isdecimal() and int(key) < len(node):
            place = int(key)
        elif not isinstance(node, dict):
            kind = f"a list numbered 0 to {len(node) - 1}" if isinstance(node, list) else "a value"
            raise InputError(f"{key_path}: '{'.'.join(keys[:depth])}' is {kind}, with no '{key}'.")
        if depth == 1 and value is not None and isinstance(node, dict):
            for rival in _rivals(keys[0], key):
                node.pop(rival, None)
        if depth == len(keys) - 1:
            node[place] = copy.deepcopy(value)
            return
        if isinstance(node, dict) and node.get(key) is None:
            node[key] = [{}] if keys[depth + 1] == "0" else {}
        elif isinstance(node[place], dict) and keys[depth + 1] == "0":
            node[place] = [node[place]]  # a list of one may be written without its dash
        elif isinstance(node[place], str) and ".".join(keys[: depth + 1]) in SERIES_KEYS:
            node[place] = {"file": node[place]}
        node = node[place]


def _rivals(section: str, key: str) -> list[str]:
    """Naming one source of data replaces the one in the file."""
    if section == "tariff":
        own, published = ["name", "energy", "demand"], ["urdb", "acnportal"]
        rivals = own + published if key in published else published if key == "energy" else []
    else:
        is_source = section in ("sessions", *SERIES_KEYS) and key in _SOURCES
        rivals = list(_SOURCES) if is_source else []
    return [rival for rival in rivals if rival != key]


def _include(document: dict[str, Any], folder: Path) -> None:
    """`site: FILE` and `tariff: FILE` stand for that file's keys, bare or under that heading."""
    for key in INCLUDED_KEYS:
        if isinstance(name := document.get(key), str) and name.lower().endswith((".yaml", ".yml")):
            path = folder / Path(name).expanduser()
            section = read_yaml(path)
            section = section.get(key, section) if isinstance(section, dict) else section
            if not isinstance(section, dict):
                raise InputError(f"{path}: expected the keys of a '{key}' section.")
            for node, field in (
                (section, "urdb"),
                (section, "prices"),
                (section.get("prices"), "file"),
            ):
                if isinstance(node, dict) and isinstance(node.get(field), str):
                    node[field] = str(path.absolute().parent / Path(node[field]).expanduser())
            document[key] = section
