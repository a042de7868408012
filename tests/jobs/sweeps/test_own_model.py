import json
import math
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import wasting
from tests.sweeps import NORMAL, small, uniform
from wasting.models import markov

pytestmark = pytest.mark.usefixtures("files")

STUDY = "draws = 100\npoints_per_part = 40\n[vary]\nx = { value = 2, cv = 0.2 }\n"
MODEL = "from beside import FACTOR\n\ndef f(x):\n    return {'y': FACTOR * x}\n"


def ishigami(x1, x2, x3, a=7, b=0.1):
    return {"y": jnp.sin(x1) + a * jnp.sin(x2) ** 2 + b * x3**4 * jnp.sin(x1)}


def points_of(model, vary):
    wasting.sweep({"vary": vary}, model=model, dir="run")
    return pd.read_parquet("run/results")


@pytest.mark.parametrize(("precision", "draws"), [("float64", 2**20), ("float32", 2**15)])
def test_the_ishigami_function_has_its_known_moments_and_indices(precision, draws):
    vary = dict.fromkeys(["x1", "x2", "x3"], uniform(-math.pi, math.pi))
    study = {"design": "sobol", "draws": draws, "vary": vary}
    result = wasting.sweep(study, model=ishigami, precision=precision)
    row, close = result.table.iloc[0], 2e-4 if precision == "float64" else 0.01
    assert [row["mean"], row["sd"] ** 2] == pytest.approx([3.5, 13.8446], rel=close)
    indices = result.tables["indices"].sort_values("parameter")
    assert list(indices["first_order"]) == pytest.approx([0.3139, 0.4424, 0], abs=close)
    assert list(indices["total"]) == pytest.approx([0.5576, 0.4424, 0.2437], abs=close)


def test_a_function_may_loop_sort_multiply_matrices_and_call_a_public_model():
    lahj = markov.load("lahj.toml")

    def looped(x):
        start = (x, 0)
        _, steps = jax.lax.while_loop(lambda s: s[0] < 50, lambda s: (2 * s[0], s[1] + 1), start)
        return {"steps": steps, "large": x > 2}

    def with_arrays(x):
        matrix = jnp.array([[x, 1], [0, 2]])
        k = markov.calibrate(lahj, {"sam->mam": 0.0914 + 0 * x}).k_sam
        middle = jnp.sort(jnp.array([3, x, 2]))[1]
        return {"middle": middle, "corner": (matrix @ matrix)[0, 1], "one": 1, "k": k}

    points = points_of(lambda x: looped(x), {"x": uniform(1, 4)})
    assert (points["steps"] == np.ceil(np.log2(50 / points["x"]))).all()
    assert (points["large"] == (points["x"] > 2)).all()
    result = wasting.sweep({"vary": {"x": [1, 2.5, 4]}}, model=with_arrays)
    points = result.tables["sample"]
    assert list(points["middle"]) == [2, 2.5, 3]
    assert list(points["corner"]) == [3, 4.5, 6]
    assert list(points["one"]) == [1] * 3
    assert list((12 / points["k"]).round(2)) == [3.86] * 3


def test_the_way_that_a_parameter_is_written_gives_its_range():
    vary = {
        "sd": {"value": 1, "sd": 2},
        "cv": {"value": 1, "cv": 2},
        "limits": {"value": 3, "lower": 0.1, "upper": 6},
        "across": {"value": 1, "lower": -1, "upper": 2},
        "share": {"value": 0.9, "n": 5},
    }
    points = points_of(lambda **x: {"y": sum(x.values())}, vary)[[*vary]]
    assert list(points.min() < 0) == [True, False, False, True, False]
    assert list(points.max() > 1) == [True, True, True, True, False]


def test_a_function_may_be_given_any_object_and_its_result_is_saved_and_resumed():
    def run():
        inputs = {"weights": jnp.ones(2), "link": lambda x: 2 * x, "other": object()}
        study = {"inputs": inputs, "vary": {"x": np.arange(3)}}
        return wasting.sweep(study, model=weighted, dir="run")

    def weighted(x, weights, link, other):
        return {"y": link(x * weights.sum())}

    run().save("saved.json")
    assert wasting.load_result("saved.json").table["mean"][0] == 4
    assert "1 of 1 parts" in run().notices[0]


