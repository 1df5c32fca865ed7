"""Write a folder of results whole or not at all."""

import json
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from evdata.errors import InputError, refuse_newer_format

SUMMARY = "summary.json"
FORMAT = 1  # of every kind's folder
_OURS = re.compile(r"summary\.json|report\.html|(pilots|sessions|load)\.csv")


def check_destination(folder: Path) -> None:
    """Refuse, before any work, a place that cannot take results or that holds something else."""
    occupied = any(folder.iterdir()) if folder.is_dir() else folder.exists()
    if (found := _format_in(folder) if occupied else FORMAT) is None:
        raise InputError(f"{folder}: is not empty and holds no results. Choose another --out.")
    refuse_newer_format(f"{folder}: it", found, FORMAT, "choose another --out")
    parent = next(path for path in folder.resolve().parents if path.exists())
    try:
        tempfile.TemporaryFile(dir=parent).close()
    except OSError as error:
        raise _unwritable(folder, error) from None


@contextmanager
def replacing(folder: Path) -> Iterator[Path]:
    """Yield an empty folder that takes `folder`'s place at the end. Users' own files are kept."""
    check_destination(folder)
    target = folder.resolve()
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=f".{target.name}-", dir=target.parent) as scratch:
            new, old = Path(scratch, "new"), Path(scratch, "old")
            new.mkdir()
            yield new
            if target.exists():
                _copy_foreign_files(target, new)
                target.rename(old)
            try:
                new.rename(target)
            except BaseException:
                if old.exists():
                    old.rename(target)
                raise
    except OSError as error:
        raise _unwritable(folder, error) from None


def summary_of(kind: str, scenario: BaseModel, figures: dict[str, Any]) -> dict[str, Any]:
    """`scenario` keeps the keys that were given, so it runs again; `version` settles the rest."""
    given = scenario.model_dump(mode="json", exclude_unset=True)
    head = {"format": FORMAT, "kind": kind, "version": version("ampwise")}
    return head | figures | {"scenario": given | {"kind": kind}}


def write_summary(summary: dict[str, Any], folder: Path) -> None:
    (folder / SUMMARY).write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")


def _format_in(folder: Path) -> int | None:
    """None unless the summary is ours: other programs write a summary.json too."""
    try:
        found = json.loads((folder / SUMMARY).read_bytes())["format"]
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return found if isinstance(found, int) else None


def _copy_foreign_files(old: Path, new: Path) -> None:
    for path in old.rglob("*"):
        relative = path.relative_to(old)
        in_our_place = len(relative.parts) == (3 if path.suffix == ".csv" else 1)
        ours = (in_our_place and _OURS.fullmatch(path.name)) or (new / relative).exists()
        if (path.is_symlink() or path.is_file()) and not ours:
            (new / relative).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(path, new / relative, follow_symlinks=False)


def _unwritable(folder: Path, error: OSError) -> InputError:
    return InputError(f"{folder}: cannot be written ({error.strerror}). Choose another --out.")
