import tomllib

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wasting
from benchmarks.treatment_rivals import scipy_cohort
from wasting import published
from wasting.engine import batching, open_engine
from wasting.fit.treatment import solvers
from wasting.fit.treatment.rates import Rates
from wasting.jobs.treatment.read import load
from wasting.kernels import individuals, treatment


def example(*, without=(), **changes):
    file = tomllib.loads(published.text("treatment.toml"))
    parameters = file["parameters"] | changes.pop("parameters", {})
    return (
        file
        | changes
        | {"parameters": {k: v for k, v in parameters.items() if not k.startswith(without)}}
    )


def estimates(result):
    return result.table.set_index(["scenario", "measure"])["estimate"]


def tallies(engine, rates):
    return engine.map(
        treatment.cohort,
        rates.cells(),
        rates.setting,
        item_bytes=solvers.item_bytes(rates),
        small_loops=True,
    )


def test_the_cohort_matches_scipy_s_matrix_exponential(engine):
    rates = load([example()]).checked("", 1)
    some = np.arange(0, 1000, 37)
    expected = scipy_cohort(jax.tree.map(lambda x: x[..., some], rates.cells()), rates.setting)
    found = tallies(engine, rates).years[..., some].reshape(3, 12, 8, -1).transpose(3, 2, 0, 1)
    assert found == pytest.approx(expected, rel=1e-9, abs=1e-13)


@given(st.integers(0, 10**6))
def test_any_rates_account_for_every_child_and_cover_nobody_under_six_months(seed):
    model, random = load([example()], draws=8), np.random.default_rng(seed)
    values = {
        n: x * random.uniform(0, 1 if x.max() <= 1 else 5, 8)
        for n, x in model.values("", 1).items()
    }
    with open_engine(quiet=True) as engine:
        found = tallies(engine, model.rates(values))
    assert min(x.min() for x in found) >= 0
    assert found.exits.sum(axis=(0, 1, 2)) == pytest.approx(
        (found.entries + found.deaths).sum(axis=(0, 1, 2))
    )
    assert (found.years.sum(axis=(0, 1, 2)) <= 5 + 1e-12).all()
    assert found.years[0, :, 1].max() == 0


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
    found = moves(self)
    return found._replace(sam_to_mam=found.sam_to_mam[:, [0, 0]])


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
    model = load(files, value={"tx_rem_rate_mam": 5})
    rates = model.checked("", 1)
    assert rates.own["sam"].treated[1:] == pytest.approx(3.25, abs=0.005)
    assert rates.own["mam"].untreated[2, 0].mean() == pytest.approx(1.3, abs=0.02)
    assert "ux_rem_rate_mam in draw_115" in model.notices[0]
    result = wasting.treatment(files, value={"tx_rem_rate_mam": 5}, draw="draw_0")
    girls = result.tables["steady_state"].query("sex == 'female' and from_months == 12")
    assert list(girls["share"].round(5)) == [0.68360, 0.19070, 0.08504, 0.04066, 0]


def test_covered_children_leave_sooner_so_35_percent_on_entry_is_15_5_by_time():
    file = example(without=("mort", "inc_rate_compl", "cost"), scenarios=[], start_months=6)
    rates = load([file]).checked("", None)
    moves = rates.moves()
    stays = np.array([1 - 0.3535, 0.3535]) / (moves.sam_to_mam + moves.sam_to_mild)[0, :, 0, 0]
    assert stays[1] / stays.sum() == pytest.approx(0.155, abs=0.001)
    found = estimates(wasting.treatment(file))["baseline"]
    assert found["coverage_on_entry_sam"] == pytest.approx(0.3535, abs=0.002)
    assert 0.155 < found["coverage_by_time_sam"] < 0.2
    assert "deaths" not in found


def test_all_three_rates_follow_the_source_s_paf():
    rates = load([example(parameters={"ux_rem_rate_mam": 2.0})]).checked("", None)
    risk_ratio = 2 / (5 * 0.7117 + 2 * (1 - 0.7117))
    mean = 0.1508 + (1 - 0.1508) * risk_ratio
    expected = 1.7004 * (1 - (mean - 1) / mean) * np.array([risk_ratio, 1])
    assert rates.moves().mam_to_mild[1, :, 0, 0] == pytest.approx(expected)


def test_edge_cases_that_have_an_answer():
    own = {"c_sam": 0, "c_mam": 0, "c_sam_inpatient": 0, "e_sam": 1, "e_mam": 1}
    found = estimates(wasting.treatment(example(sam_rates="child", parameters=own)))
    assert found["zero_coverage", "deaths_averted"] == 0
    assert found["uncomplicated_sam", "deaths_averted"] > 0
    assert found["complicated_sam_stabilization", "admissions_sam"] == 0
    assert found["complicated_sam_recovery", "admissions_sam"] > 0
    cost = found["uncomplicated_sam", "admissions_sam"] * 120
    assert found["uncomplicated_sam", "cost_per_death_averted"] == pytest.approx(
        cost / found["uncomplicated_sam", "deaths_averted"]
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
        ({"sam_rates": None}, "sam_rates: is missing"),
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
    model = load([example(without=("inc_rate_sam",), draws=None), first, second])
    assert model.locations == ["x", "y"]
    assert list(model.values("y", 1)["inc_rate_sam"][1, 0]) == [1.0, 1.4]
    assert "c_sam from" in model.notices[-1]
    assert list(
        load(
            [
                example(without=("c_sam",), draws=None),
                second,
                table("c_sam_inpatient", ["x", "y"], value=0.2),
            ]
        ).values("x", 1)["c_sam"][1, 0]
    ) == [0.2, 0.6]


def test_equal_death_rates_avert_nothing_and_are_pointed_out():
    result = wasting.treatment(example(without=("mort_rate_c", "mort_rate_u")))
    found = estimates(result).unstack()
    assert (found["deaths_averted"] == 0).all()
    assert found["cost_per_death_averted"].isna().all()
    assert "no mort_rate_complicated_sam" in " ".join(result.notices)


def test_a_band_typed_in_months_is_refused():
    file = example()
    file["bands"].append({"age_start": 6, "age_end": 24, "inc_rate_sam": 3.0})
    with pytest.raises(wasting.InputError, match="ages are years"):
        load([file])
