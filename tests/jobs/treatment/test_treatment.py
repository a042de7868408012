import numpy as np
import pandas as pd
import pytest

import wasting
from tests.treatment_models import example
from wasting import published
from wasting.engine import batching
from wasting.fit.treatment.verification import Verifier
from wasting.jobs.treatment.read import Overrides, read_treatment
from wasting.kernels.treatment import individuals
from wasting.kernels.treatment.rates import Rates


def estimates(result):
    return result.table.set_index(["scenario", "measure"])["estimate"]


def test_the_two_solvers_agree_on_every_measure_and_the_checks_hold():
    cohort = wasting.treatment(example()).table
    result = wasting.treatment(example(), verify=True, children=400_000)
    simulated = result.tables["measures"]
    gap = (simulated["estimate"] - cohort["estimate"]).abs()
    assert list(gap.isna()) == list(cohort["estimate"].isna())
    assert (gap <= 4 * simulated["mc_se"] + 1e-9)[gap.notna()].all()
    assert 0.5 < (gap / simulated["mc_se"])[simulated["mc_se"] > 1e-9].mean() < 1.3
    assert simulated.loc[0, "upper"] == pytest.approx(cohort.loc[0, "upper"], rel=0.04)
    assert not result.failed
    young = result.table[result.table["check"].str.contains("under 6")]
    assert list(young["observed"]) == [0]
    assert result.table["check"].nunique() == 15


def broken_efficacy(self, moves=Rates.moves):
    sound = moves(self)
    return sound._replace(sam_to_mam=sound.sam_to_mam[:, [0, 0]])


def broken_targeting(self, coverage=Rates.coverage):
    return coverage(self)[:, [0, 1, 3, 3, 4, 5]]


@pytest.mark.parametrize(
    ("place", "name", "rule", "check"),
    [
        (Rates, "moves", broken_efficacy, "rate of SAM to MAM, covered"),
        (Rates, "coverage", broken_targeting, "coverage on entering better MAM from 24 months"),
        (
            individuals,
            "handed_over",
            lambda place, hand_over: hand_over & (place >= 10),
            "coverage on entering SAM, not from inpatient care",
        ),
    ],
)
def test_verify_fails_on_a_broken_rule(cli, write, monkeypatch, place, name, rule, check):
    monkeypatch.setattr(place, name, rule)
    if place is individuals:
        # JAX would otherwise run the kernel that it traced before.
        monkeypatch.setattr(batching, "_compiled", batching._compiled.__wrapped__)
    path = write(published.text("treatment.toml").replace("sam=0.8", "sam=0.1"), "t.toml")
    run = cli("treatment", path, "--verify", "--children=40000", "--draws=32", "--format=csv")
    assert run.code == 1
    assert set(run.frame.loc[run.frame["status"] != "ok", "check"]) == {check}


def test_nigeria_runs_as_it_is_and_settles_where_it_should(shared):
    files = [shared / f"treatment/nigeria-{name}.csv" for name in ("rates", "coverage")]
    inputs = read_treatment(files, Overrides(value={"tx_rem_rate_mam": 5}))
    rates, notices = inputs.rates_at("", seed=1)
    assert rates.own["sam"].treated[1:] == pytest.approx(3.25, abs=0.005)
    assert rates.own["mam"].untreated[2, 0].mean() == pytest.approx(1.3, abs=0.02)
    assert "ux_rem_rate_mam in draw_115" in [*inputs.notices, *notices][0]
    result = wasting.treatment(files, value={"tx_rem_rate_mam": 5}, draw="draw_0")
    girls = result.tables["steady_state"].query("sex == 'female' and from_months == 12")
    assert list(girls["share"].round(5)) == [0.68360, 0.19070, 0.08504, 0.04066, 0]


def test_covered_children_leave_sooner_so_35_percent_on_entry_is_15_5_by_time():
    file = example(without=("mort", "inc_rate_compl", "cost"), scenarios=[], start_months=6)
    rates = read_treatment([file]).rates_at("", seed=None).rates
    moves = rates.moves()
    stays = np.array([1 - 0.3535, 0.3535]) / (moves.sam_to_mam + moves.sam_to_mild)[0, :, 0, 0]
    assert stays[1] / stays.sum() == pytest.approx(0.155, abs=0.001)
    measured = estimates(wasting.treatment(file))["baseline"]
    assert measured["coverage_on_entry_sam"] == pytest.approx(0.3535, abs=0.002)
    assert 0.155 < measured["coverage_by_time_sam"] < 0.2
    assert "deaths" not in measured


def test_edge_cases_that_have_an_answer():
    own = {"c_sam": 0, "c_mam": 0, "c_sam_inpatient": 0, "e_sam": 1, "e_mam": 1}
    measured = estimates(wasting.treatment(example(sam_rates="child", parameters=own)))
    assert measured["zero_coverage", "deaths_averted"] == 0
    assert measured["uncomplicated_sam", "deaths_averted"] > 0
    assert measured["complicated_sam_stabilization", "admissions_sam"] == 0
    assert measured["complicated_sam_recovery", "admissions_sam"] > 0
    cost = measured["uncomplicated_sam", "admissions_sam"] * 120
    assert measured["uncomplicated_sam", "cost_per_death_averted"] == pytest.approx(
        cost / measured["uncomplicated_sam", "deaths_averted"]
    )


