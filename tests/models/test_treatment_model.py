from dataclasses import replace

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import wasting
from tests import model_oracles as oracles
from tests.treatment_models import example
from wasting.models import treatment

pytestmark = pytest.mark.usefixtures("float64")
EXAMPLE = treatment.load(example())
# Each scenario of the example, as the oracle takes it.
SCENARIOS = {
    "baseline": {},
    "zero_coverage": {"levels": [0, 0, 0]},
    "uncomplicated_sam": {"levels": [0, 1, 0]},
    "complicated_sam_stabilization": {"levels": [0, 0, 1]},
    "complicated_sam_recovery": {"levels": [0, 0, 1], "hand_over": True},
    "targeted_mam": {"levels": [1, 0, 0], "targeted": True},
    "universal_mam": {"levels": [1, 0, 0]},
    "all_at_80": {"levels": [0.8] * 3, "targeted": True, "hand_over": True},
}
FILES = {
    "the example": example(),
    "a child's own rates": example(sam_rates="child", death_rates="excess"),
    "an implied treated rate": example(without="tx_rem_rate_mam"),
    "all three rates": example(parameters={"ux_rem_rate_mam": 2.0}),
}
FILES["an implied treated rate"]["parameters"]["ux_rem_rate_mam"] = 1.2


def at_estimates(file):
    def plain(table):
        return {name: x["value"] if isinstance(x, dict) else x for name, x in table.items()}

    return file | {"parameters": plain(file["parameters"]), "bands": [*map(plain, file["bands"])]}


@pytest.mark.parametrize("name", FILES)
def test_the_job_matches_dense_matrices_made_from_the_file_alone(name):
    file = at_estimates(FILES[name])
    table = wasting.treatment(file).table.set_index(["scenario", "measure"])["estimate"] / 100_000
    for scenario, rules in SCENARIOS.items():
        deaths, cost, *by_state = oracles.Treatment(file, {}).cohort(**rules)
        expected = {"deaths": deaths, "cost": cost}
        for measure, figures in zip(
            ("person_years", "episodes", "admissions"), by_state, strict=True
        ):
            expected |= {f"{measure}_{state}": x for state, x in figures.items()}
        assert dict(table[scenario][list(expected)]) == pytest.approx(expected, rel=1e-9)


def test_the_sexes_count_equally_and_keep_their_own_axis():
    bands = [{"sex": "male", "inc_rate_sam": 1.1}, {"sex": "female", "inc_rate_sam": 0.5}]
    file = example(sam_rates="child", bands=bands, parameters={"tx_rem_rate_sam": 3})
    model, chances = treatment.load(file), np.array([0.2, 0.6, 0.9])
    truths = [[oracles.Treatment(file, {"c_sam": c}, sex) for sex in model.sexes] for c in chances]
    expected = [np.mean([truth.cohort()[0] for truth in row]) for row in truths]
    assert_allclose(treatment.cohort(model, {"c_sam": chances}).deaths, expected, rtol=1e-10)
    expected = [[truth.steady_state(2)[4] for truth in row] for row in truths]
    assert_allclose(treatment.steady_state(model, {"c_sam": chances})["sam"][:, 2], expected)


def test_the_gradient_by_a_whole_model_has_the_slope_of_each_coverage_and_each_band():
    slopes = jax.grad(lambda model: treatment.cohort(model).deaths)(EXAMPLE).parameters

    def deaths(name, step):
        values = {name: EXAMPLE.parameters[name][0] + step}
        return oracles.Treatment(example(), values).cohort()[0]

    for name in ("c_mam", "c_sam", "c_sam_inpatient"):
        assert_allclose(slopes[name], [(deaths(name, 1e-5) - deaths(name, -1e-5)) / 2e-5], 1e-6)

    def with_more_sam(step):
        rates = EXAMPLE.parameters["inc_rate_sam"] + [[0], [step], [0]]
        model = replace(EXAMPLE, parameters=EXAMPLE.parameters | {"inc_rate_sam": rates})
        return treatment.cohort(model).deaths

    expected = (with_more_sam(1e-5) - with_more_sam(-1e-5)) / 2e-5
    assert_allclose(slopes["inc_rate_sam"][1, 0], expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"c_sam": np.array([[0], [0.3], [0.6]])}, r"shape \(3, 1\), expected \(1,\)"),
        ({"inc_rate_sam": np.ones(3)}, r"shape \(3,\), expected \(3, 1\)"),
        ({"c_sma": np.ones(1)}, "Did you mean c_sam"),
        ({"inc_rate_sam": None}, "lacks inc_rate_sam"),
    ],
)
def test_a_changed_model_must_keep_its_names_and_shapes(changes, message):
    changed = {name: x for name, x in (EXAMPLE.parameters | changes).items() if x is not None}
    for function in (treatment.cohort, treatment.steady_state):
        with pytest.raises(wasting.InputError, match=message):
            function(replace(EXAMPLE, parameters=changed))


