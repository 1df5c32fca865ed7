"""`ampwise serve`: run a site live, or a folder of them."""

from pathlib import Path
from typing import Annotated

import typer

from ampwise.cli import scenario_options as options
from ampwise.cli.output import note, warn
from ampwise.cli.site_options import Database, default_db
from evdata.errors import InputError

DEMO_SPEED = 300


def command(
    site: Annotated[
        str | None,
        typer.Argument(metavar="SITE.yaml", help="A site file, a scenario, or a folder of sites."),
    ] = None,
    host: Annotated[str, typer.Option(help="Any but loopback needs a token.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65_535, help="0 takes any free one.")] = 8000,
    db: Database = None,
    sets: options.Sets = None,
    shadow: Annotated[
        bool, typer.Option("--shadow", help="Compute and record, but control nothing.")
    ] = False,
    replay: Annotated[
        bool,
        typer.Option("--replay", help="For recorded data: learn before each step, and allow gaps."),
    ] = False,
    token_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Holds the token; else AMPWISE_TOKEN does.")
    ] = None,
    tokens: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Tokens for some sites, or to read only.")
    ] = None,
    advertise: Annotated[
        str | None,
        typer.Option(metavar="HOST", help="Where other processes on PostgreSQL reach this one."),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Processes that train; by default the cores less one.")
    ] = None,
    tls_cert: Annotated[Path | None, typer.Option(metavar="FILE", help="Serve HTTPS.")] = None,
    tls_key: Annotated[Path | None, typer.Option(metavar="FILE", help="Its private key.")] = None,
    ocpp: Annotated[
        bool, typer.Option("--ocpp", help="Drive chargers directly, at /ocpp/<charger id>.")
    ] = False,
    hand_back: Annotated[
        bool,
        typer.Option("--hand-back", help="As --shadow, and take our profiles off the chargers."),
    ] = False,
    demo: Annotated[bool, typer.Option("--demo", help="Play a real day at JPL.")] = False,
    with_backend: Annotated[
        bool, typer.Option("--with-backend", help="Give the OCPP demo a billing backend.")
    ] = False,
    speed: Annotated[
        float | None,
        typer.Option(min=1, help=f"How many times faster than life the demo runs ({DEMO_SPEED})."),
    ] = None,
) -> None:
    """Run a site live: pilots for a backend over HTTP, or for chargers over OCPP."""
    if demo and (site or db or tls_cert):
        raise InputError("--demo brings its own site. Leave out SITE.yaml, --db and --tls-cert.")
    if demo and tokens:
        raise InputError("--demo plays its day with one token. Use --token-file.")
    if demo and ocpp and host != "127.0.0.1":
        raise InputError("the demo's chargers have no passwords. Leave out --host.")
    if speed and not demo:
        raise InputError("--speed is only for --demo. Leave it out.")
    if with_backend and not (demo and ocpp):
        raise InputError("--with-backend is only for --demo --ocpp. Else set ocpp.backend.url.")
    if hand_back and not ocpp:
        raise InputError("--hand-back is for chargers that connect over OCPP. Add --ocpp.")
    if not (demo or site):
        raise InputError("there is no site to serve. Name a SITE.yaml, or try --demo.")

    from ampwise.service.api.credentials import is_loopback, read_token
    from ampwise.service.listener import Listener
    from ampwise.service.server import Options, is_folder, serve
    from ampwise.service.store.locations import is_url

    if advertise and not is_url(db or ""):
        raise InputError("--advertise is for processes that share PostgreSQL. Leave it out.")
    listener = Listener(host, port, read_token(token_file), tls_cert, tls_key, tokens)
    if not (tls_cert or is_loopback(host)):
        warn("secrets cross the network in the clear. Add --tls-cert, or a TLS proxy.")
    changes = options.changes_from_flags(None, None, None, sets)
    if shadow or hand_back:
        changes.append(("service.shadow", True))
    if hand_back:
        changes.append(("ocpp.hand_back", True))
    if not site:
        from ampwise.demo.serve import serve_demo  # only the demo needs the simulator

        return serve_demo(changes, listener, ocpp, speed or DEMO_SPEED, note, with_backend)
    if ocpp:
        changes.append(("service.ocpp", True))
    db = db or default_db(has_many=is_folder(site))
    serve(site, Options(db, changes, replay, workers, advertise), listener, note)
