import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import wasting
from tests.markov_scenarios import by_matrices, lahj, survey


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


def test_relapses_are_new_episodes():
    moves = {"sam_treated->healthy": 0, "sam_treated->recovered": 0.307, "recovered->sam": 0.05}
    file = lahj(states=["recovered"], transitions=moves)
    result = wasting.markov_calibrate(file)
    solved = result.tables["solved"].iloc[0]
    states, seen = by_matrices(file, solved[["mam", "sam"]].to_numpy(float))
    assert seen[14] == pytest.approx([21358, 3733])
    relapses = 0.05 * states[:14, -1].mean() * 12
    assert result.table["caseload"][1] == pytest.approx(4199 * (1 + solved["sam"]) + relapses)


def planned_admissions(result, saved):
    """What caseload makes of a calibration's k, at the figures of its table to_plan."""
    rows = result.tables["to_plan"]
    areas = rows[["condition", "prevalence", "coverage"]].assign(
        area="all", population=rows["children"]
    )
    table = wasting.caseload(areas, k=saved, months=float(rows["months"][0])).table
    return list(table[table["area"] == "all"].set_index("condition")["caseload"][["mam", "sam"]])


@pytest.mark.parametrize("form", ["json", "csv"])
def test_k_to_plan_returns_the_model_s_own_admissions(form, tmp_path):
    result = wasting.markov_calibrate(lahj())
    result.save(saved := tmp_path / f"k.{form}")
    states = by_matrices(lahj(), result.table["k"].to_numpy())[0]
    admissions = list(states[:12, 1:3].sum(axis=0) * [0.09255, 0.28896])
    assert list(result.tables["to_plan"]["admissions"]) == pytest.approx(admissions)
    assert planned_admissions(result, saved) == pytest.approx(admissions)


def test_k_to_plan_goes_with_the_opening_survey_and_with_the_months_that_are_known():
    start = {"population": 170_000, "mam_prevalence": 0.12, "sam_prevalence": 0.03}
    surveys = [{"month": 6, "mam": 21_000, "sam": 4500}]
    result = wasting.markov_calibrate(lahj(start=start | {"sam_admitted": 900}, surveys=surveys))
    counts = {"healthy": 145_400, "mam": 20_400, "sam": 4200}
    states = by_matrices(lahj(start=counts), result.table["k"].to_numpy())[0]
    admissions = list(states[:6, 1:3].sum(axis=0) * [0.09255, 0.28896])
    assert list(result.tables["to_plan"]["prevalence"]) == pytest.approx([0.12, 0.03])
    assert planned_admissions(result, result) == pytest.approx(admissions)
    assert "admissions of 6 months" in result.notices[-1]


def test_k_to_plan_is_k_with_no_treatment_and_a_negative_one_is_explained():
    start = lahj()["start"] | {"sam_treated": 0}
    closed = {"mam->mam_treated": 0, "sam->sam_treated": 0, "mam_treated->sam_treated": 0}
    file = lahj(start=start, transitions=closed | {"complicated_treated->sam_treated": 0})
    result = wasting.markov_calibrate(file)
    mam, sam = result.table.itertuples()
    assert sam.k_to_plan == sam.k
    assert mam.k_to_plan == -1  # those in treatment on the first day, and no admissions
    assert result.notices[-1].startswith("MAM: k_to_plan is negative")
