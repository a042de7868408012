import shutil

import pytest

import wasting
from wasting.published.examples import EXAMPLES


@pytest.fixture(scope="session")
def examples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    for name in EXAMPLES:
        wasting.example(name, folder)
    return folder


@pytest.fixture
def files(examples, tmp_path, monkeypatch):
    shutil.copytree(examples, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path
