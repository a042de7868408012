import numpy as np
import pandas as pd
import pytest

import wasting
from wasting.errors import InputError, MissingColumn, NeedsReadingOption
from wasting.io.tables import dates

COUNTS = ["Opening", "Admissions", "Cured", "Deaths", "Defaulters"]


@pytest.fixture
def reports():
    """Four clinics whose sums are all right, with many zeros among the deaths."""
    random, rows = np.random.default_rng(5), []
    for clinic in "abcd":
        stock = 40
        for month in range(1, 9):
            admitted = 5 + random.poisson(10)
            *exits, staying = random.multinomial(stock, [0.3, 0.01, 0.03, 0.66])
            rows.append([f"2022{month:02}", clinic, stock, admitted, *exits])
            stock = staying + admitted
    return pd.DataFrame(rows, columns=["Period", "Facility", *COUNTS])


def exits(table, **options):
    result = wasting.markov_rates(table, **options)
    return result.table[["exits", "child_months"]].to_numpy().tolist()


def truth(reports):
    return [[reports[name].sum(), reports["Opening"].sum()] for name in COUNTS[2:]]


def long_rows(reports):
    rows = reports.melt(["Period", "Facility"], var_name="Data", value_name="Value")
    return rows[rows["Value"] > 0].rename(columns={"Facility": "Organisation unit"})


def test_blanks_are_zeros_where_total_exits_or_the_next_stock_prove_it(reports):
    blank = reports.replace(0, np.nan)
    assert blank["Deaths"].isna().sum() > 10
    assert exits(blank) == truth(reports)
    with_total = blank.assign(Opening=50, total_exits=reports[COUNTS[2:]].sum(axis=1))
    assert exits(with_total) == truth(reports.assign(Opening=50))
    assert "are read as 0" in " ".join(wasting.markov_rates(with_total).notices)


def test_blanks_that_nothing_settles_are_asked_about(reports):
    reports = reports.assign(Opening=500)
    blank = reports.replace(0, np.nan)
    with pytest.raises(NeedsReadingOption, match=r"Deaths.*--blanks zero"):
        exits(blank)
    assert exits(blank, blanks="zero") == truth(reports)
    assert exits(blank, blanks="missing")[1][1] == 500 * (reports["Deaths"] > 0).sum()


def test_a_blank_that_the_total_contradicts_and_an_empty_report_are_not_zeros(reports):
    blank = reports.assign(total_exits=reports[COUNTS[2:]].sum(axis=1)).replace(0, np.nan)
    with_death = reports["Deaths"].idxmax()
    blank.loc[with_death, "Deaths"] = np.nan
    assert exits(blank)[1] == truth(reports.drop(with_death))[1]
    blank.loc[with_death, [*COUNTS, "total_exits"]] = np.nan
    monthly = wasting.markov_rates(blank, blanks="zero", by="site").tables["admissions"]
    assert monthly["admissions"].isna().sum() == 1


def test_an_export_s_levels_name_the_places_and_no_child_counts_twice(reports):
    export = reports.rename(columns={"Period": "periodid", "Facility": "organisationunitid"})
    ids = export["organisationunitid"]
    export = export.assign(
        periodname="in another calendar",
        orgunitlevel1="Land",
        orgunitlevel2="North",
        orgunitlevel3=np.where(ids < "c", "Hill", "Lake"),
        orgunitlevel4=ids.replace("b", "a"),
        organisationunitname=ids.replace("b", "a"),
    )
    district = export[ids == "a"].assign(
        orgunitlevel4=None, organisationunitname="Hill", organisationunitid="h"
    )
    quarter = export.head(1).assign(periodid="2022Q1")
    result = wasting.markov_rates(pd.concat([district, export, quarter]), by="area")
    assert list(result.table["area"].unique()) == ["Hill", "Lake"]
    assert result.table["exits"].sum() == reports[COUNTS[2:]].to_numpy().sum()
    assert result.tables["problems"].empty
    assert result.excluded["reason"].value_counts().to_dict() == {
        "total of the units below it": 8,
        "period is not a month": 1,
    }


