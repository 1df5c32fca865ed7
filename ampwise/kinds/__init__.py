"""The kinds of scenario that `ampwise run` and `ampwise sweep` take, by the file's `kind:` key."""

import importlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from pydantic import BaseModel

from ampwise.report.page import Page, Table, write_page
from evdata.errors import InputError, suggest
from sim.folder import replacing
from sim.pool import Progress
from siteconfig.document import find_scenario, read_document
from siteconfig.fields import validate

DEFAULT_KIND = "replay"
# Each module has a `KIND`, and is imported only when a scenario asks for it.
KINDS = {
    DEFAULT_KIND: "ampwise.kinds.replay",
    "fastcharge-fleet": "ampwise.kinds.fastcharge_fleet",
    "fastcharge-hub": "ampwise.kinds.fastcharge_hub",
}

Schema = TypeVar("Schema", bound=BaseModel)
Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Kind(Generic[Schema, Outcome]):
    schema: type[Schema]
    """The file's keys. It need not declare `kind` or `sweep`."""
    run: Callable[[Schema, int, Progress | None], Outcome]
    """Takes the scenario, how many processes it may use, and where to report progress."""
    write: Callable[[Outcome, Path], None]
    """Fills an empty folder with summary.json and any tables."""
    page: Callable[[Outcome], Page]
    """Its report."""
    summary: Callable[[Outcome], dict[str, Any]]
    """What `--json` prints. Its `warnings`, if any, are shown to the user."""
    table: Callable[[Outcome], Table]
    """What the terminal shows, under the table's caption."""
    metrics: Callable[[Outcome], list[dict[str, Any]]]
    """A sweep's flat rows for one point. Text names a row, as a strategy does; numbers measure it.
    They must not depend on the machine, so leave timings out."""
    plotted: Mapping[str, str]
    """The metrics that a sweep plots, with their labels. Names that end in `_share` are 0 to 1."""
    enough: str | None = None
    """A metric from 0 to 1: a sweep reports the smallest size at which it reaches `--enough`."""
    faults: tuple[str, ...] = ()
    """Metrics that must also be 0 for a size to be enough."""
    notices: Callable[[Schema], list[str]] = lambda _: []
    """Caveats for the top of a sweep's report, such as that the data is synthetic."""

    def save(self, outcome: Outcome, folder: Path) -> None:
        """The tables come first, so that a fault in the report cannot cost a long run."""
        with replacing(folder) as new_folder:
            self.write(outcome, new_folder)
        write_page(self.page(outcome), folder / "report.html")


def open_scenario(name: str | Path, changes: Iterable[tuple[str, Any]] = ()) -> tuple[Kind, Any]:
    """The scenario's kind, and the scenario as that kind's schema reads it."""
    path = find_scenario(name)
    document = read_document(path, changes)
    kind = find_kind(document.get("kind") or DEFAULT_KIND, path)
    for key in {"kind", "sweep"} - kind.schema.model_fields.keys():
        document.pop(key, None)
    return kind, validate(kind.schema, document, path)


def find_kind(name: object, source: Path | str) -> Kind:
    if str(name) not in KINDS:
        raise InputError(f"{source}: kind: there is no kind '{name}'. {suggest(str(name), KINDS)}")
    return importlib.import_module(KINDS[str(name)]).KIND
