"""Old detail goes, a little at a time, so that no commit is long."""

from ampwise.service.store.database import Store
from evdata.unix_time import DAY_S

_BATCH_ROWS = 200


def prune(store: Store, now_s: float, decisions_days: float, history_days: float) -> None:
    """Queue the deletion of some rows that are too old.

    Ages also count from each table's own latest rows, so a wrong clock cannot empty one.
    """
    for table, column, days in (
        ("decisions", "time", decisions_days),
        ("alerts", "until", decisions_days),
        ("load", "start", history_days),
        ("prices", "start", history_days),
        ("sessions", "departure", history_days),
    ):
        recent = f"SELECT {column} FROM {table} ORDER BY {column} DESC LIMIT 1 OFFSET {_BATCH_ROWS}"
        old = f"SELECT {column} FROM {table} WHERE {column} < ? AND {column} < ({recent}) - ?"
        store.queue(
            f"DELETE FROM {table} WHERE {column} IN ({old} LIMIT {_BATCH_ROWS})",
            (now_s - days * DAY_S, days * DAY_S),
        )