def test_long_rows_give_what_wide_ones_do(reports, write):
    rows = long_rows(reports).sample(frac=1, random_state=1)
    assert exits(write(rows.to_csv(index=False))) == truth(reports)
    by_site = wasting.markov_rates(rows, by="site").table
    pd.testing.assert_frame_equal(by_site, wasting.markov_rates(reports, by="site").table)


def test_long_rows_are_summed_over_categories_and_named_by_the_user(reports):
    rows = long_rows(reports).set_axis(["period", "orgunit", "dataelement", "value"], axis=1)
    rows = rows.replace("Cured", "x7Yq").assign(deleted=False)
    girls = rows.assign(categoryoptioncombo="girls", value=rows["value"] // 2)
    boys = rows.assign(categoryoptioncombo="boys", value=rows["value"] - girls["value"])
    ignored = [boys.head(1), boys.head(1).assign(value=99, deleted=True)]
    ignored.append(boys.head(1).assign(dataelement="Stock change", value=-4))
    both = pd.concat([girls[girls["value"] > 0], boys, *ignored])
    with pytest.raises(MissingColumn, match=r"no data element for cured.*x7Yq"):
        exits(both)
    assert exits(both, column={"cured": "x7Yq"}) == truth(reports)
    with pytest.raises(InputError, match="another value"):
        exits(pd.concat([boys, boys.head(1).assign(value=99)]), column={"cured": "x7Yq"})


@pytest.mark.parametrize(
    "text", ["202303", "2023M03", "2023m3", "March 2023", "Mar-23", "Março de 2023", "marzo 2023"]
)
def test_spellings_of_a_month(text):
    assert dates.month_counts(pd.Series([text]), None)[0] == 12 * 2023 + 3
    assert not dates.is_other_period(text)


@pytest.mark.parametrize(
    "text", ["2023", "2023Q1", "2023W12", "2023SunW3", "202301B", "January - March 2023", "Q1 2023"]
)
def test_other_periods_are_refused_with_the_remedy(reports, text):
    with pytest.raises(InputError, match="monthly periods"):
        exits(reports.assign(Period=text))


def test_months_across_the_columns_give_what_rows_do(reports):
    across = long_rows(reports).pivot(
        index=["Organisation unit", "Data"], columns="Period", values="Value"
    )
    assert exits(across) == truth(reports)


def test_a_county_beside_smaller_areas_is_their_region(reports):
    reports = reports.rename(columns={"Facility": "Sub-county"}).assign(County="Hill")
    assert exits(reports) == truth(reports)
    assert list(wasting.markov_rates(reports, by="region").table["region"]) == ["Hill"] * 3
    assert wasting.markov_rates(reports, by="area").table["area"].nunique() == 4


def test_a_bad_value_in_long_rows_does_not_become_a_zero(reports):
    rows = long_rows(reports).astype(object)
    rows.loc[(rows["Data"] == "Deaths").idxmax(), "Value"] = "#REF!"
    assert exits(rows) == truth(reports.drop((reports["Deaths"] > 0).idxmax()))


def test_empty_optional_columns_are_absent(reports):
    assert exits(reports.assign(Region="", District="", Year="", Transfers="")) == truth(reports)
    # Most reports add up with no deaths, which does not prove that nobody died.
    assert exits(reports.assign(Deaths="")) == exits(reports.drop(columns="Deaths"))
    totals = reports.assign(Deaths="", total_exits=reports["Cured"] + reports["Defaulters"])
    assert exits(totals) == truth(reports.assign(Deaths=0))


def test_an_unread_kind_of_exit_is_named(reports):
    renamed = reports.rename(columns={"Deaths": "Died in care", "Defaulters": "Lost to follow-up"})
    notices = " ".join(wasting.markov_rates(renamed).notices)
    assert '--column died="Died in care"' in notices
    assert '--column defaulted="Lost to follow-up"' in notices


def test_one_prefix_of_the_counts_is_passed_over(reports):
    one = reports.rename(columns={name: f"OTP {name}" for name in COUNTS})
    assert exits(one) == truth(reports)
    both = one.assign(**{f"TSFP {name}": 2 * reports[name] for name in COUNTS})
    assert exits(both) == truth(reports)
    assert exits(both, condition="mam") == truth(2 * reports)
    with pytest.raises(InputError, match=r"It is for SAM. Give --condition sam"):
        exits(one, condition="mam")
