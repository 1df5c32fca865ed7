"""What `--db` names: one site's SQLite file, a folder of such files, or PostgreSQL."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from filelock import FileLock, Timeout

from ampwise.service.store.database import Store
from evdata.errors import InputError, suggest
from evdata.log import quote

if TYPE_CHECKING:
    from ampwise.service.store.postgres.leases import Lease

_SCHEMES = ("postgresql", "postgres")


class Location(Protocol):
    @property
    def label(self) -> str:
        """For messages. It holds no password."""

    def names(self) -> list[str]:
        """The sites that it holds."""

    def open(self, name: str, exclusive: bool = True) -> Store:
        """An `exclusive` store is made if it is not there. Raises InputError."""

    def close(self) -> None: ...


class SqliteFile:
    def __init__(self, path: Path) -> None:
        self.path, self.label = path, str(path)

    def names(self) -> list[str]:
        return [self.path.stem] if self.path.is_file() else []

    def open(self, name: str, exclusive: bool = True) -> Store:
        return Store(self.path, exclusive)

    def close(self) -> None:
        pass


class SqliteFolder:
    """Each site's file is just what a service for that site alone would keep."""

    def __init__(self, path: Path) -> None:
        self.path, self.label = path, str(path)
        self._owner = FileLock(path / ".lock", thread_local=False)

    def take(self) -> None:
        """For one service. A second would take each new site that it came to first."""
        self.make()
        try:
            self._owner.acquire(timeout=0)
        except Timeout:
            raise InputError(
                f"{self.path}: another service uses it. Stop that one, or share PostgreSQL."
            ) from None
        except OSError as error:
            raise InputError(f"{self.path}: cannot be written ({error.strerror}).") from None

    def names(self) -> list[str]:
        return sorted(p.stem for p in self.path.glob("*.db") if not p.name.startswith("."))

    def file_of(self, name: str) -> Path:
        return self.path / f"{name}.db"

    def make(self) -> None:
        if self.path.is_file():
            raise InputError(
                f"{self.path}: is one site's database. Many sites need a folder, or PostgreSQL. "
                "Name one with --db, and bring this site along with `ampwise copy`."
            )
        try:
            self.path.mkdir(mode=0o700, exist_ok=True)
        except OSError as error:
            raise InputError(f"{self.path}: cannot be made ({error.strerror}).") from None

    def open(self, name: str, exclusive: bool = True) -> Store:
        self.make()
        return Store(self.file_of(name), exclusive)

    def close(self) -> None:
        self._owner.release()


class PostgresSites:
    def __init__(self, url: str) -> None:
        try:
            from ampwise.service.store.postgres.connections import Postgres
        except ImportError:
            raise InputError(
                "PostgreSQL needs the extra 'postgres'. Run: pip install 'ampwise[postgres]'"
            ) from None
        self.postgres: Postgres = Postgres(url)
        self.label = self.postgres.label

    def names(self) -> list[str]:
        return sorted(name for (name,) in self.postgres.query("SELECT name FROM sites"))

    def open(self, name: str, exclusive: bool = True) -> Store:
        from ampwise.service.store.postgres.engine import PostgresEngine
        from ampwise.service.store.postgres.leases import evict_dead

        if not exclusive:
            ((site_id,),) = self.postgres.query("SELECT id FROM sites WHERE name = %s", (name,))
            return Store(PostgresEngine(self.postgres, name, site_id))
        evict_dead(self.postgres)
        if (engine := PostgresEngine.claimed(self.postgres, name)) is None:
            raise InputError(
                f"{self.label}: a service runs the site {quote(name)}. Stop it, or move the site's "
                "file out of its folder for a moment."
            )
        return Store(engine)

    def lease(self, url: str, certificate: str | None) -> "Lease":
        from ampwise.service.store.postgres.leases import Lease

        return Lease(self.postgres, url, certificate)

    def close(self) -> None:
        self.postgres.close()


def is_url(db: str) -> bool:
    """Raises InputError for any other kind of address, which would become a file's name."""
    scheme, is_marked, _ = db.partition("://")
    is_meant = re.search(r"^postgres(ql)?:|(^|\s)(host|dbname|user|password|service)\s*=", db)
    if (is_marked or is_meant) and scheme not in _SCHEMES:  # it may hold a password
        raise InputError("--db: use a path for SQLite, or postgresql://USER@HOST:PORT/DATABASE.")
    return bool(is_marked)


def locate(db: str, as_folder: bool = False) -> Location:
    """A path that is not there yet is a file, unless `as_folder` or it ends in a slash."""
    if is_url(db):
        return PostgresSites(db)
    path = Path(db).expanduser()
    if path.is_dir() or ((as_folder or db.endswith(("/", "\\"))) and not path.exists()):
        return SqliteFolder(path)
    return SqliteFile(path)


def held_sites(location: Location, site: str | None) -> list[str]:
    """The one that is asked for, or else all. Raises InputError if there is none."""
    if not (names := location.names()):
        what = "there is no such database" if isinstance(location, SqliteFile) else "it has no site"
        raise InputError(f"{location.label}: {what}. Name another.")
    if site is None:
        return names
    if site not in names and not isinstance(location, SqliteFile):
        raise InputError(f"{location.label}: it has no site {quote(site)}. {suggest(site, names)}")
    return [site]
