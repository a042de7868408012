"""Runs a function over items on a Dask cluster. Inputs and results travel with the tasks."""

import itertools
import logging
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, TypeVar

from wasting._version import __version__
from wasting.errors import InputError

if TYPE_CHECKING:
    from distributed import Client, LocalCluster

CONNECT_SECONDS = 20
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
            '--workers and --scheduler need Dask. From the checkout, run: pip install ".[cluster]"'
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
                f"--scheduler {scheduler}: no Dask scheduler answers there ({error})."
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


def results(
    client: "Client",
    function: Callable[[Shared, Item], Answer],
    shared: Shared,
    items: Sequence[Item],
) -> Iterator[tuple[Item, Answer]]:
    """Each item with `function(shared, item)`, as they finish. Few wait in memory at once."""
    import distributed

    # As a task and not scattered data, it outlives the worker that holds it.
    run = uuid.uuid4().hex
    held = client.submit(_held, shared, key=f"study-{run}")
    waiting = enumerate(items)
    running = distributed.as_completed(loop=client.loop)

    def top_up() -> None:
        room = 2 * max(sum(client.nthreads().values()), 1) - running.count()
        for number, item in itertools.islice(waiting, max(room, 0)):
            running.add(
                client.submit(_run, function, held, item, __version__, key=f"part-{run}-{number}")
            )

    try:
        top_up()
        for future in running:
            finished = future.result()
            future.release()
            top_up()
            yield finished
    except (distributed.KilledWorker, distributed.client.FutureCancelledError, OSError) as error:
        raise InputError(f"The cluster failed: {error}") from None
