from tests.scenario.tiny import ampwise, tiny

__all__ = ["ampwise", "tiny"]
