"""Where and in what pieces a kernel runs. Importing this package imports JAX."""

from wasting.engine.batching import Engine, open_engine, pad, padded_size

__all__ = ["Engine", "open_engine", "pad", "padded_size"]
