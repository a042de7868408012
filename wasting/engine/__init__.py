"""Where and in what pieces a kernel runs. `keys`, `progress` and `cluster` import no JAX."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from wasting.engine.batching import Engine, open_engine, pad, padded_size

__all__ = ["Engine", "open_engine", "pad", "padded_size"]


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(name)
    return getattr(import_module("wasting.engine.batching"), name)
