"""The default kind of scenario: sessions replayed in ACN-Sim under several strategies."""

from dataclasses import asdict
from typing import Any

from ampwise.kinds import Kind
from ampwise.report.page import Table
from ampwise.report.replay import replay_page
from ampwise.report.replay.opening import caveats
from ampwise.report.style import percent
from sim.comparison import compare
from sim.results import summarise, write_results
from sim.runner import Results, run_replay
from sim.scenario.schema import Scenario


def _table(results: Results) -> Table:
    months, currency = results.scenario.months, results.world.tariff.currency
    span = months[0] if len(months) == 1 else f"monthly mean of {', '.join(months)}"
    header = [
        "strategy",
        f"profit\n{currency}",
        "against\nuncontrolled",
        "share of\noptimum",
        "peak\nkW",
        "energy\ndelivered",
        "sessions\nserved",
        "sessions\nstranded",
        "overloaded\nsteps",
    ]
    rows = [
        [
            row.strategy,
            f"{row.profit:,.0f}",
            "" if row.gain is None else f"{round(row.gain):+,}",
            "" if row.optimum_share is None else f"{row.optimum_share:.1%}",
            f"{row.peak_kw:,.1f}",
            f"{row.delivered_share:.1%}",
            f"{row.served_90_share:.1%}",
            percent(row.stranded_share, 1),
            f"{row.overloaded_steps:,}",
        ]
        for row in compare(run.summary for run in results.runs)
    ]
    caption = f"{results.world.site.name}, {span}, {results.scenario.pilots} pilots"
    return Table(header, rows, caption)


def _metrics(results: Results) -> list[dict[str, Any]]:
    return [asdict(row) for row in compare(run.summary for run in results.runs)]


KIND = Kind(
    schema=Scenario,
    run=run_replay,
    write=write_results,
    page=replay_page,
    summary=summarise,
    table=_table,
    metrics=_metrics,
    plotted={
        "delivered_share": "Energy delivered",
        "served_90_share": "Sessions served",
        "stranded_share": "Sessions stranded",
        "profit": "Profit a month",
        "peak_kw": "Peak, kW",
        "overloaded_steps": "Overloaded steps",
        "steps_over_cap": "Steps over the cap",
    },
    enough="delivered_share",
    faults=("overloaded_steps", "steps_over_cap"),
    notices=caveats,
)
