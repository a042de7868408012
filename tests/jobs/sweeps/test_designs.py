from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import wasting
from tests.sweeps import NORMAL, swept, uniform

pytestmark = pytest.mark.usefixtures("files")

XY = {"x": NORMAL, "y": NORMAL}
ROW = {"distribution": "dirichlet", "alpha": {"x": 2, "y": 3}, "rest": 5}


def add(x, y, z=0):
    return {"total": x + y + z}


def run(**study):
    result = wasting.sweep(study, model=add, dir="run")
    return result, pd.read_parquet("run/results")


@pytest.mark.parametrize("design", ["lhs", "sobol-points"])
def test_a_stratified_design_has_one_draw_in_each_slice_across_its_parts(design):
    vary = {"x": uniform(0, 512), "y": uniform(0, 512), "z": [0, 1]}
    _, points = run(design=design, draws=512, vary=vary, points_per_part=100)
    for _, draws in points.groupby("z"):
        assert sorted(draws["x"].astype(int)) == sorted(draws["y"].astype(int)) == [*range(512)]
        assert abs(draws["x"].corr(draws["y"])) < 0.15


@pytest.mark.parametrize("design", ["cross", "lhs"])
def test_a_rank_correlation_gives_the_known_spread_of_a_sum(design):
    study = {"design": design, "draws": 2**21, "vary": XY, "correlations": [["x", "y", 0.6]]}
    assert wasting.sweep(study, model=add).table["sd"][0] == pytest.approx(1.7989, abs=0.003)


def test_a_dirichlet_row_of_transitions_has_its_means_and_never_passes_one():
    alpha = {"sam->mam": 9, "sam->sam_treated": 29, "sam->dead": 1, "sam->complicated": 1}
    vary = {"sam": {"distribution": "dirichlet", "alpha": alpha, "rest": 60}}
    result, points = swept("markov", {"file": "lahj.toml"}, vary, design="lhs")
    assert list(100 * points[[*alpha]].mean()) == pytest.approx([*alpha.values()], rel=0.01)
    leaving = points[[*alpha]].sum(axis=1)
    assert leaving.var() == pytest.approx(0.4 * 0.6 / 101, rel=0.06)
    assert result.tables["failures"].empty


def test_a_file_s_own_draws_are_run_as_they_stand_and_crossed_with_lists():
    Path("draws.csv").write_text("chain;X;y\n1;0,5;10\n1;1,5;20\n2;-2,25;30\n")
    result, points = run(design="points", points="draws.csv", vary={"z": [0, 100]})
    assert list(points["total"]) == [10.5, 110.5, 21.5, 121.5, 27.75, 127.75]
    assert "are not used: chain" in result.notices[0]
    Path("draws.csv").write_text("x,y\n1,2\n3,4\n5,6\n")
    with pytest.raises(wasting.InputError, match=r"draws\.csv changed"):
        run(design="points", points="draws.csv", vary={"z": [0, 100]})


@pytest.mark.parametrize("cell", ["", "NA", "high", "inf"])
def test_a_draw_with_no_number_is_refused_by_its_row(cell):
    Path("draws.csv").write_text(f"x,y\n1,2\n3,{cell}\n")
    with pytest.raises(wasting.InputError, match="row 3"):
        run(design="points", points="draws.csv")


def test_formulas_feed_the_model_and_follow_it_and_thresholds_count_the_points():
    derive = {"y": "x * ratio", "net": "2 * total - exp(x)", "large": "net > 3"}
    vary = {"x": uniform(0, 2), "ratio": [1, 2]}
    result, points = run(vary=vary, derive=derive, thresholds={"net": [0, 3], "large": 0})
    net = 2 * points["x"] * (1 + points["ratio"]) - np.exp(points["x"])
    np.testing.assert_allclose(points["net"], net, atol=1e-14)
    table = result.tables["thresholds"]
    assert list(table["share_above"]) == [(net > 0).mean(), (net > 3).mean(), (net > 3).mean()]
    assert list(table["share_below"]) == [(net < 0).mean(), (net < 3).mean(), 0]


def test_a_derived_input_outside_its_range_is_a_counted_failure():
    derive = {"sam->mam": "2 * half", "months": "12 / k_sam", "moved": "sam->mam * months"}
    result, points = swept("markov", {"file": "lahj.toml"}, {"half": [0.0457, 0.6]}, derive=derive)
    assert round(points["months"][0], 2) == 3.86
    assert points["moved"][0] == pytest.approx(0.0914 * points["months"][0])
    assert result.tables["failures"].to_numpy().tolist() == [
        ["the derived sam->mam is not from 0 to 1", 1]
    ]


