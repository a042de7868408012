"""The examples in the docstrings and in the manual run, and give what they show."""

import doctest
import re

import jax
import pytest

import wasting
from tests.test_docs import ROOT, blocks

REFERENCE, WORKED = ROOT / "docs" / "jax-models.md", ROOT / "docs" / "jax-examples.md"


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", wasting.models.__all__)
def test_docstrings(name):
    for example in ("lahj", "treatment"):
        wasting.example(example, ".")
    failed, attempted = doctest.testmod(getattr(wasting.models, name))
    assert attempted
    assert not failed


def test_the_reference_names_every_function_and_its_examples_hold():
    text, examples = REFERENCE.read_text("utf-8"), "".join(blocks(REFERENCE, "pycon"))
    for short in wasting.models.__all__:
        for name in getattr(wasting.models, short).__all__:
            if name.islower():
                assert f"| `{name}(" in text
                assert f"{short}.{name}(" in examples
    assert not doctest.testfile(str(REFERENCE), module_relative=False, encoding="utf-8").failed


def run(number):
    names = {}
    with jax.numpy_rank_promotion("allow"):
        exec(blocks(WORKED, "python")[number], names)
    return names


def test_one_gradient_gives_the_elasticities_of_markov_sensitivity(capsys):
    found = run(0)["elasticities"]
    assert capsys.readouterr().out == blocks(WORKED, "text")[0]
    table = wasting.markov_sensitivity("demo/lahj.toml").tables["elasticities"]
    expected = table.query("condition == 'sam'").set_index("parameter")["elasticity"]
    assert len(found) == 21
    assert found == pytest.approx(dict(expected[list(found)]), abs=2e-6)


def test_the_posterior_agrees_with_the_interval_of_markov_calibrate():
    posterior = run(1)["posterior"]
    table = wasting.markov_calibrate("demo/lahj.toml").table.set_index("condition")
    for name in ("mam", "sam"):
        expected = table.loc[name, ["k", "lower", "upper"]].to_numpy(float)
        # The error of a limit from 4,000 draws is about 2% of the interval's width.
        near = pytest.approx(expected, abs=0.06 * (expected[2] - expected[1]))
        assert posterior[f"k.{name}"] == near
        row = re.search(rf"\| {name.upper()} \|.*", WORKED.read_text("utf-8"))[0]
        shown = list(map(float, re.findall(r"\d+\.\d+", row)))
        assert shown[:3] == near
        assert shown[3:] == pytest.approx(expected, abs=0.006)
