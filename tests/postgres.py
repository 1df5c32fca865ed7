"""A real PostgreSQL on a loopback port, from the machine's own package."""

import itertools
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
import time
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import urlsplit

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


class Cable:
    """A TCP relay to the database at `url`, whose own `url` leads through it.

    While `is_cut`, bytes wait and no socket closes, as when a network fails. With `loses_answer`,
    the answer to the next write is lost, and its connection with it.
    """

    def __init__(self, url):
        self._to = "127.0.0.1", urlsplit(url).port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = url.replace(f":{self._to[1]}/", f":{self._listener.getsockname()[1]}/")
        self.is_cut = self.loses_answer = self.is_cut_after_loss = False
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        self.is_cut = False
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                client, doomed = self._listener.accept()[0], threading.Event()
                with suppress(ConnectionError):
                    server = socket.create_connection(self._to)
                    for ends in (client, server, doomed, True), (server, client, doomed, False):
                        threading.Thread(target=self._carry, args=ends, daemon=True).start()
                    continue
                client.close()

    def _carry(self, source, target, doomed, is_to_server):
        with source, suppress(OSError):
            target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(1 << 16):
                if doomed.is_set() and not is_to_server:
                    self.is_cut = self.is_cut_after_loss
                    break
                if self.loses_answer and b"begin_write" in data:
                    self.loses_answer = False
                    doomed.set()
                while self.is_cut:
                    time.sleep(0.02)
                target.sendall(data)
        with suppress(OSError):
            target.shutdown(socket.SHUT_RDWR)
