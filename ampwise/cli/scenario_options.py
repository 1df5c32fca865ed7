"""The arguments of every command that takes a scenario."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ampwise.cli.output import split_list

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A YAML file, or a shipped name such as jpl.")
]
Months = Annotated[str | None, typer.Option(help="Months to replay, as in 2019-10,2019-11.")]
Strategies = Annotated[str | None, typer.Option(help="Strategies to compare, as in fcfs,optimum.")]
Sessions = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Sessions to use in place of the scenario's.")
]
Sets = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY.PATH=VALUE", help="Change a scenario key. Repeatable."),
]
Jobs = Annotated[int | None, typer.Option(min=1, help="Processes to use; by default, all cores.")]


def changes_from_flags(
    months: str | None,
    strategies: str | None,
    sessions: Path | None,
    sets: list[str] | None,
    reading: dict[str, Any] | None = None,
) -> list[tuple[str, Any]]:
    from siteconfig.document import parse_change

    changes = [parse_change(text) for text in sets or []]
    if months is not None:
        changes.append(("months", split_list(months)))
    if strategies is not None:
        changes.append(("strategies", split_list(strategies)))
    if sessions is not None:
        changes.append(("sessions.file", str(sessions)))
    for key, value in (reading or {}).items():
        changes.append(
            ("sessions.timezone" if key == "timezone" else f"sessions.reading.{key}", value)
        )
    return [(key, typed_at_prompt(key, value)) for key, value in changes]


def typed_at_prompt(key_path: str, value: Any) -> Any:
    """A path typed at the prompt is relative to the prompt, not to the scenario."""
    from siteconfig.document import INCLUDED_KEYS, SERIES_KEYS

    if isinstance(value, dict):
        return {key: typed_at_prompt(f"{key_path}.{key}", inner) for key, inner in value.items()}
    is_path = key_path.endswith((".file", "_file", ".urdb", ".cache"))
    if isinstance(value, str) and (is_path or key_path in (*SERIES_KEYS, *INCLUDED_KEYS)):
        return str(Path(value).expanduser().absolute())
    return value
