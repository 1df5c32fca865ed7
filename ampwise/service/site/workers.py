"""A bounded pool of processes for training, so that it never shares an interpreter with a step.

The standard library's pool would fail every site's job when one crashes, and outlive a `kill -9`.
"""

import itertools
import multiprocessing
import os
import signal
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any

_IDLE_S = 60  # then a worker ends, and its memory is free
_LONGEST_JOB_S = 1800
_NICENESS = 10


class WorkerError(Exception):
    """The process died, or took too long."""


class Withdrawn(BaseException):
    """The site has stopped. Like a cancellation, it passes every `except Exception`."""


class Jobs:
    """One site's way to run a function. With no pool, that is done in the caller's own thread."""

    def __init__(self, pool: "WorkerPool | None" = None) -> None:
        self._pool = pool
        self._urgent_threads: set[int] = set()
        self.is_withdrawn = False

    @contextmanager
    def urgently(self) -> Iterator[None]:
        """Someone is waiting for this thread's jobs, so they go first."""
        self._urgent_threads.add(threading.get_ident())
        try:
            yield
        finally:
            self._urgent_threads.remove(threading.get_ident())

    def run(self, function: Callable[..., Any], *arguments: Any) -> Any:
        if self._pool is None:
            return function(*arguments)
        return self._pool.run(
            self, threading.get_ident() in self._urgent_threads, function, arguments
        )

    def withdraw(self) -> None:
        """Waiting and running jobs end with `Withdrawn`, and so do later ones."""
        self.is_withdrawn = True
        if self._pool:
            self._pool.drop(self)


class WorkerPool:
    """By default it leaves one core to the steps. Workers start when they are needed."""

    def __init__(self, size: int | None = None) -> None:
        self.size = size or max(1, (os.cpu_count() or 1) - 1)
        self._changed = threading.Condition()
        self._idle: list[_Worker] = []
        self._busy: dict[_Worker, Jobs] = {}
        self._queue: list[tuple[bool, int]] = []
        self._numbers = itertools.count()

    @property
    def job_count(self) -> int:
        """Waiting or running."""
        return len(self._queue) + len(self._busy)

    def run(self, jobs: Jobs, is_urgent: bool, function: Callable[..., Any], arguments: Any) -> Any:
        worker = self._take(jobs, (not is_urgent, next(self._numbers)))
        try:
            return worker.call(jobs, function, arguments)
        except WorkerError:
            if jobs.is_withdrawn:
                raise Withdrawn from None
            raise
        finally:
            with self._changed:
                del self._busy[worker]
                self._idle.append(worker)
                self._changed.notify_all()

    def drop(self, jobs: Jobs) -> None:
        with self._changed:
            for worker in (worker for worker, own in self._busy.items() if own is jobs):
                worker.kill()
            self._changed.notify_all()

    def _take(self, jobs: Jobs, ticket: tuple[bool, int]) -> "_Worker":
        def is_next() -> bool:
            return len(self._busy) < self.size and ticket == min(self._queue)

        with self._changed:
            self._queue.append(ticket)
            self._changed.wait_for(lambda: jobs.is_withdrawn or is_next())
            self._queue.remove(ticket)
            self._changed.notify_all()
            if jobs.is_withdrawn:
                raise Withdrawn
            worker = self._idle.pop() if self._idle else _Worker()
            self._busy[worker] = jobs
            return worker


class _Worker:
    def __init__(self) -> None:
        self._process: Any = None
        self._pipe: Any = None

    def call(self, jobs: Jobs, function: Callable[..., Any], arguments: Any) -> Any:
        try:
            if not self._is_ready():
                self._start()
            if jobs.is_withdrawn:  # before there was a process to kill
                raise Withdrawn
            self._pipe.send((function, arguments))
            if not self._pipe.poll(_LONGEST_JOB_S):
                raise TimeoutError
            result, error, trace = self._pipe.recv()
        except (OSError, EOFError) as cause:
            self.kill()
            raise WorkerError(f"its process ended ({type(cause).__name__})") from cause
        if error is not None:
            error.add_note(trace)
            raise error
        return result

    def kill(self) -> None:
        if self._process:
            self._process.kill()

    def _is_ready(self) -> bool:
        """An idle one may be just ending, which is no failure of the job."""
        with suppress(OSError, EOFError, AttributeError):
            self._pipe.send(None)
            return self._pipe.recv() is None
        return False

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would copy locks and sockets
        self._pipe, theirs = context.Pipe()
        with theirs:
            process = context.Process(target=_work, args=(theirs,), daemon=True)
            process.start()
        self._process = process


def _work(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the service decides when to stop
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    with suppress(OSError, EOFError):  # the service is gone
        while pipe.poll(_IDLE_S):
            pipe.send((job := pipe.recv()) and _outcome(*job))


def _outcome(function: Callable[..., Any], arguments: Any) -> tuple[Any, Exception | None, str]:
    try:
        return function(*arguments), None, ""
    except Exception as error:
        return None, error, traceback.format_exc()
