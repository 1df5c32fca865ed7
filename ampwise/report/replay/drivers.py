"""What each strategy means for drivers."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ampwise.report.page import Block, Chart, Section, Table
from ampwise.report.replay.story import BASELINE, Story
from ampwise.report.style import percent
from evdata.log import count
from sim.comparison import Standing
from sim.metrics import SERVED_SHARE, STRANDED_SHARE, STRANDED_SHORT_KWH, is_stranded

_CURVE_POINTS = 1000
_WORST_SESSIONS = 15


def drivers_section(story: Story) -> Section:
    sessions = {s.strategy: _sessions(story, s.strategy) for s in story.standings}
    own = sessions[story.featured.strategy]
    short = int((own.met < SERVED_SHARE).sum())
    stranded = count(int(is_stranded(own).sum()), "session")
    blocks: list[Block] = [
        f"A session is served when it gets at least {SERVED_SHARE:.0%} of its need. Under "
        f"{story.featured.strategy}, {short:,} of the {len(own):,} sessions that needed energy "
        f"got less. A session is stranded when it leaves with under {STRANDED_SHARE:.0%} of its "
        f"need and more than {STRANDED_SHORT_KWH:g} kWh short. That happened to {stranded}.",
        Chart(_curves(story, sessions), "Every session, from the worst served to the best.", 340),
        _table(story),
    ]
    if len(own):
        blocks.append(_worst(own, story.featured.strategy))
    return Section("The drivers", blocks)


def _sessions(story: Story, strategy: str) -> pd.DataFrame:
    sessions = pd.concat([run.sessions for run in story.runs_of(strategy)])
    sessions = sessions[sessions.need_kwh > 0]
    met = (sessions.delivered_kwh / sessions.need_kwh).clip(upper=1)
    return sessions.assign(met=met).sort_values("met", kind="stable")


def _curves(story: Story, sessions: dict[str, pd.DataFrame]) -> dict[str, Any]:
    lines = []
    for name, own in sessions.items():
        ranks = np.unique(np.linspace(0, len(own) - 1, min(len(own), _CURVE_POINTS)).astype(int))
        is_featured = name == story.featured.strategy
        lines.append(
            {
                "x": ((ranks + 1) / len(own)).round(5),
                "y": own.met.to_numpy()[ranks].round(3),
                "name": name,
                "mode": "lines" if len(own) > 20 else "lines+markers",
                "line": {"color": story.colours[name], "width": 3 if is_featured else 1.5},
                "visible": is_featured or name == BASELINE or "legendonly",
            }
        )
    layout = {
        "hovermode": "x unified",
        "showlegend": True,
        "xaxis": {
            "title": {"text": "Share of sessions"},
            "tickformat": ".0%",
            "hoverformat": ".1%",
            "range": [-0.005, 1.005],
        },
        "yaxis": {
            "title": {"text": "Need met"},
            "tickformat": ".0%",
            "range": [0, 1.04],
            "fixedrange": True,
        },
    }
    return {"data": lines, "layout": layout}


def _table(story: Story) -> Table:
    def carbon(standing: Standing) -> str:
        monthly_kg = [run.summary["carbon_kg"] for run in story.runs_of(standing.strategy)]
        return f"{np.mean(monthly_kg):,.0f}"

    columns: dict[str, Callable[[Standing], str]] = {
        "Strategy": lambda s: story.label(s.strategy),
        "Energy delivered": lambda s: f"{s.delivered_share:.1%}",
        "Sessions served": lambda s: f"{s.served_90_share:.1%}",
        "Sessions stranded": lambda s: percent(s.stranded_share, 1),
        "Pauses a session": lambda s: f"{s.pauses_per_session:.1f}",
        "Changes of current a session": lambda s: f"{s.pilot_changes_per_session:.1f}",
        "Overloaded steps": lambda s: f"{s.overloaded_steps:,}",
    }
    if story.scenario.caps:
        columns["Steps over the cap"] = lambda s: f"{s.steps_over_cap:,}"
    if story.scenario.guarantees:
        columns["Guarantees missed"] = lambda s: f"{s.guarantees_missed:,}"
    if story.scenario.emissions:
        columns["CO₂, kg a month"] = carbon
    rows = [[cell(standing) for cell in columns.values()] for standing in story.standings]
    return Table(list(columns), rows, highlight=story.featured_row)


def _worst(sessions: pd.DataFrame, strategy: str) -> Table:
    rows = [
        [
            *("" if pd.isna(name) else name for name in (s.session_id, s.station_id, s.driver_id)),
            f"{s.arrival:%Y-%m-%d %H:%M}",
            f"{(s.departure - s.arrival).total_seconds() / 3600:.1f}",
            f"{s.need_kwh:.1f}",
            f"{s.delivered_kwh:.1f}",
            f"{s.met:.0%}",
        ]
        for s in sessions.head(_WORST_SESSIONS).itertuples()
    ]
    header = ["Session", "Station", "Driver", "Arrival", "Stay, h", "Need, kWh", "Got, kWh", "Met"]
    return Table(header, rows, f"The worst-served sessions under {strategy}", 3, folded=True)
