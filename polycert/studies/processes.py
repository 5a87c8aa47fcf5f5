"""An executor of local processes, none of which outlives it or the process that made it."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection
from typing import TypeVar

from ..limits import interruptible

T = TypeVar("T")


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _serve(connection: Connection) -> None:
    """A worker's life. It leaves Ctrl-C to its parent, and takes SIGTERM as the request to return what it has."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with interruptible(owns_process=True) as clock, suppress(EOFError, OSError):
        clock.defer_signals()
        while True:
            task = connection.recv()
            try:
                connection.send((task(), None))
            except Exception as error:
                connection.send((None, error))


class _Worker:
    """One process, and the pipe to it. It is started from a thread that does nothing but wait for it."""

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.connection, far_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(far_end,))
        if hasattr(signal, "pthread_sigmask"):  # the process inherits the mask, so Ctrl-C cannot hit it as it starts
            resource_tracker.ensure_running()  # which would undo the mask if it came later
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        self.process.start()
        far_end.close()

    def kill(self) -> None:
        self.process.kill()
        self.process.join()


class LocalProcesses(ThreadPoolExecutor):
    """Each thread hands its tasks to a process of its own, so one that dies takes only its own task along."""

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self.helpers = count - 1  # for branch and bound, in which the caller's process takes part
        self._workers: dict[int, _Worker] = {}  # by thread
        self._lock = threading.Lock()
        self._is_closed = False

    def _run(self, task: Callable[[], T]) -> T:
        thread = threading.get_ident()
        with self._lock:
            if self._is_closed:
                raise BrokenExecutor("the workers were shut down")
            if thread not in self._workers:
                self._workers[thread] = _Worker()
            worker = self._workers[thread]
        try:
            worker.connection.send(task)
            answer, error = worker.connection.recv()
        except (EOFError, OSError):
            with self._lock:
                self._workers.pop(thread).kill()
            raise BrokenExecutor("its worker process died") from None
        if error:
            raise error
        return answer

    def submit(self, fn: Callable[..., T], /, *args: object, **kwargs: object) -> Future[T]:
        return super().submit(self._run, partial(fn, *args, **kwargs))

    def interrupt(self) -> None:
        """Ask each worker to end its search, and to return what it has."""
        with self._lock:
            for worker in self._workers.values():
                worker.process.terminate()

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Whoever leaves wants no more answers, and a worker may have stalled, so all are killed."""
        with self._lock:
            self._is_closed = True
            for worker in self._workers.values():
                worker.kill()
        super().shutdown(wait, cancel_futures=True)
