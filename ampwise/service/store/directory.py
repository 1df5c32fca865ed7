"""The processes on one database, and the site that each owns, as last read."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class Process:
    """`offers` are the sites that it can run, each with a digest of its settings.

    Others reach it at `url`, with `secret`. It `is_prompt` if it has renewed its lease lately, and
    `is_steady` if it has not just lost one.
    """

    id: str
    url: str
    secret: str = field(repr=False)
    certificate: str | None
    offers: Mapping[str, str]
    is_prompt: bool
    is_steady: bool


@dataclass(frozen=True, slots=True)
class Directory:
    processes: tuple[Process, ...] = ()
    owners: Mapping[str, Process] = field(default_factory=dict)

    def offers(self, name: str) -> bool:
        return any(name in process.offers for process in self.processes)
