"""A real PostgreSQL on a loopback port, from the machine's own package."""

import itertools
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

PASSWORD = "a-password-for-these-tests"


def _programs():
    found = [*sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")), shutil.which("initdb")]
    return next((Path(path).parent for path in found if path), None)


PROGRAMS = _programs()
MISSING = (
    "PostgreSQL's server is not installed (Debian: postgresql)"
    if PROGRAMS is None
    else "the extra 'postgres' is not installed"
    if not find_spec("psycopg_pool")
    else None
)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return free.getsockname()[1]


class Server:
    """Its databases belong to a user with no special rights. `syncs` is as in production."""

    def __init__(self, syncs=False):
        self._folder, self.port = Path(tempfile.mkdtemp()), free_port()
        self._syncs, self._numbers = syncs, itertools.count()
        # It refuses to run as root.
        self._as_user = {"user": "postgres"} if os.geteuid() == 0 else {}
        if self._as_user:
            shutil.chown(self._folder, "postgres")
        subprocess.run(
            [PROGRAMS / "initdb", "data", "-Uadmin", "-Atrust", "-EUTF8", "--no-locale", "-N"],
            cwd=self._folder,
            check=True,
            capture_output=True,
            **self._as_user,
        )
        self.start()
        self.sql(f"CREATE USER ampwise PASSWORD '{PASSWORD}'")

    def start(self):
        import psycopg

        flags = f"-Ddata -h127.0.0.1 -p{self.port} -cfsync={self._syncs} -cunix_socket_directories="
        self.process = subprocess.Popen(
            [PROGRAMS / "postgres", *flags.split()],
            cwd=self._folder,
            stderr=subprocess.DEVNULL,
            **self._as_user,
        )
        while self.process.poll() is None:
            with suppress(psycopg.OperationalError):
                return self.sql("SELECT 1")
            time.sleep(0.05)
        raise RuntimeError("PostgreSQL did not start")

    def stop(self):
        """At once, as in a crash: the next start recovers from its log."""
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait()

    def close(self):
        self.stop()
        shutil.rmtree(self._folder)

    def sql(self, text, url=None):
        import psycopg

        url = url or f"postgresql://admin@127.0.0.1:{self.port}/postgres"
        with psycopg.connect(url, autocommit=True) as connection:
            cursor = connection.execute(text)
            return cursor.fetchall() if cursor.description else None

    def new_database(self, options=""):
        """Its address."""
        name = f"db{next(self._numbers)}"
        self.sql(f"CREATE DATABASE {name} OWNER ampwise {options}")
        return f"postgresql://ampwise:{PASSWORD}@127.0.0.1:{self.port}/{name}"
