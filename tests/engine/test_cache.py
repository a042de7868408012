import jax
import numpy as np
import pytest

from wasting.engine.cache import compile_cache


def with_one_bit_changed(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


DAMAGES = {
    "emptied": lambda content: b"",
    "cut": lambda content: content[: len(content) // 2],
    "garbled": with_one_bit_changed,
}


def is_taken_from_the_cache():
    """Runs a new copy of one function, which JAX therefore does not have in memory."""
    events = []

    def listen(event, **_):
        events.append(event)

    jax.monitoring.register_event_listener(listen)
    try:
        with compile_cache():
            assert jax.jit(lambda x: 3 * x + 1)(np.arange(3)).tolist() == [1, 4, 7]
    finally:
        jax.monitoring.unregister_event_listener(listen)
    return "/jax/compilation_cache/cache_hits" in events


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_entry_is_replaced_and_then_used(tmp_path, monkeypatch, damage):
    monkeypatch.setenv("WASTING_CACHE_DIR", str(tmp_path))
    assert [is_taken_from_the_cache() for _ in range(2)] == [False, True]
    (entry,) = (tmp_path / "compiled").iterdir()
    entry.write_bytes(DAMAGES[damage](entry.read_bytes()))
    assert [is_taken_from_the_cache() for _ in range(2)] == [False, True]
    assert list((tmp_path / "compiled").iterdir()) == [entry]
