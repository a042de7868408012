import tomllib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

import wasting
from wasting import published
from wasting.engine import open_engine
from wasting.fit.markov.model import STATES
from wasting.jobs.markov.read import load
from wasting.kernels.markov import Chain, Points


def lahj(*, spreads=False, **changes):
    text = published.text("lahj.toml")
    file = tomllib.loads(text)
    for table in () if spreads else (file["start"], file["transitions"], file["surveys"][0]):
        table |= {key: x["value"] for key, x in table.items() if isinstance(x, dict)}
    return file | changes | {"transitions": file["transitions"] | changes.get("transitions", {})}


def by_matrices(file, k, months=14):
    """States by month, and what a survey would see, with one transition matrix a month."""
    names = [*STATES, *file.get("states", [])]
    states, seen = [np.array([file["start"].get(name, 0.0) for name in names])], [None]
    for month in range(months):
        now, moves = states[-1], np.zeros((len(names), len(names)))
        for key, value in file["transitions"].items():
            source, target = map(names.index, key.split("->"))
            counted = isinstance(value, dict)
            value = value["count"] if counted else value
            value = value[month] if isinstance(value, list) else value
            moves[source, target] = value / now[source] if counted else value
        season = np.array(file.get("season", [1] * 12))
        pools = states[0] if file["incidence"] == "probability" else now
        for c in (0, 1):
            moves[c, c + 1] = (
                k[c] / 12 * states[0][c + 1] / pools[c] * season[(8 + month) % 12] / season.mean()
            )
        states.append(now @ (moves + np.diag(1 - moves.sum(axis=1))))
        seen.append(states[-1][1:3] + now[1:3] * moves[[1, 2], [4, 5]])
    return np.array(states), seen


def survey(file, k, month=14):
    return {
        "month": month,
        **dict(zip(("mam", "sam"), by_matrices(file, k)[1][month].tolist(), strict=True)),
    }


def test_lahj_gives_the_paper_s_k_with_intervals(cli, tmp_path):
    assert cli("example", "lahj", tmp_path).code == 0
    run = cli("markov", "calibrate", tmp_path / "lahj.toml", "--format", "csv")
    assert "stand-ins" in run.err
    assert run.frame[["k", "duration_months"]].round(2).to_numpy().tolist() == [
        [2.59, 4.64],
        [3.11, 3.86],
    ]
    assert list(run.frame["caseload_at_default_k"].round()) == [49_982, 10_917]
    assert list(run.frame["caseload"]) == pytest.approx([19_224, 4199] * (1 + run.frame["k"]))
    assert (run.frame["lower"] < 0.8 * run.frame["k"]).all()


def test_one_way_matches_table_5_with_the_stand_ins():
    expected = {
        ("sam->mam", "sam"): [3.44, 4.40],
        ("sam_treated->sam", "sam"): [3.75, 3.97],
        ("sam->dead", "sam"): [3.82, 3.91],
        ("mam->healthy", "mam"): [3.92, 5.69],
        ("mam->mam_treated", "mam"): [3.97, 5.67],
        ("mam_treated->mam", "mam"): [4.61, 4.67],
        ("mam->dead", "mam"): [4.61, 4.67],
        ("sam->sam_treated", "sam"): [3.16, 5.36],
    }
    table = wasting.markov_sensitivity(lahj()).table
    found = table.groupby(["parameter", "condition"])["duration_months"].agg(["min", "max"])
    assert found.loc[list(expected)].to_numpy() == pytest.approx(
        np.array(list(expected.values())), abs=0.01
    )
    assert set(table.loc[table["k"].isna(), "parameter"]) == {
        "complicated_treated->healthy",
        "complicated_treated->mam_treated",
        "complicated_treated->sam_treated",
    }


RELAPSE = {
    "sam_treated->healthy": 0,
    "sam_treated->recovered": 0.307,
    "recovered->mam": 0.05,
    "recovered->healthy": 0.2,
}
ADMISSIONS = {
    "sam->sam_treated": {"count": list(range(700, 1120, 30))},
    "mam->mam_treated": [0.06, 0.12] * 7,
}
RICH = {
    "states": ["recovered"],
    "season": [1, 1, 1, 1, 2, 3, 3, 2, 1, 1, 1, 1],
    "transitions": RELAPSE | ADMISSIONS,
}


