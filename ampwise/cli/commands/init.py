"""`ampwise init`: from a file of sessions to a scenario that runs."""

import os
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from ampwise.cli.output import note, warn
from ampwise.cli.reading_flags import with_reading_flags
from evdata.errors import InputError


@with_reading_flags
def command(
    file: Annotated[Path, typer.Argument(help="Your sessions, as for `ampwise sessions`.")],
    out: Annotated[
        Path | None, typer.Option(help="The scenario to write; by default the file's name, .yaml.")
    ] = None,
    site: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Keep only this site of the file.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing scenario.")] = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Write a commented scenario for the site of a file of sessions."""
    from ampwise.cli.session_input import read_file
    from ampwise.starter.writer import several_sites, starter_scenario
    from evdata.yaml_input import parse_yaml
    from sim.scenario.schema import Scenario
    from siteconfig.fields import validate

    name = file.name.split(".")[0] or "site"
    out = out or Path(f"{name}.yaml")
    if out.resolve() == file.resolve():
        raise InputError(f"{out}: is the file of sessions itself. Choose another --out.")
    if out.exists() and not force:
        raise InputError(f"{out}: exists already. Choose another --out, or add --force.")
    found = read_file(file, reading)
    if found.timezone is None:
        raise InputError(
            f"{file}: it does not show the site's time zone, which tariffs follow. "
            "Add --timezone ZONE, as in --timezone Europe/Paris."
        )
    title = ", ".join(site or []) or name.replace("_", " ").title()
    text = starter_scenario(found, title, _seen_from(out, file), reading, site or [])
    validate(Scenario, parse_yaml(text, str(out)), out)
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"{out}: cannot be written ({error.strerror}). Choose another --out."
        ) from None

    for message in found.notes:
        note(message)
    for message in found.warnings:
        warn(message)
    if found.timezone == "UTC":
        warn(
            "tariff hours will follow UTC. If only the file is in UTC, give the site's own "
            "--timezone, and add --utc."
        )
    if not site and (sites := several_sites(found)):
        warn(f"{file}: its {len(sites)} sites are put on one meter. Keep one with --site NAME.")
    print(f"Wrote {out}. Its tariff is an example: put in yours. To run it:")
    print(f"  ampwise run {shlex.quote(str(out))}")


def _seen_from(scenario: Path, file: Path) -> str:
    """Relative where the two are near each other, so that they can be moved together."""
    target = file.expanduser().resolve()
    try:
        relative = Path(os.path.relpath(target, scenario.resolve().parent))
    except ValueError:  # on another drive
        return target.as_posix()
    return (relative if relative.parts.count("..") <= 1 else target).as_posix()