def test_inputs_are_held_and_defaults_stand():
    study = {"inputs": {"x2": math.pi / 2, "x3": 1}, "vary": {"x1": [math.pi / 2]}}
    assert wasting.sweep(study, model=ishigami).table["mean"][0] == pytest.approx(8.1)


@pytest.mark.parametrize("design", ["cross", "sobol"])
def test_an_output_that_moves_only_by_rounding_has_no_driver(design):
    study = {"design": design, "vary": {"x": NORMAL}}
    result = wasting.sweep(study, model=lambda x: {"one": jnp.sin(x) ** 2 + jnp.cos(x) ** 2})
    assert result.table["least"][0] < result.table["most"][0]
    assert result.tables["indices"]["first_order"].isna().all()


def test_points_with_no_number_are_counted():
    def roots(x):
        return {"root": jnp.sqrt(x), "log": jnp.log(x - 1)}

    result = wasting.sweep({"vary": {"x": [-4, -1, 0.25, 1, 4]}}, model=roots)
    failures = result.tables["failures"].set_index("cause")["points"].to_dict()
    assert failures == {
        "the function gives no number (NaN) for any output": 2,
        "log is undefined": 1,
    }
    assert list(result.table["valid"]) == [3, 1]
    assert any("log is infinite at 1 of 5" in text for text in result.notices)


def test_the_command_runs_a_named_file_and_a_changed_function_does_not_resume(cli, monkeypatch):
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    Path("s.toml").write_text(STUDY)
    Path("model.py").write_text(MODEL)
    Path("beside.py").write_text("FACTOR = 3")
    command = ("sweep", "s.toml", "--model", "model.py:f", "--dir", "run", "--format", "csv")
    assert cli(*command).frame["mean"][0] == pytest.approx(6, rel=0.1)
    Path("model.py").write_text("# Only a comment is new.\n" + MODEL)
    assert "3 of 3 parts" in cli(*command).err
    for changed in ("FACTOR * x + 1e-6", "FACTOR * x + (x > 1e6)"):
        Path("model.py").write_text(MODEL.replace("FACTOR * x", changed))
        assert "its function changed" in cli(*command).err
    Path("model.py").write_text(MODEL)
    Path("beside.py").write_text("FACTOR = 4.5")
    assert "its function changed" in cli(*command).err


def test_no_sweep_runs_the_code_of_an_earlier_one_that_looks_alike():
    """A program's text omits unused parameters, and under some versions of JAX large constants."""
    study, table, factor = {"vary": {"a": [1], "b": [2]}}, np.ones(1000), [1]

    def mean(model, **more):
        return wasting.sweep(study | more, model=model).table["mean"][0]

    def looped(a, b):
        return {"y": jax.lax.fori_loop(0, 2, jax.jit(lambda _, x: x + jnp.sum(table)), a)}

    assert [mean(lambda a, b: {"y": factor[0] * a}), mean(lambda a, b: {"y": 1 * b})] == [1, 2]
    factor[0] = 5
    assert mean(lambda a, b: {"y": 1 * a}, vary={"a": [1, 2, 3], "b": [2]}) == 2
    assert mean(looped) == 2001
    table[501] = 2
    assert mean(looped) == 2003
    for seed in (1, 2):
        key = jax.random.key(seed)
        with jax.enable_x64(True):
            expected = float(jax.random.normal(key))
        found = mean(lambda a, b, key: {"y": jax.random.normal(key)}, inputs={"key": key})
        assert found == pytest.approx(expected)


def test_the_remedies_for_whole_numbers_and_for_filling_an_array_work():
    def mended(x):
        doubled = jax.lax.fori_loop(0, x.astype(int), lambda _, y: 2 * y, 1.0)
        looked_up = jnp.asarray([5, 7, 9])[x.astype(int)]
        return {"y": doubled + looked_up + jnp.zeros(3).at[0].set(x).sum()}

    assert list(points_of(mended, {"x": [0, 1, 2]})["y"]) == [6, 10, 15]


