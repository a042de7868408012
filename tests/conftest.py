import gc
import io
import json
import os
from pathlib import Path
from typing import NamedTuple

import jax
import pandas as pd
import pytest
from filelock import FileLock
from hypothesis import Phase, settings

import wasting
from tests import interface
from wasting.cli import main
from wasting.engine import open_engine

# The suite's time is mostly tracing and compiling, and its workers already fill the cores.
os.environ.setdefault("XLA_FLAGS", "--xla_cpu_parallel_codegen_split_count=1")
gc.set_threshold(100_000, 20, 100)
jax.config.update("jax_numpy_rank_promotion", "raise")
settings.register_profile(
    "quick",
    max_examples=40,
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.explicit, Phase.generate],
)
settings.load_profile("quick")

SHARED = Path(__file__).parents[2] / "shared" / "data"


def pytest_collection_modifyitems(items):
    # The longest tests go first, so that no worker is left alone with them at the end.
    items.sort(key=lambda item: item.path.name != "test_processes.py")


@pytest.fixture(scope="session")
def common_folder(tmp_path_factory):
    """A temporary folder that all parallel workers see."""
    root = tmp_path_factory.getbasetemp()
    return root.parent if "PYTEST_XDIST_WORKER" in os.environ else root


@pytest.fixture(scope="session", autouse=True)
def _private_cache(common_folder):
    os.environ["WASTING_CACHE_DIR"] = str(common_folder / "cache")


class Demo(NamedTuple):
    folder: Path
    result: wasting.Result
    outputs: dict  # each job's tables, columns and plots


@pytest.fixture
def demo(common_folder):
    """The demo, which is run once for all workers."""
    folder = common_folder / "demo"
    result, outputs = common_folder / "demo.json", common_folder / "demo-outputs.json"
    with FileLock(common_folder / "demo.lock"):
        if not outputs.exists():
            results = interface.run_demo(folder)
            results["demo"].save(result)
            results["validate"].save(common_folder / "validate.json")
            outputs.write_text(json.dumps({k: interface.outputs(x) for k, x in results.items()}))
    return Demo(folder, wasting.load_result(result), json.loads(outputs.read_text()))


@pytest.fixture
def engine():
    with open_engine("cpu", quiet=True) as opened:
        yield opened


@pytest.fixture
def float64():
    with jax.enable_x64(True):
        yield


@pytest.fixture
def shared():
    if not SHARED.is_dir():
        pytest.skip("the public data sets are not in ../shared/data")
    return SHARED


@pytest.fixture
def write(tmp_path):
    def written(content, name="data.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return written


class Run(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def frame(self):
        return pd.read_csv(io.BytesIO(self.out.encode()), engine="pyarrow")


@pytest.fixture
def cli(capsys):
    def run(*words):
        code = main([str(word) for word in words])
        out, err = capsys.readouterr()
        return Run(code, out, " ".join(err.split()))

    return run
