"""The arguments of every command that works on a live site's database."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from evdata.errors import InputError
from evdata.log import quote

if TYPE_CHECKING:
    from ampwise.service.store.locations import Location

DEFAULT_DB, DEFAULT_FOLDER = "ampwise.db", "ampwise-sites"
Database = Annotated[
    str | None,
    typer.Option(
        metavar="PLACE",
        help=f"A site's SQLite file ({DEFAULT_DB}), a folder of them, or postgresql://...",
    ),
]


def checked_site(name: str | None) -> str | None:
    """A site is made on first use, so a file's path in its place would become one."""
    if name is None:
        return None
    is_path = Path(name).name != name or name.lower().endswith((".yaml", ".yml"))
    if is_path or name[:1] in ("", ".", "~") or not name.isprintable():
        raise InputError(f"--site {quote(name)}: give a site's name, as in `depot` for depot.yaml.")
    return name


SiteName = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="Which site, in a database of many.", callback=checked_site),
]


def default_db(has_many: bool) -> str:
    return DEFAULT_FOLDER if has_many else DEFAULT_DB


@contextmanager
def opened(db: str | None, of_many: bool = False) -> Iterator["Location"]:
    """With `of_many`, a new path is a folder. A failure of the database becomes a message."""
    from ampwise.service.errors import StorageError
    from ampwise.service.store.locations import locate

    with closing(locate(db or default_db(of_many), of_many)) as location:
        try:
            yield location
        except StorageError as error:
            raise InputError(
                f"{location.label}: cannot be read or written ({error}). Check that it is sound "
                "and has room, and try again."
            ) from None


def one_site(location: "Location", site: str | None) -> str:
    from ampwise.service.store.locations import held_sites

    names = held_sites(location, site)
    if len(names) > 1:
        raise InputError(f"{location.label}: it has {len(names)} sites. Name one with --site.")
    return names[0]


def require_new(output: Path) -> None:
    if output.exists():
        raise InputError(f"{output}: exists already, and would be overwritten. Use a new name.")