def test_a_misspelt_input_in_a_formula_is_pointed_out():
    vary, derive = {"scale": [0.5, 1], "sam->dead": [0.01]}, {"sam->mamm": "0.09 * scale"}
    result, _ = swept("markov", {"file": "lahj.toml"}, vary, derive=derive)
    assert "only an output. Did you mean sam->mam?" in result.notices[0]


def test_own_draws_may_be_a_data_frame_and_a_formula_sets_any_keyword():
    study = {"design": "points", "points": pd.DataFrame({"x": [1, 2]}), "derive": {"y": "10 * x"}}
    result = wasting.sweep(study, model=lambda **given: add(**given))
    assert list(result.tables["sample"]["total"]) == [11, 22]


def test_the_index_of_a_skewed_parameter_holds_its_tail():
    skewed = {"distribution": "lognormal", "median": 1, "sigma": 1.5}
    study = {"design": "lhs", "draws": 2**21, "vary": {"x": skewed, "y": uniform(-13, 13)}}
    variances = np.array([np.expm1(1.5**2) * np.exp(1.5**2), 26**2 / 12])
    indices = wasting.sweep(study, model=add).tables["indices"]
    assert list(indices["parameter"]) == ["x", "y"]
    assert list(indices["first_order"]) == pytest.approx(variances / variances.sum(), abs=0.05)


def test_a_few_draws_give_no_index_of_a_drawn_parameter():
    result = wasting.sweep({"draws": 20, "vary": XY | {"z": [0, 1]}}, model=add)
    assert list(result.tables["indices"].dropna()["parameter"]) == ["z"]
    assert "20 draws are too few" in result.notices[0]
    assert "depends most" not in result.summary


def test_the_plots_hold_the_means_of_the_points():
    vary = {"x": {"start": 0, "stop": 3, "steps": 4}, "y": [0, 10, 20], "z": uniform(-1, 1)}
    plots = wasting.sweep({"design": "lhs", "vary": vary}, model=add).plots
    np.testing.assert_allclose(
        plots["total_heat_map"].z, np.add.outer([0, 10, 20], range(4)), atol=1e-3
    )
    tornado = plots["total_tornado"]
    assert list(tornado.labels) == ["y", "x", "z"]
    assert tornado.low == pytest.approx([1.5, 10, 10.55], abs=0.01)
    assert tornado.high == pytest.approx([21.5, 13, 12.45], abs=0.01)
    (line,) = plots["total_convergence"].lines
    assert (10 ** line.x[-1], line.y[-1]) == pytest.approx((4096, 0))


@pytest.mark.parametrize(
    ("study", "message"),
    [
        (
            {"vary": XY | {"z": NORMAL}, "correlations": [["x", "y", 0.9], ["y", "z", 0.9]]},
            "x, y, z contradict each other",
        ),
        ({"design": "sobol", "correlations": [["x", "y", 0.5]]}, "need independent inputs"),
        ({"design": "sobol", "vary": {"row": ROW}}, "need independent inputs"),
        ({"correlations": [["x", "y", 60]]}, "a number from -1 to 1"),
        ({"correlations": [["x", "y", 0.1], ["y", "x", 0.2]]}, "each pair once"),
        ({"vary": XY | {"y": [1]}, "correlations": [["x", "y", 0.1]]}, "y has no distribution"),
        ({"vary": {"row": ROW | {"rest": 0}}}, "rest is 0, expected a number above 0"),
        ({"vary": {"row": ROW, "x": NORMAL}}, "x is given twice"),
        ({"design": "points"}, "go together"),
        ({"keep": "points"}, "give a folder with --dir"),
        ({"thresholds": {"totl": 1}}, "Did you mean total"),
        ({"thresholds": {"total": {"above": 1}}}, "expected a number"),
        ({"derive": {"a": "totl * 2"}}, "Did you mean total"),
        ({"derive": {"a": 5}, "vary": {"b": [1]}}, "^the dict, derive.a: found 5"),
        ({"draws": 10.5}, "draws"),
        ({"derive": {"z": "total"}}, "can't use outputs"),
        ({"derive": {"a": "__import__('os').getcwd()"}}, "a formula may have"),
        ({"derive": {"a": "open(x)"}}, "a formula may have"),
        ({"derive": {"a": "x.real"}}, "no varied parameter"),
        ({"derive": {"a": "[x][0]"}}, "a formula may have"),
    ],
)
def test_a_design_that_cannot_be_is_refused_with_the_reason(study, message):
    with pytest.raises(wasting.InputError, match=message):
        wasting.sweep({"vary": XY} | study, model=add)
