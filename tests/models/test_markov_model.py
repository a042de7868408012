from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import wasting
from tests import model_oracles as oracles
from tests.markov_scenarios import RICH, lahj
from tests.model_cases import MARKOV_FILES
from wasting.kernels.markov_calibration import MOST_IN_ONE_PASS, fits_one_pass
from wasting.models import markov

pytestmark = pytest.mark.usefixtures("float64")
LAHJ = markov.load(lahj())


def test_a_million_points_under_vmap_match_matrices_and_a_bad_one_spoils_no_other():
    chances = np.random.default_rng(1).uniform(0.05, 0.13, 1_000_003)
    chances[[5, 700_000]] = np.nan, 0.95
    found = jax.jit(jax.vmap(lambda x: markov.calibrate(LAHJ, {"sam->mam": x})))(chances)
    assert np.flatnonzero(~found.converged).tolist() == [5, 700_000]
    assert np.flatnonzero(np.isnan(found.k_mam + found.k_sam)).tolist() == [5, 700_000]
    for point in (0, 6, 16_385, 1_000_002):
        expected = oracles.Markov(lahj(), {"sam->mam": chances[point]}).k()
        assert_allclose([found.k_mam[point], found.k_sam[point]], expected, rtol=1e-11)


@pytest.mark.parametrize("changes", [{}, RICH, {"incidence": "probability"}])
def test_a_projection_with_the_solved_k_meets_the_survey(changes):
    model, values = markov.load(lahj(**changes)), {"sam->mam": np.array([0.05, 0.1])}
    found = markov.calibrate(model, values)
    states, flows = markov.project(model, values | found.solved)
    for name in ("mam", "sam"):
        seen = states[name][:, 14] + flows[f"{name}->{name}_treated"][:, 14]
        assert_allclose(seen, model.parameters[f"survey.14.{name}"], rtol=1e-11)
    assert np.allclose(found.k_mam, found.solved["k.mam"]) == (not changes)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_small_state_in_a_large_population_can_be_emptied_but_not_overdrawn(dtype):
    start = lahj()["start"] | {"healthy": 30_000_000, "complicated": 1.4}
    flows = {name: 0 for name in LAHJ.parameters if "complicated" in name.split("->")}
    admissions = "complicated->complicated_treated"
    model = markov.load(lahj(start=start, transitions=flows | {admissions: {"count": 0}}))
    found = markov.calibrate(model, {admissions: np.array([0.1, 0.11], dtype)})
    assert found.converged.tolist() == [True, False]


def test_stacked_areas_need_vmap_and_are_never_misread_without_it():
    file = lahj(**RICH, areas=pd.DataFrame({"area": ["a", "b"], "sam->mam": [0.09, 0.07]}))
    stacked = jax.tree.map(lambda *x: np.stack(x), *(markov.load(file, area=x) for x in "ab"))
    for function in (markov.calibrate, markov.project):
        with pytest.raises(wasting.InputError, match=r"shape \(2,\), expected \(\).*jax.vmap"):
            function(stacked)
    expected = [oracles.Markov(lahj(**RICH), {"sam->mam": x}).k()[1] for x in (0.09, 0.07)]
    assert_allclose(jax.vmap(markov.calibrate)(stacked).k_sam, expected, rtol=1e-10)


def test_a_survey_that_is_too_low_for_any_k_has_not_converged():
    found = markov.calibrate(LAHJ, {"survey.14.mam": 100})
    assert not found.converged
    assert np.isnan(found[:2]).all()


@pytest.mark.parametrize(
    "file",
    [
        lahj(**RICH, surveys=MARKOV_FILES["several surveys"]["surveys"]),
        lahj(surveys=[{"month": 60, "mam": 21_000, "sam": 3_700}]),
        MARKOV_FILES["shares"],
    ],
    ids=["in one pass", "too many months for one pass", "with a search"],
)
def test_a_large_grid_under_two_vmaps_matches_matrices(file):
    model, recovery, relief = (
        markov.load(file),
        np.linspace(0.05, 0.1, 131),
        np.linspace(0, 0.2, 257),
    )

    def k(recovery, relief):
        return markov.calibrate(model, {"mam->healthy": recovery, "sam->mam": relief})[:2]

    grid = np.array(jax.vmap(jax.vmap(k, (None, 0)), (0, None))(recovery, relief))
    for row, column in ((0, 1), (77, 5), (130, 256)):
        truth = oracles.Markov(file, {"mam->healthy": recovery[row], "sam->mam": relief[column]})
        assert_allclose(grid[:, row, column], truth.k(), rtol=1e-10)


