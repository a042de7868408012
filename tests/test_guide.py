"""The guide quotes figures from the examples. They must be the ones that its commands give."""

from pathlib import Path

import pytest

import wasting

GUIDE = " ".join((Path(__file__).parents[1] / "docs" / "guide.md").read_text("utf-8").split())


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guide")
    wasting.example("guide", folder)
    return folder


def test_the_survey_s_figures(folder):
    table = wasting.prevalence(folder / "synthetic-survey.csv", by="region").table
    north = table.set_index(["region", "condition"]).loc["synthetic north", "sam"]
    assert f"the prevalence is {north.prevalence:.2%}" in GUIDE
    assert f"{north.lower:.2%} to {north.upper:.2%}" in GUIDE


def test_the_plan_s_figures(folder):
    plan = wasting.plan(folder / "guide.toml", quiet=True)
    totals = plan.table.query("condition == 'sam' and area == 'total'")
    assert list(totals["scenario"]) == ["current", "scale_up"]
    for row in totals.itertuples():
        caseload = f"{row.caseload:,.0f} | {row.lower:,.0f} to {row.upper:,.0f}"
        assert f"| {caseload} | {row.stock_80:,.0f} | {row.stock_95:,.0f} |" in GUIDE
    both = plan.tables["side_by_side"].query("area == 'total'").iloc[0]
    assert f"{both.from_k:,.0f} from k and {both.from_reports:,.0f} from the reports" in GUIDE
    sources = plan.tables["k_sources"].query("scenario == 'current' and condition == 'sam'")
    sources = sources.set_index("k_source")
    assert f"and gets {sources.k['admissions']:.2f}" in GUIDE
    assert f"only {sources.caseload['garenne-2009']:,.0f} children" in GUIDE


def test_the_forecast_s_figures(folder):
    tables = wasting.forecast(folder / "synthetic-plan-reports.csv", quiet=True).tables
    areas = tables["totals"].set_index("area")
    total = areas.loc["total"]
    quarters = list(tables["quarters"].query("area == 'total'")["admissions"])
    for words in (
        f"admit {total.admissions:,.0f} children",
        f"{total.lower:,.0f} to {total.upper:,.0f}",
        f"is {total.stock_80:,.0f} cartons, and `stock_95` is {total.stock_95:,.0f}",
        f"second quarter has {quarters[1]:,.0f} admissions, and the last has {quarters[3]:,.0f}",
    ):
        assert words in GUIDE


def test_the_order_s_figures(folder):
    reports, stock = (folder / f"synthetic-plan-{name}.csv" for name in ("reports", "stock"))
    order = wasting.order(reports, stock_in_hand=stock, losses=0.05, quiet=True)
    for row in order.table.itertuples():
        chance = "" if row.area == "total" else f"{row.run_out_chance:.0%} "
        assert (
            f"| {row.area} | {row.need:,} | {row.in_hand:,} | {row.cartons:,} | {chance}|" in GUIDE
        )
    assert f"enough in {order.tables['backtest']['was_enough'][0]:.0%} of past cases" in GUIDE


def test_the_notice_on_spread_names_each_district(folder):
    (notice,) = wasting.prevalence(folder / "synthetic-survey.csv", by="region").notices
    assert notice.startswith("The SD of WHZ is 1.34 in synthetic centre, 1.29 in synthetic north")
