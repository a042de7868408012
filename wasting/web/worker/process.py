"""The server's hold on the worker: one task at a time, and a new worker if that one is lost."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable
from multiprocessing.connection import Connection

from wasting.errors import InputError
from wasting.web.worker.messages import Refused, Step, Task

POLL_SECONDS = 0.05
LOST = Refused(
    InputError(
        "The calculation stopped without an answer, perhaps because the computer ran out of "
        "memory.",
        "Your entries are kept. Try again. If it happens again, use a smaller file or fewer random "
        "draws.",
    )
)


class Stopped(Exception):
    """The task was given up, as the caller asked."""


def _work(connection: Connection) -> None:
    def end_with_server() -> None:
        server = multiprocessing.parent_process()
        assert server is not None
        server.join()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is for the server, which then ends this
    threading.Thread(target=end_with_server, daemon=True).start()
    from wasting.web.worker.tasks import answer_tasks

    answer_tasks(connection)


class Worker:
    def __init__(self) -> None:
        self.closing = False
        self._turn = threading.Lock()
        self._start()

    def _start(self) -> None:
        # JAX's threads do not survive a fork.
        context = multiprocessing.get_context("spawn")
        self._connection, theirs = context.Pipe()
        self._process = context.Process(target=_work, args=(theirs,), name="wasting worker")
        self._process.start()
        theirs.close()

    def _end(self) -> None:
        self._process.kill()
        self._process.join()
        self._connection.close()

    def _replace(self) -> None:
        if not self.closing:
            self._end()
            self._start()

    def close(self) -> None:
        self.closing = True
        with self._turn:
            self._end()

    def ask(
        self,
        task: Task,
        *,
        stop: Callable[[], bool] = lambda: False,
        on_step: Callable[[Step], None] = lambda step: None,
        wait_seconds: float = float("inf"),
    ) -> object:
        """Its answer. Raises Stopped once `stop` is true, or if others keep it busy too long."""
        latest = time.monotonic() + wait_seconds
        while not self._turn.acquire(timeout=POLL_SECONDS):
            if stop() or time.monotonic() > latest:
                raise Stopped
        try:
            if self.closing or stop():
                raise Stopped
            if not self._process.is_alive():
                self._replace()
            return self._answer(task, stop, on_step)
        except (EOFError, OSError):
            self._replace()
            return LOST
        finally:
            self._turn.release()

    def _answer(
        self, task: Task, stop: Callable[[], bool], on_step: Callable[[Step], None]
    ) -> object:
        self._connection.send(task)
        while not (self.closing or stop()):
            if self._connection.poll(POLL_SECONDS):
                message = self._connection.recv()
                if not isinstance(message, Step):
                    return message
                on_step(message)
        # Compiled code can't be interrupted, so the only sure way to stop it is to end its process.
        self._replace()
        raise Stopped
