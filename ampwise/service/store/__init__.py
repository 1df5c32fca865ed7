"""A site's state, in a SQLite file or in PostgreSQL."""

from ampwise.service.store.database import Store

__all__ = ["Store"]
