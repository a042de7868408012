"""The published models against figures in Roodman (2022) that were not used to rebuild them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import wasting
from tools.rebuild_models import rebuild
from wasting import published
from wasting.published.synthetic import burkina_faso_stand_ins

PAPER = published.roodman_2022()
PAIRS = {
    ("whz", "wide"): {"whz": (-3.5, -0.5)},
    ("whz", "narrow"): {"whz": (-2.75, -1.75)},
    ("muac_cm", "wide"): {"muac_mm": (110, 140)},
    ("muac_cm", "narrow"): {"muac_mm": (117.5, 127.5)},
}
TABLE_1 = {
    (family, variable, width): figures
    for family, variables in PAPER["pooled"].items()
    for variable, widths in variables.items()
    for width, figures in widths.items()
}


def printed(family, variable, width):
    rows = [(name, *fit[width]) for name, fit in PAPER[family][variable].items()]
    return pd.DataFrame(rows, columns=["study", "ratio", "se"])


def ours(family, variable, width, **options):
    return wasting.ratio(family=family, **PAIRS[variable, width], **options).table


@pytest.mark.parametrize("cell", TABLE_1, ids="-".join)
def test_pooling_the_printed_ratios_returns_table_1(cell):
    pooled = wasting.pool(printed(*cell)).table.iloc[-1]
    assert_allclose(list(pooled[["ratio", "lower", "upper"]]), TABLE_1[cell], atol=0.006)


def test_the_wide_mig_pool_has_the_reference_weights_and_tau2():
    table = wasting.pool(printed("mig", "whz", "wide")).table
    assert_allclose(
        list(table.iloc[-1][["ratio", "lower", "upper"]]), [5.610, 2.584, 12.179], atol=6e-4
    )
    assert table["tau2"].iloc[-1] == pytest.approx(0.6525, abs=5e-5)
    assert_allclose(table["weight"][:-1], [0.202, 0.176, 0.193, 0.201, 0.228], atol=5e-4)


def test_rebuilt_constants_and_narrow_ratios_are_the_reference_ones():
    constants = [model.estimates[3] for model in published.mortality_models("mig", "whz")]
    assert_allclose(constants, [-2.8178, -1.9891, -3.0066, -4.1206, -0.9089], atol=5e-5)
    ratios = ours("mig", "whz", "narrow")["ratio"]
    assert_allclose(ratios[:-1], [2.003, 1.509, 2.359, 2.969, 1.375], atol=5e-4)
    reference = printed("mig", "whz", "narrow").assign(se=[0.27, 0.28, 0.40, 0.42, 0.094])
    assert ratios.iloc[-1] == pytest.approx(
        wasting.pool(reference).table["ratio"].iloc[-1], abs=0.02
    )


@pytest.mark.parametrize("family", ["mig", "probit"])
@pytest.mark.parametrize("variable", ["whz", "muac_cm"])
def test_models_return_the_printed_ratios_and_wide_errors(family, variable):
    wide, expected = ours(family, variable, "wide", draws=50_000), printed(family, variable, "wide")
    assert_allclose(wide["ratio"][:-1], expected["ratio"], rtol=1e-9)
    assert_allclose(wide["log_se"][:-1], expected["se"] / expected["ratio"], rtol=0.02)
    assert_allclose(
        list(wide.iloc[-1][["ratio", "lower", "upper"]]),
        TABLE_1[family, variable, "wide"],
        rtol=0.01,
    )
    narrow = ours(family, variable, "narrow")["ratio"][:-1]
    tolerance = 0.001 if variable == "whz" else 0.003
    assert_allclose(narrow, printed(family, variable, "narrow")["ratio"], rtol=tolerance)


def test_narrow_errors_are_near_the_printed_ones_but_for_the_philippines():
    table = ours("mig", "whz", "narrow", draws=50_000)[:-1]
    errors = table["ratio"] * table["log_se"]
    assert_allclose(errors.drop(3), [0.231, 0.281, 0.354, 0.083], rtol=0.18)
    # An independent reconstruction, by the delta method.
    assert_allclose(errors, [0.27, 0.28, 0.40, 0.42, 0.094], rtol=0.12)


def test_three_month_ratios_match_the_papers_appendix():
    ratios = ours("mig", "whz", "wide", horizon_months=3)["ratio"][:-1]
    assert_allclose(ratios, [6.92, 3.92, 19.32, 20.18, 2.59], rtol=0.02)


def test_stand_ins_for_burkina_faso_come_near_tables_9_and_10():
    table = wasting.risk(burkina_faso_stand_ins()).table
    # MAM then SAM, each against well-nourished, government and NGO.
    paper = np.array([2.51, 1.68, 1.69, 7.12, 2.82, 3.34])
    treated = (table["comparison"] != "well_nourished").to_numpy()
    assert_allclose(table["ratio"][treated], paper[treated], rtol=0.03)
    assert_allclose(table["ratio"][~treated], paper[~treated], rtol=0.2)
    assert_allclose(table["log_se"], [0.51, 0.20, 0.20, 3.01, 0.64, 0.89] / paper, rtol=0.2)


@pytest.mark.parametrize(
    ("family", "variable", "index"), [("mig", "whz", 1), ("probit", "muac_cm", 0)]
)
def test_the_data_file_is_what_the_script_builds(engine, family, variable, index):
    stored = published.mortality_models(family, variable)[index]
    rebuilt = rebuild(engine, family, variable, stored.name)
    assert_allclose(rebuilt.estimates, stored.estimates, rtol=1e-8)
    scale = np.sqrt(np.outer(np.diag(stored.covariance), np.diag(stored.covariance)))
    assert_allclose(rebuilt.covariance / scale, stored.covariance / scale, atol=2e-3)
