"""The report of a replay: what smart charging would save, and what it would cost drivers."""

from ampwise.report.page import Page
from ampwise.report.replay.assumptions import assumptions_section
from ampwise.report.replay.bills import bills_section
from ampwise.report.replay.drivers import drivers_section
from ampwise.report.replay.load import load_section
from ampwise.report.replay.opening import headlines, lead, notices
from ampwise.report.replay.rival import against_cap, rival_headline
from ampwise.report.replay.story import Story
from sim.runner import Results


def replay_page(results: Results) -> Page:
    story = Story(results)
    sections = bills_section, load_section, drivers_section, assumptions_section
    money, *others = headlines(story)
    return Page(
        f"Smart charging at {story.site_name}",
        lead(story),
        [money, *rival_headline(story), *others],
        [section(story) for section in sections],
        f"{story.period} · {story.session_count:,} sessions · "
        f"{len(results.world.site.chargers):,} chargers",
        notices(story),
        against_cap(story),
    )
