"""The choice of devices and the chunks of a GPU, with stand-ins for the cards."""

import re
import tomllib
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wasting import InputError
from wasting.engine import batching, chunks, devices, plugin

GB = 2**30


class Card(NamedTuple):
    device_kind: str = "A100"
    gb: int = 40
    id: int = 0
    platform: str = "gpu"

    def memory_stats(self):
        return {"bytes_limit": self.gb * GB}


@pytest.fixture
def with_devices(monkeypatch):
    def install(*found, platforms=()):
        devices._note_once.cache_clear()
        monkeypatch.setattr(devices, "_find", lambda x: [d for d in found if d.platform == x])
        monkeypatch.setattr(devices, "allowed_platforms", lambda: list(platforms))

    return install


def test_of_different_models_the_one_with_most_memory_in_total_is_used(with_devices, capsys):
    cards = [Card("T4", 16, 0), Card("L4", 24, 1), Card("A100", 40, 2), Card("L4", 24, 3)]
    with_devices(*cards)
    assert devices.choose("auto") == devices.choose("gpu") == (cards[1], cards[3])
    (note,) = capsys.readouterr().err.splitlines()
    assert "2 × L4. Not used: 1 × T4, 1 × A100." in note


def test_cards_of_one_model_are_all_used_with_no_note(with_devices, capsys):
    with_devices(Card(id=0), Card(id=1), Card("cpu", platform="cpu"))
    assert devices.choose("auto") == (Card(id=0), Card(id=1))
    assert capsys.readouterr().err == ""


def test_a_device_that_jax_platforms_leaves_out_is_refused_with_that_cause(with_devices, cli):
    with_devices(Card(), platforms=["cuda"])
    for words in (["bench"], ["ratio", "--whz=-3,-1", "--device", "cpu"]):
        run = cli(*words)
        assert run.code == 2
        assert "needs the CPU" in run.err
        assert "set JAX_PLATFORMS=cuda,cpu" in run.err
    with_devices(Card("cpu", platform="cpu"), platforms=["cpu"])
    with pytest.raises(InputError, match="needs a GPU, which JAX_PLATFORMS=cpu does not allow"):
        devices.choose("gpu")


def test_the_extras_that_messages_name_install_the_cuda_that_they_say():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    named = dict(re.findall(r'"\.\[(\S+)\]" for CUDA (\d+)', plugin.HOW_TO_INSTALL))
    assert named == {"gpu": "12", "gpu-cuda13": "13"}
    for extra, cuda in named.items():
        assert project["project"]["optional-dependencies"][extra] == [f"jax[cuda{cuda}]"]


@given(st.integers(1, 10**6), st.integers(1, 2**20), st.integers(2**28, 2**33))
def test_a_gpu_s_chunks_have_one_size_in_the_budget_and_are_the_fewest(count, item_bytes, budget):
    places, sizes = zip(*chunks.gpu_chunks(count, item_bytes, budget), strict=True)
    (size,) = set(sizes)
    assert size * item_bytes <= budget
    assert [x.start for x in places] + [count] == [0] + [x.stop for x in places]
    assert all(x.stop - x.start <= size for x in places)
    assert len(places) == 1 or 8 * size * item_bytes > budget
    assert size < 8 * count or size * item_bytes <= chunks.GPU_FREE_PADDING_BYTES


@pytest.mark.parametrize(
    ("platform", "cards", "count", "item_bytes", "expected"),
    [
        ("cpu", 1, 600, 2**20, [8] * 3 + [64, 512]),
        ("gpu", 1, 600, 2**20, [512, 512]),
        ("gpu", 1, 100, 2**20, [512]),
        ("gpu", 2, 100, 2**20, [128]),
        ("gpu", 1, 3, GB, [1, 1, 1]),
        ("gpu", 2, 5, GB, [2, 2, 2]),
    ],
)
def test_the_engine_pads_by_the_rule_of_its_device(
    engine, monkeypatch, platform, cards, count, item_bytes, expected
):
    sizes = []

    def kernel(batch):
        sizes.append(len(batch))
        return batch + 1

    monkeypatch.setattr(batching, "_compiled", lambda kernel, *_: kernel)
    monkeypatch.setattr(batching, "_settings", lambda _: nullcontext())
    monkeypatch.setattr(batching.Engine, "put", lambda _, arrays: arrays)
    engine = replace(engine, devices=(Card(platform=platform),) * cards, budget_bytes=GB)
    result = engine.map(kernel, np.arange(count), item_bytes=item_bytes)
    assert result.tolist() == list(range(1, count + 1))
    assert sorted(sizes) == expected
