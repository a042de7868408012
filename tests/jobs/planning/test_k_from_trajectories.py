import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import wasting
from wasting.published.example_files import synthetic_survey
from wasting.published.synthetic import wandering_visits

AREAS = pd.DataFrame(
    {
        **{"area": ["north", "south"], "population": 50_000, "coverage": 0.4},
        **{"prevalence": [0.03, 0.008], "whz_mean": [-0.9, -0.5], "whz_sd": [1.1, 1.0]},
    }
)
PLAIN = AREAS.drop(columns=["whz_mean", "whz_sd"])


def of_survey(mean, sd, days=30):
    return wasting.trajectories(whz_mean=mean, whz_sd=sd, screening_days=days)


def plan(**keys):
    return wasting.plan({"areas": AREAS, **keys}, draws=2000, quiet=True)


@pytest.fixture(scope="module")
def cohort():
    visits = wandering_visits(np.random.default_rng(1), children=300)
    return visits, wasting.trajectories(visits, quiet=True)


def test_each_area_gets_the_k_of_its_mean_and_sd_with_the_spread_between_cohorts():
    own = pd.DataFrame([of_survey(-0.9, 1.1).table.iloc[1], of_survey(-0.5, 1).table.iloc[1]])
    caseload = wasting.caseload(AREAS, k="trajectories", screening_days=30)
    assert_allclose(caseload.table["k_used"][:2], own["k"])
    for side in ("lower", "upper"):
        each = 20_000 * AREAS["prevalence"] * (1 + own[side].to_numpy())
        assert_allclose(caseload.table[side], [*each, each.sum()], rtol=0.01)  # one shared error
    planned = plan(k="trajectories", screening_days=30)
    assert_allclose(planned.table["caseload"], caseload.table["caseload"])
    for result in (caseload, planned):
        assert any("every 30 days" in x and "under two" in x for x in result.assumptions)


def test_a_plan_takes_them_from_its_survey_for_both_conditions_or_compares_them():
    (survey,) = synthetic_survey().values()
    scores = wasting.prevalence(survey, by="region").tables["scores"]
    areas = pd.DataFrame({"area": scores["region"], "population": 9000})
    keys = {"areas": areas, "survey": {"file": survey, "by": "region"}, "screening_days": 91}
    keys |= {"conditions": ["sam", "mam"], "scenarios": {"half": 0.5}}
    result, own = plan(k="trajectories", **keys), of_survey(*scores.loc[0, ["mean", "sd"]], 91)
    ks = result.table[result.table["area"] == scores["region"][0]]["k"]
    assert_allclose(ks, [own.table["k"][1], own.tables["moderate"]["k"][0]])
    assert any("poor measurement" in text for text in result.notices)
    assert "trajectories" in set(plan(k=2, **keys).tables["k_sources"]["k_source"])


@pytest.mark.parametrize("name", ["k.json", "k.csv"])
def test_a_saved_result_gives_the_k_of_one_named_interval_and_never_pools(cohort, name, tmp_path):
    _, result = cohort
    result.save(path := tmp_path / name)
    with pytest.raises(wasting.InputError, match="--screening-days 7 or 30 or 91"):
        wasting.caseload(PLAIN, k=path)
    with pytest.raises(wasting.InputError, match="screening_days = 7 or 30 or 91 at the top"):
        plan(k=str(path))
    with pytest.raises(wasting.InputError, match="no k for screening every 14 days"):
        wasting.caseload(PLAIN, k=path, screening_days=14)
    for days, k in zip((7, 30, 91), result.table["k"][3:], strict=True):
        assert_allclose(wasting.caseload(PLAIN, k=path, screening_days=days).table["k_used"], k)
    assert_allclose(plan(k=str(path), screening_days=91).table["k"], k)
    if name == "k.json":
        mam = wasting.caseload(PLAIN, k=path, screening_days=30, condition="mam")
        assert_allclose(mam.table["k_used"], result.tables["moderate"]["k"][1])
    else:
        with pytest.raises(wasting.InputError, match=r"as \.json"):
            wasting.caseload(PLAIN, k=path, screening_days=30, condition="mam")