def test_calibration_and_projection_match_plain_matrices():
    file = lahj(**RICH, scenarios={})
    k = optimize.fsolve(lambda k: by_matrices(file, k)[1][14] - [21358, 3733], [2, 2], xtol=1e-10)
    table = wasting.markov_project(file).table
    found = table.pivot(index="month", columns="measure", values="estimate")[[*STATES, "recovered"]]
    assert found.to_numpy() == pytest.approx(by_matrices(file, k)[0], rel=1e-10)


@pytest.mark.parametrize("incidence", ["count", "probability"])
def test_a_large_batch_matches_matrices_and_slopes_match_differences(engine, incidence):
    file = lahj(incidence=incidence)
    model = load(file, calibrating=True).model
    chances = np.random.default_rng(1).uniform(0.05, 0.13, 40_000)
    chances[:2] = 0.0914 + np.array([1e-6, -1e-6])
    k = np.array(model.calibrate(engine, {"sam->mam": chances}, 0)["k"])
    assert model.slopes(engine, ["sam->mam"], 0)[:, 0] == pytest.approx(
        (k[:, 0] - k[:, 1]) / 2e-6, rel=1e-5, abs=1e-7
    )
    for point in (2, 16_385, 39_999):
        changed = lahj(incidence=incidence, transitions={"sam->mam": chances[point]})
        rate = optimize.fsolve(
            lambda k, f=changed: by_matrices(f, k)[1][14] - [21358, 3733], [2, 2], xtol=1e-10
        )
        pools = by_matrices(changed, rate)[0][:14, :2]
        realised = rate * (pools.mean(axis=0) / pools[0] if incidence == "probability" else 1)
        assert k[:, point] == pytest.approx(realised, rel=1e-10)


@given(st.integers(0, 10**6))
def test_children_are_conserved_and_never_negative_unless_a_status_says_so(seed):
    model = load(lahj(k={"mam": 1, "sam": 1}), calibrating=False).model
    random = np.random.default_rng(seed)
    names = [n for n in model.names if n[0] != "_" and not n.startswith(("survey", "scen"))]
    values = {
        n: (model.value(n) + 1e-3) * random.uniform(0, 4 if n[0] == "k" else 1.2, 64) for n in names
    }
    with open_engine(quiet=True) as engine:
        found = model.project(engine, values, 0, 14)
    valid = model.statuses(found["failure"].ravel()).reshape(3, -1) == "ok"
    totals = found["states"].sum(axis=2)
    assert np.abs(totals / totals[:1, :1] - 1).max(axis=1)[valid].max() < 1e-12
    assert (found["states"].min(axis=(1, 2))[valid] >= 0).all()
    assert valid.any()


def test_k_is_recovered_from_simulated_areas_and_hopeless_ones_name_the_month():
    random, rows, truth = np.random.default_rng(2), [], []
    counts = {"sam->sam_treated": {"count": 600}}
    for area in range(20):
        start, k = lahj()["start"] | {"sam": random.uniform(3500, 6000)}, random.uniform(2.5, 4, 2)
        seen = survey(lahj(start=start, transitions=counts), k)
        rows.append([f"a{area}", start["sam"], seen["mam"], seen["sam"], 600])
        truth += list(k)
    rows += [
        ["low", 4199, 21_000, 0, 0],
        ["high", 4199, 170_000, 3733, 600],
        ["busy", 4199, 90_000, 6000, 4000],
    ]
    areas = pd.DataFrame(
        rows, columns=["area", "start.sam", "survey.14.mam", "survey.14.sam", "sam->sam_treated"]
    )
    table = wasting.markov_calibrate(lahj(areas=areas, transitions=counts)).table
    assert list(table["k"][:40]) == pytest.approx(truth, rel=1e-9)
    low, high, busy = table["status"][40::2]
    assert "survey in month 14 finds less SAM" in low
    assert high.startswith("month ")
    assert "from healthy" in high
    assert busy == "month 1: admissions and other exits from sam are above the children available"
    assert table["k"][40:].isna().all()


