"""Compiles kernels for NVIDIA cards, with none present: `make gpu-check KERNELS="grid profile"`.

Each kernel is compiled for the largest chunk that the engine would give it on the card. It fails if
it does not compile, or if its batch, results and temporary arrays take more than its `item_bytes`.
"""

import argparse
import os
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from itertools import chain

import jax

from benchmarks.gpu import kernel_calls
from benchmarks.gpu.gpu_cards import CARDS, Card
from benchmarks.gpu.gpu_program import read_program
from benchmarks.gpu.kernel_calls import Call

ROW = "{:<40} {:<8} {:>9} {:>13} {:>7} {:>8} {:>5} {:>8} {:>8} {:>7}  {}"
HEADINGS = (
    ("", "", "items in", "declared", "share", "", "open", "", "float +=", "compile", ""),
    (
        "kernel",
        "card",
        "a chunk",
        "bytes",
        "needed",
        "launches",
        "loops",
        "branches",
        "scatters",
        "seconds",
        "status",
    ),
)


def _title(call: Call) -> str:
    """With the module of any function that the kernel is given, such as a likelihood."""
    module, name = call.kernel.__module__.split(".")[-1], call.kernel.__name__
    given = [x.__module__.split(".")[-1] for x in call.static.values() if callable(x)]
    label = given[0] if given else call.label
    return f"{module}.{name}" + (f" ({label})" if label else "")


def _check(call: Call, card: Card, device: jax.Device) -> tuple:
    """A row of the table."""
    size = call.chunk_size(card.budget_bytes)
    start = (_title(call), card.name, f"{size:,}", f"{call.item_bytes:,}")
    batch, *shared = call.shapes(size, jax.sharding.SingleDeviceSharding(device))
    began = time.perf_counter()
    try:
        with jax.enable_x64(True):
            compiled = call.for_gpu().lower(batch, *shared).compile()
    except Exception as error:
        return (*start, *[""] * 6, f"does not compile: {type(error).__name__}: {error}")
    seconds, memory = time.perf_counter() - began, compiled.memory_analysis()
    batch_bytes = sum(x.size * x.dtype.itemsize for x in jax.tree.leaves(batch))
    needed = batch_bytes + memory.output_size_in_bytes + memory.temp_size_in_bytes
    share = needed / (size * call.item_bytes)
    status = "ok" if share <= 1 else f"needs {-(-needed // size):,} bytes an item"
    return (*start, f"{share:.0%}", *read_program(compiled.as_text()), f"{seconds:.1f}", status)


def _rows(names: set[str]) -> Iterator[tuple]:
    by_card = []
    for card in CARDS:
        device = card.device()
        by_card.append([(x, card, device) for x in kernel_calls.calls(names, card.budget_bytes)])
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        yield from pool.map(lambda task: _check(*task), chain(*zip(*by_card, strict=True)))


def main() -> int:
    known = kernel_calls.kernels_with_a_route()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kernels", nargs="*", help=f"default all: {', '.join(sorted(known))}")
    names = set(parser.parse_args().kernels) or known
    if names - known:
        parser.error(f"no kernel is named {min(names - known)}. Use {', '.join(sorted(known))}")
    if missing := kernel_calls.kernels_in_the_source() - known:
        parser.error(
            f"add a route to {', '.join(sorted(missing))} in benchmarks/gpu/kernel_calls.py"
        )
    if not find_spec("jax_cuda12_plugin"):
        parser.error("JAX's CUDA plugin is not installed. Run make gpu-check, which installs it")
    # What was compiled for a card that is not here can't be loaded again.
    jax.config.update("jax_enable_compilation_cache", False)
    for line in HEADINGS:
        print(ROW.format(*line).rstrip())
    statuses = []
    for row in _rows(names):
        print(ROW.format(*row), flush=True)
        statuses.append(row[-1])
    print(f"{statuses.count('ok')} of {len(statuses)} passed. Nothing was run on a GPU.")
    return int(set(statuses) != {"ok"})


if __name__ == "__main__":
    sys.exit(main())