def test_an_sd_whose_digits_are_lost_is_withheld_and_a_common_value_is_exact():
    def awkward(u, x):
        rare = u < 1e-5
        return {"far": jnp.where(rare, 1e9 + x, jnp.nan), "tiny": 1e-200 * x, "atom": 1e6 * rare}

    study = {"design": "lhs", "draws": 3e5, "vary": {"u": uniform(0, 1), "x": NORMAL}}
    result = wasting.sweep(study, model=awkward)
    assert list(result.table["sd"].isna()) == [True, True, False]
    assert sum("lost their digits" in text for text in result.notices) == 2
    assert list(result.table.loc[2, ["upper", "percentile_error", "most"]]) == [0, 0, 1e6]


def test_under_another_jax_a_function_is_known_by_its_answers():
    points_of(lambda x: {"y": 2 * x}, {"x": NORMAL})
    manifest = json.loads(Path("run/manifest.json").read_text())
    manifest["versions"]["jax"], manifest["function"]["sha256"] = "0.1", "another"
    Path("run/manifest.json").write_text(json.dumps(manifest))
    assert len(points_of(lambda x: {"y": 2 * x}, {"x": NORMAL})) == 4096
    with pytest.raises(wasting.InputError, match="its function changed"):
        points_of(lambda x: {"y": 3 * x}, {"x": NORMAL})


def test_a_study_and_its_folder_never_name_code(cli):
    Path("model.py").write_text("open('ran', 'w').close()\ndef f(x):\n    return {'y': x}")
    Path("s.toml").write_text(STUDY)
    assert cli("sweep", "s.toml", "--model", "model.py:f", "--dir", "run").code == 0
    Path("ran").unlink()
    assert "--model FILE.py:FUNCTION" in cli("sweep", "s.toml", "--dir", "run").err
    for key, message in (("model", "no file may run code"), ("job", "expected one of")):
        Path("s.toml").write_text(f'{key} = "model.py:f"\n{STUDY}')
        assert message in cli("sweep", "s.toml").err
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return {'y': 1 if x > 0 else 2}", "line 3: return {'y': 1 if x > 0 else 2} Python needs"),
        ("return {'y': np.exp(x)}", "line 3: return {'y': np.exp(x)} NumPy, SciPy and pandas"),
        ("return {'y': math.exp(x)}", "line 3: return {'y': math.exp(x)} This needs one plain"),
        ("return {'y': x + z}", "line 3: return {'y': x + z} NameError"),
        ("return {'y': x + np.random.rand()}", "Make each random number a parameter"),
        ("return {'y': x + np.random.binomial(1, 1e-9)}", "Make each random number"),
        ("a = np.zeros(2); a[0] = x", "jnp.zeros(3).at[0].set(x)"),
        ("return {'y': jax.numpy.ones(3)[x]}", "write x.astype(int)"),
        ("jax.debug.print('{}', x); return {'y': x}", "calls back to Python"),
        ("return x", "must return a dict"),
        ("return {'y': x * np.ones(2)}", "returns y with the shape (2,)"),
        ("return {'y': 'high'}", "returns y as str"),
        ("return {'x': x}", "an output named x"),
        ("return {", "model.py, line 3"),
    ],
)
def test_a_function_that_cannot_run_is_refused_with_the_line_and_the_reason(cli, body, message):
    Path("s.toml").write_text(STUDY)
    Path("model.py").write_text(f"import jax, math, numpy as np\ndef f(x):\n    {body}\n")
    run = cli("sweep", "s.toml", "--model", "model.py:f", "--dir", "run")
    assert run.code == 2
    assert message in run.err
    assert not Path("run").exists()


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ({"vary": {"x1": [1]}}, "also needs x2, x3"),
        ({"vary": {"x4": [1]}}, "the function ishigami can vary x1, x2, x3, a, b"),
        ({"vary": {"x1": [1]}, "inputs": {"x1": 2}}, "it is varied too"),
        (small(), "leave this key out"),
    ],
)
def test_a_study_that_does_not_fit_the_function_is_refused(study, message):
    with pytest.raises(wasting.InputError, match=message):
        wasting.sweep(study, model=ishigami)