def test_several_surveys_maximise_the_likelihood():
    file = lahj()
    surveys = [{"month": 6, "mam": 23_000, "sam": 3500}, {"month": 14, "mam": 21_358, "sam": 3733}]
    errors = {6: (500, 400), 14: (2000, 200)}
    stated = [
        {"month": s["month"]}
        | {
            c: {"distribution": "normal", "mean": s[c], "sd": sd}
            for c, sd in zip(("mam", "sam"), errors[s["month"]], strict=True)
        }
        for s in surveys
    ]

    def misses(k):
        return np.ravel(
            [
                (by_matrices(file, k)[1][s["month"]] - [s["mam"], s["sam"]]) / errors[s["month"]]
                for s in surveys
            ]
        )

    best = optimize.least_squares(misses, [2, 2])
    table = (result := wasting.markov_calibrate(lahj(surveys=stated), draws=4000)).table
    assert list(table["k"]) == pytest.approx(best.x, rel=1e-6)
    assert result.tables["solved"]["chi2"][0] == pytest.approx(2 * best.cost)
    half_width = 1.96 * np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac)))
    assert list((table["upper"] - table["lower"]) / 2) == pytest.approx(half_width, rel=0.06)


def test_a_start_from_prevalence_and_a_series_from_a_table(write):
    months = pd.period_range("2018-08", periods=16, freq="M")
    write(
        pd.DataFrame({"Mois": months, "Admis": [0, *range(700, 1150, 30)]}).to_csv(
            sep=";", index=False
        ),
        "m.csv",
    )
    start = {
        "population": 167_907,
        "mam_prevalence": 21_000 / 167_907,
        "sam_prevalence": 5400 / 167_907,
    }
    start |= {
        "mam_admitted": 1776,
        "sam_admitted": 1201,
        "mam_enrolled": 9987,
        "sam_enrolled": 4719,
        "complicated_ratio": 197 / 4199,
    }
    file = lahj(
        start=start,
        series=write("", "x").with_name("m.csv"),
        transitions={"sam->sam_treated": {"count": "admis"}},
    )
    plain = lahj(transitions={"sam->sam_treated": ADMISSIONS["sam->sam_treated"]})
    result = wasting.markov_calibrate(file)
    assert by_matrices(plain, result.table["k"])[1][14] == pytest.approx([21358, 3733], rel=1e-10)
    assert list(result.excluded["reason"]) == ["outside the model's months"] * 2


def test_scenarios_are_paired_and_treating_mam_prevents_sam():
    file = lahj(spreads=True)
    file["scenarios"] = {
        "same": {"sam->sam_treated": {"times": 1}},
        "more": file["scenarios"]["more_mam_treatment"],
    }
    result = wasting.markov_project(file)
    totals = result.tables["totals"].set_index(["scenario", "measure"])
    assert totals.loc["same", ["difference_lower", "difference_upper"]].abs().max().max() < 1e-8
    deaths = totals.loc["more", "deaths"]
    assert deaths["difference_upper"] < 0
    assert (
        deaths["difference_upper"] - deaths["difference_lower"]
        < (deaths["upper"] - deaths["lower"]) / 3
    )
    assert totals.loc[("more", "new_sam"), "difference_upper"] < 0
    more = result.table.query("scenario == 'more' and measure == 'mam_admissions'")
    assert list(more["difference"][:3] > 1) == [False, False, True]


def test_draws_keep_rows_valid_and_count_their_failures():
    wide = {"value": 3733, "cv": 0.9}
    file = lahj(surveys=[{"month": 14, "mam": 21_358, "sam": wide}])
    names = ["complicated_treated->healthy", "complicated_treated->sam_treated", "survey.14.sam"]
    result = wasting.markov_sensitivity(file, method="draws", parameters=names)
    draws = result.tables["draws"]
    assert draws[names[:2]].sum(axis=1).max() == pytest.approx(1 - 0.0492)
    failed = int(draws["k"].isna().sum()) // 2
    assert 0 < failed == result.table["failed_draws"][0] == result.tables["failures"]["draws"].sum()
    assert any(f"{failed:,} of 4,096 draws" in notice for notice in result.notices)


