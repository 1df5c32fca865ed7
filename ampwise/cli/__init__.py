"""The `ampwise` command."""

import importlib
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from evdata.errors import InputError

BAD_INPUT_EXIT_CODE = 2
# Each is a module of `ampwise.cli.commands`. The help shows them in this order.
_COMMANDS = {
    "Backtests": ("sessions", "init", "run", "sweep"),
    "A live site": ("serve", "meter", "history", "backup", "copy"),
    "Predictions": ("predict", "train", "forecast"),
    "Aggregators": ("flex", "dayahead"),
}


def build_app() -> typer.Typer:
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

    @app.callback()
    def ampwise(
        version: Annotated[
            bool, typer.Option("--version", callback=_print_version, help="Show the version.")
        ] = False,
    ) -> None:
        """Predictive smart charging for electric vehicles. Start with: ampwise run jpl"""

    for panel, names in _COMMANDS.items():
        for name in names:
            command = importlib.import_module(f"{__name__}.commands.{name}").command
            app.command(name, rich_help_panel=panel)(command)
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one subcommand. Always ends in SystemExit."""
    try:
        build_app()(arguments, prog_name="ampwise")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT_EXIT_CODE)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"ampwise {version('ampwise')}")
        raise typer.Exit
