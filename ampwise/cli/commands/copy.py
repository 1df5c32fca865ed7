"""`ampwise copy`: move sites between SQLite and PostgreSQL, or restore them from a backup."""

from contextlib import closing
from typing import Annotated

import typer

from ampwise.cli.output import note
from ampwise.cli.site_options import checked_site, opened
from evdata.errors import InputError
from evdata.log import count

_PLACE = "A SQLite file, a folder of them, or postgresql://..."


def command(
    source: Annotated[str, typer.Argument(metavar="FROM", help=_PLACE)],
    target: Annotated[str, typer.Argument(metavar="TO", help="Likewise. End a new folder with /.")],
    site: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Just this site. For a SQLite file: its site's name.",
            callback=checked_site,
        ),
    ] = None,
) -> None:
    """Copy stopped sites into another database, and check the copy."""
    from ampwise.service.store.copying import copy_site
    from ampwise.service.store.locations import SqliteFile, held_sites

    with opened(source) as origin:
        names = held_sites(origin, site)
        with opened(target, isinstance(origin, SqliteFile) and site is not None) as goal:
            if isinstance(goal, SqliteFile) and len(names) > 1:
                raise InputError(
                    f"{goal.label}: a file holds one site, and there are {len(names)}. Name one "
                    "with --site, or end the name with / for a folder."
                )
            if isinstance(origin, SqliteFile) and not (site or isinstance(goal, SqliteFile)):
                raise InputError(
                    f"{origin.label}: it does not know its site's name. Give that of the site "
                    "file, as in `--site depot` for depot.yaml."
                )
            for name in names:
                # Exclusive, since a running site would go on to write what the copy lacks.
                with closing(origin.open(name)) as old, closing(goal.open(name)) as new:
                    sessions = count(len(copy_site(old, new)["sessions"]), "session")
                    note(f"Copied {old.engine.label}, with {sessions}, to {new.engine.label}.")