def band(start, end, **values):
    return {"age_start": start, "age_end": end, "tx_rem_rate_sam": 0.8, **values}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parameters": {"rem_rate_mam": [1.7, 0.1]}}, "ux_rem_rate_mam in draw_1, .* negative"),
        ({"parameters": {"c_sam": [0.3, 0]}}, "tx_rem_rate_sam in draw_1, .* c_sam or e_sam is 0"),
        ({"parameters": {"c_sam": [1, 0.3], "e_sam": 1}}, "ux_rem_rate_sam in draw_0, .* both 1"),
        (
            {"parameters": {"c_sam": [0.3, 0.3], "c_mam": [0.1]}},
            "don't pair up: c_sam .* draw_1, and c_mam",
        ),
        ({"parameters": {"inc_rate_sam": [1, -1]}}, "inc_rate_sam in draw_1 is -1"),
        ({"parameters": {"inc_rate_sma": 1}}, "Did you mean inc_rate_sam"),
        (
            {"bands": [band(0.5, 1), band(2, 5)]},
            "tx_rem_rate_sam .* from 12 to 24 months: there is a gap",
        ),
        ({"bands": [band(0.5, 3), band(2, 5)]}, "tx_rem_rate_sam is given twice"),
        ({"without": ("low_waz",)}, "lacks low_waz_share"),
        ({"sam_rates": None}, "sam_rates: this is missing"),
        ({"scenarios": ["targeted_mam+universal_mam"]}, "two ways to treat mam"),
    ],
)
def test_a_problem_names_the_parameter_and_the_draw(changes, message):
    with pytest.raises(wasting.InputError, match=message):
        wasting.treatment(example(**changes, draws=None))


def test_tables_pair_draws_by_name_and_keep_locations_apart():
    def table(name, places, **draws):
        return pd.DataFrame({"parameter": name, "location": places, **draws})

    first = table("inc_rate_sam", ["x", "y"], draw_0=[0.5, 1.0], draw_1=[0.9, 1.4])
    second = table("c_sam", ["x", "y"], draw_1=0.6, draw_0=0.2)
    inputs = read_treatment([example(without=("inc_rate_sam",), draws=None), first, second])
    assert inputs.locations == ("x", "y")
    values, notices = inputs.values_at("y", seed=1)
    assert list(values["inc_rate_sam"][1, 0]) == [1.0, 1.4]
    assert "c_sam from" in notices[-1]
    third = table("c_sam_inpatient", ["x", "y"], value=0.2)
    inputs = read_treatment([example(without=("c_sam",), draws=None), second, third])
    assert list(inputs.values_at("x", seed=1).values["c_sam"][1, 0]) == [0.2, 0.6]


def test_equal_death_rates_avert_nothing_and_are_pointed_out():
    result = wasting.treatment(example(without=("mort_rate_c", "mort_rate_u")))
    measured = estimates(result).unstack()
    assert (measured["deaths_averted"] == 0).all()
    assert measured["cost_per_death_averted"].isna().all()
    assert "no mort_rate_complicated_sam" in " ".join(result.notices)


def test_a_band_typed_in_months_is_refused():
    file = example()
    file["bands"].append({"age_start": 6, "age_end": 24, "inc_rate_sam": 3.0})
    with pytest.raises(wasting.InputError, match="ages are years"):
        read_treatment([file])


def test_the_cost_per_death_averted_is_incremental_and_says_so():
    result = wasting.treatment(example())
    measured = estimates(result)
    added = measured["all_at_80", "cost"] - measured["baseline", "cost"]
    each = added / measured["all_at_80", "deaths_averted"]
    about = f"about {float(f'{each:.2g}'):,.0f} (95% interval"
    assert f"incremental cost per death averted, against baseline, is {about}" in result.summary
    assert any("is incremental" in sentence for sentence in result.assumptions)


def test_notices_on_unknown_parameters_are_in_the_order_of_the_rows():
    names = [f"unknown_{letter}" for letter in "qazwsxed"]
    table = pd.DataFrame({"parameter": [*names, "c_sam"], "value": 0.3})
    notices = read_treatment([example(), table]).notices
    assert [text.split()[1] for text in notices if "is no parameter" in text] == names


def test_with_nobody_at_risk_there_is_nothing_to_check():
    rates, _ = read_treatment([example(draws=2)]).rates_at("", seed=None)
    assert Verifier(rates).checks() == []


def test_the_first_plot_is_each_scenario_s_effect_against_no_treatment():
    result = wasting.treatment(example())
    table = wasting.treatment(example(), reference="zero_coverage").tables["comparison"]
    expected = table[table["scenario"] != "zero_coverage"]
    plot = next(iter(result.plots.values()))
    assert plot.labels == list(expected["scenario"])
    for column in ("estimate", "lower", "upper"):
        assert getattr(plot, column) == pytest.approx(list(expected[column]))
    assert min(plot.lower) > 0 > estimates(result)["targeted_mam", "deaths_averted"]