@pytest.mark.parametrize("changes", [{}, RICH | {"transitions": {"recovered->mam": [0.05] * 60}}])
def test_no_pass_is_so_long_that_xla_would_repeat_its_parts(changes):
    """At the longest course that is written out, and beside a caller's own long arithmetic."""

    def until(month):
        return markov.load(lahj(**changes, surveys=[{"month": month, "mam": 21_000, "sam": 3_700}]))

    model = next(x for x in map(until, range(30, 0, -1)) if fits_one_pass(x._layout.structure))
    names = [name for name in model.parameters if "->" in name and "." not in name]

    def k(x):
        for _ in range(500):
            x = x * (1 - x)
        return markov.calibrate(model, dict.fromkeys(names, x))

    compiled = jax.jit(jax.vmap(k)).lower(np.ones(20_000)).compile().as_text()
    longest = max(part.count("[20000]{0} ") for part in compiled.split("\n\n"))
    assert 1200 < longest <= MOST_IN_ONE_PASS


def test_the_model_is_an_argument_for_jit_vmap_and_grad():
    def k_sam(model):
        return markov.calibrate(model).k_sam

    by_value = jax.grad(lambda x: markov.calibrate(LAHJ, {"sam->mam": x}).k_sam)(0.0914)
    assert jax.jit(jax.grad(k_sam))(LAHJ).parameters["sam->mam"] == pytest.approx(by_value)
    other = replace(LAHJ, parameters=LAHJ.parameters | {"sam->mam": 0.2})
    both = jax.vmap(k_sam)(jax.tree.map(lambda *x: np.stack(x), LAHJ, other))
    assert both[1] == pytest.approx(oracles.Markov(lahj(), {"sam->mam": 0.2}).k()[1])


def test_a_named_area_gives_the_figures_of_the_jobs():
    areas = pd.DataFrame({"area": ["a", "b", "Total"], "start.sam": [4000, 2500, 6500]})
    file = lahj(**RICH, areas=areas)
    with pytest.raises(wasting.InputError, match=r"area='a'\. The file has a, b"):
        markov.load(file)
    model = markov.load(file, area="b", months=30)
    assert any("Rows left out" in notice for notice in model.notices)
    assert any("ends at month 14" in notice for notice in model.notices)
    table = wasting.markov_calibrate(file).table.query("area == 'b'")
    assert_allclose(markov.calibrate(model)[:2], table["k"], rtol=1e-12)
    table = wasting.markov_project(file, months=30).table
    table = table.query("area == 'b' and scenario == 'more_sam_treatment' and measure == 'sam'")
    run = markov.project(model, scenario="more_sam_treatment")
    assert_allclose(run.states["sam"], table["estimate"], rtol=1e-12)


def test_a_projection_never_runs_past_the_series_that_were_read():
    with pytest.raises(wasting.InputError, match="load it with months=20"):
        markov.project(markov.load(lahj(**RICH)), months=20)
    assert markov.project(LAHJ, months=20).states["dead"].shape == (21,)


def test_the_file_s_own_k_is_for_projections_and_not_for_calibration():
    model = markov.load(lahj(k={"mam": 1, "sam": 2}))
    assert markov.project(model).flows["mam->sam"][1] == pytest.approx(2 / 12 * 4199)
    assert_allclose(markov.calibrate(model)[:2], markov.calibrate(LAHJ)[:2])


@given(st.floats(2, 4), st.floats(0.01, 4), st.floats(0, 0.3))
def test_calibration_finds_the_k_that_made_the_survey(k_mam, k_sam, recovery):
    values = {"mam->healthy": recovery, "k.mam": k_mam, "k.sam": k_sam}
    states, flows = markov.project(LAHJ, values)
    assert_allclose(sum(states.values()), 167_907, rtol=1e-13)
    seen = {x: states[x][14] + flows[f"{x}->{x}_treated"][14] for x in ("mam", "sam")}
    surveys = {f"survey.14.{name}": count for name, count in seen.items()}
    found = markov.calibrate(LAHJ, {"mam->healthy": recovery, **surveys})
    assert_allclose(found[:2], [k_mam, k_sam], rtol=1e-9)
