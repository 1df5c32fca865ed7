"""`ampwise backup`: copy a live site's database."""

from pathlib import Path
from typing import Annotated

import typer

from ampwise.cli.output import note
from ampwise.cli.site_options import Database, SiteName, opened, require_new
from evdata.log import count


def command(
    file: Annotated[
        Path, typer.Argument(help="The copy to make: for all of many sites, a folder.")
    ],
    db: Database = None,
    site: SiteName = None,
) -> None:
    """Copy a database to SQLite files, also while the service runs."""
    from ampwise.service.store.copying import back_up_site, back_up_sites
    from ampwise.service.store.locations import SqliteFile, held_sites

    with opened(db, site is not None) as location:
        names = held_sites(location, site)
        require_new(file)
        if isinstance(location, SqliteFile):
            back_up_site(location, names[0], file)
            return note(f"Copied {location.label} to {file}.")
        if site or (len(names) == 1 and file.suffix == ".db"):
            back_up_site(location, names[0], file)
        else:
            back_up_sites(location, names, file)
        note(f"Copied {count(len(names), 'site')} of {location.label} to {file}.")
