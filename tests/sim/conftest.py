from tests.scenario.tiny import ampwise, tiny

__all__ = ["ampwise", "tiny"]


def pytest_collection_modifyitems(items):
    """The README's month is by far the longest test. Begun last, it would leave a core idle."""
    items.sort(key=lambda item: item.name != "test_the_readme_s_table_is_what_the_scenario_gives")
