"""Runs a function over items on a Dask cluster. Inputs and results travel with the tasks."""

import itertools
import logging
import math
import queue
import sys
import time
import uuid
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, TypeVar

from wasting._version import __version__
from wasting.counts import counted
from wasting.errors import InputError
from wasting.messages import option

if TYPE_CHECKING:
    from distributed import Client, Future, LocalCluster

CONNECT_SECONDS = 20
POLL_SECONDS, NOTICE_SECONDS = 2.0, 60.0  # how often to look for workers, and to say there are none
LOOPBACK = "127.0.0.1"

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Answer = TypeVar("Answer")


@contextmanager
def connect(workers: int | None, scheduler: str | None) -> Iterator["Client"]:
    """A client of a new cluster on this machine, or of the scheduler at an address."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            option("workers")
            + " and "
            + option("scheduler")
            + ' need Dask. From the checkout, run: pip install ".[cluster]"'
        ) from None
    with ExitStack() as stack:
        target: LocalCluster | str | None = scheduler
        if scheduler is None:
            hidden = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
            cluster = distributed.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host=LOOPBACK,
                dashboard_address=None,
                worker_dashboard_address=None,
                scheduler_kwargs=hidden,
                memory_limit=0,
                silence_logs=logging.CRITICAL,
            )
            target = stack.enter_context(cluster)
        try:
            client = distributed.Client(target, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(
                option("scheduler", scheduler) + f": no Dask scheduler answers there ({error})."
            ) from None
        stack.callback(client.close)
        yield client


def _run(
    function: Callable[[Shared, Item], Answer], shared: list[Shared], item: Item, version: str
) -> tuple[Item, Answer]:
    if version != __version__:
        raise InputError(
            f"A worker has wasting {__version__}, and this machine has {version}. Install one "
            "version on both."
        )
    return item, function(shared[0], item)


def _held(shared: Shared) -> list[Shared]:
    return [shared]


class _WorkerWatch:
    """Says when a cluster has no workers, at the start or later, and does not wait for ever."""

    def __init__(self, wait_minutes: float, *, quiet: bool) -> None:
        self._wait_minutes, self._quiet = wait_minutes, quiet
        self._last_seen = time.monotonic()
        self._notice_due = 0.0

    def check(self, threads: int) -> None:
        now = time.monotonic()
        if threads:
            self._last_seen, self._notice_due = now, 0.0
            return
        waited = now - self._last_seen
        if waited > 60 * self._wait_minutes:
            raise InputError(
                f"The cluster has had no workers for {counted(self._wait_minutes, 'minute')}.",
                "Start some with 'dask worker ADDRESS', or raise " + option("wait_minutes") + ".",
            )
        if waited >= self._notice_due and not self._quiet:
            left = round(self._wait_minutes - waited / 60, 1)
            sys.stderr.write(
                "Note: The cluster has no workers. Start some with 'dask worker ADDRESS'.\n"
                f"  Waiting for up to {counted(left, 'more minute')}.\n"
            )
            sys.stderr.flush()
            self._notice_due = waited + NOTICE_SECONDS


def results(
    client: "Client",
    function: Callable[[Shared, Item], Answer],
    shared: Shared,
    items: Sequence[Item],
    *,
    wait_minutes: float = math.inf,
    quiet: bool = False,
) -> Generator[tuple[Item, Answer], None, None]:
    """Each item with `function(shared, item)`, as they finish. Few wait in memory at once."""
    import distributed

    # As a task and not scattered data, it outlives the worker that holds it.
    run = uuid.uuid4().hex
    held = client.submit(_held, shared, key=f"study-{run}")
    waiting = enumerate(items)
    running: set[Future] = set()
    done: queue.SimpleQueue[Future] = queue.SimpleQueue()
    watch = _WorkerWatch(wait_minutes, quiet=quiet)

    def top_up() -> int:
        """Returns the workers' threads. With none it still submits, for clusters that then grow."""
        threads = sum(client.nthreads().values())
        room = 2 * max(threads, 1) - len(running)
        for number, item in itertools.islice(waiting, max(room, 0)):
            key = f"part-{run}-{number}"
            future = client.submit(_run, function, held, item, __version__, key=key)
            running.add(future)
            future.add_done_callback(done.put)
        return threads

    try:
        top_up()
        while running:
            try:
                future = done.get(timeout=POLL_SECONDS)
            except queue.Empty:
                watch.check(top_up())
                continue
            finished = future.result()
            running.remove(future)
            future.release()
            # A worker has just finished this, so the wait starts afresh.
            watch.check(max(top_up(), 1))
            yield finished
    except (distributed.KilledWorker, distributed.client.FutureCancelledError, OSError) as error:
        raise InputError(f"The cluster failed: {error}") from None
