"""Each line of the log names the site that it is about."""

import logging
from contextvars import ContextVar

current_site: ContextVar[str | None] = ContextVar("site", default=None)


class SiteFormatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:  # noqa: N802
        site = current_site.get()
        return f"{record.levelname} {f'[{site}] ' if site else ''}{record.message}"