@pytest.mark.parametrize("name", ["k.json", "k.csv"])
def test_each_group_of_a_saved_result_keeps_its_own_k_and_its_doubts(cohort, name, tmp_path):
    visits = cohort[0].assign(site=np.where(cohort[0]["child"] % 2, "south", "north"))
    result = wasting.trajectories(visits, by="site", screening_days=7, quiet=True)
    result.save(tmp_path / name)
    caseload = wasting.caseload(PLAIN, k=tmp_path / name)
    assert_allclose(caseload.table["k_used"][:2], result.table["k"][[1, 3]])
    doubt = "less often than every 7 days" if name == "k.json" else "is only a table"
    assert any(doubt in text for text in caseload.notices)
    assert any("count each episode" in text for text in caseload.notices)


def test_the_groups_of_a_saved_duration_keep_their_own_k_too(tmp_path):
    rows = {"site": ["north", "south"], "approach": "joint", "k": [2, 6], "lower": 1, "upper": 9}
    pd.DataFrame(rows).to_csv(tmp_path / "k.csv", index=False)
    assert_allclose(wasting.caseload(PLAIN, k=tmp_path / "k.csv").table["k_used"][:2], [2, 6])


def test_the_columns_may_be_in_french_or_named_as_the_error_says():
    french = AREAS.rename(columns={"whz_mean": "Moyenne PTZ", "whz_sd": "Écart-type WHZ"})
    other, keys = (
        AREAS.rename(columns={"whz_mean": "z"}),
        {"k": "trajectories", "screening_days": 30},
    )
    with pytest.raises(wasting.InputError, match=r'whz_mean = "NAME" } under \[reading\]'):
        plan(areas=other, **keys)
    named = plan(areas=other, reading={"column": {"whz_mean": "z"}}, **keys)
    for result in (named, plan(areas=french, **keys)):
        assert_allclose(result.table["k"], plan(**keys).table["k"])


def test_a_plan_can_fit_the_cohort_itself_and_a_source_may_name_its_own_interval(cohort):
    visits, result = cohort
    source = {"job": "trajectories", "file": visits}
    survey = {"job": "trajectories", "whz_mean": -0.9, "whz_sd": 1.1}
    sources = {"own": source, "weekly": source | {"screening_days": 7}, "survey": survey}
    ks = plan(k="own", k_sources=sources, screening_days=30).tables["k_sources"]["k"]
    assert_allclose(ks[:3], [*result.table["k"][[4, 3]], of_survey(-0.9, 1.1).table["k"][1]])
    with pytest.raises(wasting.InputError, match="screening_days = 7 or 30 or 91"):
        plan(k=source)


def test_a_cohort_with_no_k_at_that_interval_is_refused_with_its_status():
    visits = wandering_visits(np.random.default_rng(1), children=300, visits=2, gap_months=13)
    with pytest.raises(wasting.InputError, match="only two visits"):
        wasting.caseload(PLAIN, k=wasting.trajectories(visits, quiet=True), screening_days=30)


@pytest.mark.parametrize(
    ("areas", "options", "message"),
    [
        (AREAS, {"k": "trajectories"}, "give --screening-days 30"),
        (PLAIN, {"k": "trajectories", "screening_days": 30}, "north, south has no whz_mean"),
        (AREAS.assign(whz_sd=0.3), {"k": "trajectories", "screening_days": 30}, "from 0.7 to 2"),
        (AREAS, {"k": 3, "screening_days": 30}, "only for a k from a model of trajectories"),
    ],
)
def test_what_is_missing_or_unused_is_named(areas, options, message):
    with pytest.raises(wasting.InputError, match=message):
        wasting.caseload(areas, **options)


def test_the_columns_are_read_only_when_they_are_needed_and_a_lost_sign_is_noticed():
    junk = AREAS.assign(whz_mean="-0.9 ± 1.1")
    assert wasting.caseload(junk, k=2).estimated
    unused = plan(areas=PLAIN, k=2, screening_days=30)
    assert any("screening_days is not used" in text for text in unused.notices)
    assert any("can't be compared" in x for x in plan(areas=junk, k=2, screening_days=30).notices)
    flipped = wasting.caseload(AREAS.assign(whz_mean=0.9), k="trajectories", screening_days=30)
    assert any(text.startswith("north: ") and "sign" in text for text in flipped.notices)