def test_two_way_and_sobol_agree_with_one_way():
    names = ["sam->mam", "sam->dead"]
    grid = wasting.markov_sensitivity(
        lahj(), method="two-way", parameters=names, steps=3
    ).table.query("condition == 'sam'")
    k = grid.pivot(index="factor", columns="factor_2", values="k")
    assert 12 / k.loc[0.5, 1] == pytest.approx(4.40, abs=0.01)
    spans = np.array([k.loc[1.5, 1] - k.loc[0.5, 1], k.loc[1, 1.5] - k.loc[1, 0.5]])
    found = wasting.markov_sensitivity(lahj(), method="sobol", parameters=names).table.query(
        "condition == 'sam'"
    )
    assert list(found["total"]) == pytest.approx(spans**2 / (spans @ spans), abs=0.002)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            '"sam->complicated" = 0.01026',
            '"sam->complicated" = 0.9',
            "in month 1 the probabilities of leaving sam",
        ),
        ('"sam->complicated"', '"sam->complicted"', "Did you mean complicated?"),
        ('"sam->complicated"', "sam->complicated", "needs quotes"),
        ('"sam->complicated"', '"sam->sam"', "remainder"),
        ("0.01026", "0,01026", "decimal point"),
        ("0.01026", "10.26", "not percent"),
        ("0.01026", "[0.01, 0.02]", "ends at month 2, before the survey in month 14"),
        ("incidence =", "incidense =", "Did you mean incidence?"),
        ("cv = 0.18", "sdd = 0.18", "Did you mean sd?"),
        ("month = 14", 'month = "14"', "surveys[1].month"),
        ("format_version = 1", "format_version = 2", "format_version"),
    ],
)
def test_a_bad_file_names_its_fault(cli, write, old, new, message):
    run = cli("markov", "calibrate", write(published.text("lahj.toml").replace(old, new), "x.toml"))
    assert run.code == 2
    assert message in run.err


def test_relapses_are_new_episodes():
    moves = {"sam_treated->healthy": 0, "sam_treated->recovered": 0.307, "recovered->sam": 0.05}
    file = lahj(states=["recovered"], transitions=moves)
    result = wasting.markov_calibrate(file)
    solved = result.tables["solved"].iloc[0]
    states, seen = by_matrices(file, solved[["mam", "sam"]].to_numpy(float))
    assert seen[14] == pytest.approx([21358, 3733])
    relapses = 0.05 * states[:14, -1].mean() * 12
    assert result.table["caseload"][1] == pytest.approx(4199 * (1 + solved["sam"]) + relapses)


def test_an_area_s_own_value_keeps_the_file_s_limits_in_proportion():
    file = lahj(areas=pd.DataFrame({"area": ["a", "b"], "start.sam": [4199, 2000]}))
    file["start"]["sam"] = {"value": 1000, "lower": 500, "upper": 1500}
    own = load(file, calibrating=True).model.own[1]["start.sam"]
    assert own.quantile(np.array([0.025, 0.975])) == pytest.approx([1000, 3000])


def test_a_start_from_prevalence_counts_what_the_later_survey_does():
    start = {"population": 1e5, "mam_prevalence": 0.1, "sam_prevalence": 0.05, "sam_enrolled": 2800}
    seen = {"sam": ["sam", "sam_treated", "complicated"]}
    file = lahj(start=start | {"complicated_ratio": 0.1}, seen=seen)
    model = load(file, calibrating=True).model
    with open_engine():
        chain = Chain(Points(np.zeros(1, int), ()), model.data, model.structure, ())
    assert np.hstack(chain.start) == pytest.approx([85_000, 10_000, 2000, 200, 0, 2800, 0, 0])