def test_draws_with_different_notices_can_be_stacked_for_vmap():
    file = example(draws=2, parameters={"rem_rate_mam": [1.7, 0.53]})
    models = [treatment.load(file, draw=f"draw_{number}") for number in (0, 1)]
    assert models[0].notices != models[1].notices
    shares = jax.vmap(treatment.steady_state)(jax.tree.map(lambda *x: np.stack(x), *models))
    assert_allclose(shares["mam"], [treatment.steady_state(model)["mam"] for model in models])


def test_many_points_match_matrices_and_a_bad_one_spoils_and_slows_no_other():
    coverage = np.random.default_rng(1).uniform(0.2, 0.9, 20_000)
    coverage[[3, 4, 5]] = np.nan, 0, 1e-12  # The last implies a rate of 1e12 a year.
    deaths = treatment.cohort(EXAMPLE, {"c_sam": coverage}).deaths
    assert np.flatnonzero(np.isnan(deaths)).tolist() == [3, 4, 5]
    for point in (2, 16_385, 19_999):
        expected = oracles.Treatment(example(), {"c_sam": coverage[point]}).cohort()[0]
        assert deaths[point] == pytest.approx(expected, rel=1e-10)


def test_the_slope_at_no_coverage_is_that_of_starting_to_treat_or_is_nan():
    def slope(scenario):
        return jax.jacfwd(lambda c: treatment.cohort(EXAMPLE, scenario=scenario, coverage=c).deaths)

    ends = [oracles.Treatment(example(), {}).cohort([c, 0, 0])[0] for c in (0, 1e-6)]
    assert slope("universal_mam")(0.0) == pytest.approx((ends[1] - ends[0]) / 1e-6, rel=1e-5)
    assert np.isnan(slope("targeted_mam")(0.0))


def test_with_nobody_covered_an_implied_treated_rate_has_no_slope_but_a_scaled_one_has():
    def slopes(name):
        model = treatment.load(FILES[name])
        share = jax.grad(lambda values: treatment.steady_state(model, values)["mam"][1, 0])
        return share({"c_mam": 0.0, "inc_rate_mam": 1.0})

    assert np.isnan(slopes("an implied treated rate")["c_mam"])
    assert slopes("an implied treated rate")["inc_rate_mam"] > 0
    # The population's rate is given, so a child's own rates move to keep it.
    assert slopes("all three rates")["c_mam"] == pytest.approx(0, abs=1e-14)


def test_ihme_s_tables_need_a_named_draw_and_settle_at_its_shares(shared):
    tables = [shared / "treatment" / f"nigeria-{name}.csv" for name in ("rates", "coverage")]
    with pytest.raises(wasting.InputError, match="draw='draw_0'"):
        treatment.load(*tables, value={"tx_rem_rate_mam": 5})
    model = treatment.load(*tables, draw="draw_0", value={"tx_rem_rate_mam": 5})
    place = model.age_edges.index(1), model.sexes.index("female")
    shares = {name: x[place] for name, x in treatment.steady_state(model).items()}
    expected = {"susceptible": 0.68360, "mild": 0.19070, "mam": 0.08504, "sam": 0.04066}
    assert shares == pytest.approx(expected, abs=6e-6)
    assert treatment.cohort(model)[:2] == (None, None)
