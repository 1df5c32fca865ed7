"""`ampwise meter`: show a building meter's readings, for whoever installs it."""

from contextlib import suppress
from typing import Annotated

import typer

from ampwise.cli import scenario_options as options
from ampwise.cli.output import JsonFlag, print_json
from evdata.errors import InputError

JSON_READINGS = 3


def command(
    site: Annotated[str, typer.Argument(metavar="SITE.yaml", help="A site file with a meter.")],
    count: Annotated[
        int | None,
        typer.Option(
            min=1,
            metavar="N",
            help=f"Stop after N readings. By default at Ctrl-C, or {JSON_READINGS} with --json.",
        ),
    ] = None,
    test_load: Annotated[
        str | None,
        typer.Option(
            metavar="LINE|STATION",
            help="Wait for you to switch on a one-phase load there, and check where it shows.",
        ),
    ] = None,
    wait: Annotated[
        float,
        typer.Option(min=0.1, metavar="SECONDS", help="Give up after this long with no reading."),
    ] = 15,
    sets: options.Sets = None,
    as_json: JsonFlag = False,
) -> None:
    """Show the building meter's live readings, and warn of mistakes in its wiring."""
    import asyncio

    from ampwise.cli.meter_watch import Watch
    from siteconfig.site_file import load_site_file

    config = load_site_file(site, options.changes_from_flags(None, None, None, sets))
    if not (section := config.meter and config.meter.source):
        raise InputError(
            f"{site}: it names no meter to read. Add meter.modbus or meter.mqtt (docs/meters.md)."
        )
    if as_json and not (count or test_load):
        count = JSON_READINGS
    watch = Watch(section, config, test_load, as_json)
    with suppress(KeyboardInterrupt):
        asyncio.run(watch.run(count, wait))
    watch.conclude()
    if as_json:
        print_json(watch.document())
