"""`ampwise sweep`: a scenario over a grid of its keys."""

import json
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ampwise.cli import scenario_options as options
from ampwise.cli.output import JsonFlag, note, note_report, print_json, print_table, warn
from ampwise.cli.reading_flags import with_reading_flags

if TYPE_CHECKING:
    from ampwise.sweep.grid import Point
    from ampwise.sweep.store import Store


@with_reading_flags
def command(
    scenario: options.ScenarioName,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY.PATH=A,B,C",
            help="A key and its values. Repeatable; by default, the scenario's own `sweep:`.",
        ),
    ] = None,
    enough: Annotated[
        float,
        typer.Option(
            min=0,
            max=1,
            metavar="SHARE",
            help="What counts as enough: the share of energy delivered, or of a hub's cars served.",
        ),
    ] = 0.95,
    months: options.Months = None,
    strategies: options.Strategies = None,
    sessions: options.Sessions = None,
    sets: options.Sets = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder; by default results/NAME-sweep.")
    ] = None,
    jobs: options.Jobs = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to run on.")
    ] = None,
    as_json: JsonFlag = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Run a scenario over a grid of its keys, and plot the trade-off. Run it again to resume."""
    from ampwise.kinds import find_kind
    from ampwise.report.page import write_page
    from ampwise.report.sweep import rows_table, smallest_table, sweep_page
    from ampwise.sweep.grid import make_points, parse_axis
    from ampwise.sweep.outcome import Sweep
    from ampwise.sweep.store import Store
    from evdata.csv_output import write_csv
    from siteconfig.document import find_scenario

    path = find_scenario(scenario)
    axes = [
        (key, [options.typed_at_prompt(key, value) for value in values])
        for key, values in map(parse_axis, vary or [])
    ]
    points = make_points(
        path, options.changes_from_flags(months, strategies, sessions, sets, reading), axes
    )
    store = Store(out or Path("results", f"{path.stem}-sweep"))
    outcomes = _run(points, store, jobs, cluster)
    sweep = Sweep.of(find_kind(points[0].kind, path), points, outcomes, enough)

    folder, text = store.folder, json.dumps(sweep.summary(), indent=2) + "\n"
    store.write(folder / "sweep.json", lambda file: file.write_text(text, encoding="utf-8"))
    store.write(folder / "sweep.csv", lambda file: write_csv(sweep.table, file))
    store.write(folder / "report.html", lambda file: write_page(sweep_page(sweep, path.stem), file))
    for message in sweep.warnings:
        warn(message)
    if as_json:
        print_json(sweep.summary())
    else:
        table = rows_table(sweep)
        print_table(path.stem, table.header, table.rows, table.text_columns)
        if smallest := smallest_table(sweep):
            print_table(
                "Smallest that is enough", smallest.header, smallest.rows, smallest.text_columns
            )
            print(f"{smallest.caption}.")
    note_report(folder)


def _run(
    points: "list[Point]", store: "Store", jobs: int | None, cluster: str | None
) -> list[dict[str, Any]]:
    from ampwise.cli.progress import show_progress
    from ampwise.sweep.workers import on_cluster, on_processes
    from sim.pool import usable_cores

    outcomes = {point.name: found for point in points if (found := store.load(point))}
    if outcomes:
        note(f"{len(outcomes)} of {len(points)} points are already in {store.folder}.")
    if left := [point for point in points if point.name not in outcomes]:
        work = (
            on_cluster(left, cluster, warn)
            if cluster
            else on_processes(left, jobs or usable_cores())
        )
        try:
            with show_progress() as progress, closing(work):
                progress(0, len(points), "")
                for point, outcome in work:
                    store.save(point, outcome)
                    outcomes[point.name] = outcome
                    progress(len(outcomes), len(points), point.name)
        except KeyboardInterrupt:
            note(f"Stopped with {len(outcomes)} of {len(points)} points kept. Run again to resume.")
            raise
    return [outcomes[point.name] for point in points]
