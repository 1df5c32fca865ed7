"""A sweep's folder, format 1. Finished points are kept, so that an interrupted sweep resumes."""

import hashlib
import importlib
import json
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from ampwise.sweep.grid import Point
from evdata.errors import InputError, refuse_newer_format
from sim.scenario.files import with_files

FORMAT = 1
_PACKAGES = ("evdata", "predictors", "controller", "siteconfig", "sim", "ampwise.kinds")


@cache
def code_digest() -> str:
    """Results of other code must not be mixed into a sweep, whatever its version number says."""
    digest = hashlib.sha256()
    for package in _PACKAGES:
        root = Path(importlib.import_module(package).__path__[0])
        for file in sorted(root.rglob("*.py"), key=Path.as_posix):
            digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def _read(path: Path) -> dict[str, Any]:
    """Empty if the file is missing or damaged."""
    try:
        found = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return found if isinstance(found, dict) else {}


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._points = folder / "points"
        self._digests: dict[Path, Path] = {}
        occupied = any(folder.iterdir()) if folder.is_dir() else folder.exists()
        if occupied and not self._points.is_dir():
            raise InputError(f"{folder}: is not empty and holds no sweep. Choose another --out.")
        version = _read(folder / "sweep.json").get("format")
        refuse_newer_format(f"{folder}: its sweep", version, FORMAT, "choose another --out")
        try:
            self._points.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self._points).close()
        except OSError as error:
            raise self._unwritable(error) from None

    def load(self, point: Point) -> dict[str, Any] | None:
        """A point's `rows` and `warnings`, if it has been run with these inputs and this code."""
        outcome = _read(self._path(point))
        is_whole = {"rows", "warnings"} <= outcome.keys()
        return outcome if is_whole and outcome.get("format") == FORMAT else None

    def save(self, point: Point, outcome: dict[str, Any]) -> None:
        text = json.dumps({"format": FORMAT, **outcome})
        self.write(self._path(point), lambda path: path.write_text(text, encoding="utf-8"))

    def write(self, path: Path, fill: Callable[[Path], object]) -> None:
        """Write a file whole or not at all."""
        try:
            with tempfile.TemporaryDirectory(prefix=".", dir=self._points) as scratch:
                fill(Path(scratch, path.name))
                Path(scratch, path.name).replace(path)
        except OSError as error:
            raise self._unwritable(error) from None

    def _path(self, point: Point) -> Path:
        inputs = with_files(point.scenario, self._by_content).model_dump_json(exclude={"sweep"})
        key = hashlib.sha256(f"{code_digest()} {point.kind} {inputs}".encode()).hexdigest()
        return self._points / f"{key[:24]}.json"

    def _by_content(self, path: Path) -> Path:
        if path not in self._digests:
            self._digests[path] = path
            if path.is_file():
                try:
                    with path.open("rb") as file:
                        digest = hashlib.file_digest(file, "sha256").hexdigest()
                except OSError as error:
                    raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
                self._digests[path] = Path(digest, path.name)
        return self._digests[path]

    def _unwritable(self, error: OSError) -> InputError:
        problem = f"cannot be written ({error.strerror})"
        return InputError(f"{self.folder}: {problem}. Choose another --out.")
