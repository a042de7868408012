"""Each count is for one Gregorian month, or the refusal names the option that makes it so."""

import pandas as pd
import pytest

from tests import exports
from tests.exports import clean, histories, notices
from wasting.errors import InputError

CLEAN = clean()
TRUTH = histories(CLEAN)


@pytest.mark.parametrize(("first", "first_month"), [("2023-01", 1), ("2022-07", 7)])
def test_year_to_date_counts_are_refused_and_the_option_converts_them(first, first_month):
    rows = clean(first=first)
    cumulative = exports.year_to_date(rows, first_month)
    some = pd.concat([cumulative[cumulative["district"] == "Alpha"], rows[24:]])
    for exported in (cumulative, some):
        with pytest.raises(InputError, match="--counts year-to-date"):
            histories(exported)
        assert histories(exported, counts="year-to-date") == histories(rows)
    assert histories(cumulative, counts="monthly") != histories(rows)
    # After an absent report, the next one holds two months.
    gap = histories(cumulative.drop(index=3), counts="year-to-date")
    assert gap == histories(rows.drop(index=[3, 4]))
    with pytest.raises(InputError, match="year-to-date"):
        histories(exports.year_to_date(clean(months=5)))


def test_one_cumulative_place_among_many_and_a_header_that_says_so_are_refused():
    rows = clean(areas=8, months=30)
    one = pd.concat([exports.year_to_date(rows[:30]), rows[30:]])
    with pytest.raises(InputError, match="some places only rise"):
        histories(one)
    assert histories(one, counts="year-to-date") == histories(rows)
    with pytest.raises(InputError, match="header says"):
        histories(CLEAN.rename(columns={"admissions": "YTD"}), column={"admissions": "YTD"})
    assert "may be running totals" in notices(clean(areas=1).assign(admissions=range(10, 298, 12)))


def test_a_growing_programme_and_a_steep_season_are_not_year_to_date():
    month = CLEAN.index % 24
    for counts in (100 + 4 * month, 100 + 8 * (month % 12), 100 * 1.05**month):
        assert histories(CLEAN.assign(admissions=counts * (1 + CLEAN.index // 24) ** 1.5))


def test_other_calendars_give_gregorian_months():
    named = exports.ethiopian(CLEAN)
    assert histories(named) == TRUTH
    assert "Ethiopian calendar" in notices(named)

    def ids(months_later):
        return (pd.PeriodIndex(CLEAN["month"], freq="M") + months_later).strftime("%Y%m")

    assert histories(CLEAN.assign(month=ids(-92), periodname=named["month"])) == TRUTH
    assert histories(CLEAN.assign(month=ids(-92)), calendar="ethiopian") == TRUTH
    assert histories(CLEAN.assign(month=ids(57 * 12 - 3))) == TRUTH  # Baisakh 2080 is April 2023
    assert histories(CLEAN.assign(month=ids(-621 * 12 - 3))) == TRUTH  # and so is Hamal 1402
    last = named["month"].str.startswith("Nehase")
    extra = named[last].assign(
        admissions=7, month=lambda x: x["month"].str.replace("Nehase", "Pagume")
    )
    assert (
        histories(pd.concat([named.assign(admissions=named["admissions"] - 7 * last), extra]))
        == TRUTH
    )


@pytest.mark.parametrize("form", ["{}July", "{}April", "FY{}", "{}/24", "{}-01-01", "July {}"])
def test_a_year_is_never_read_as_a_month(form):
    years = pd.DataFrame({"month": [form.format(x) for x in (2021, 2022, 2023)], "admissions": 900})
    with pytest.raises(InputError, match=r"a year|financial year"):
        histories(years)


def test_years_that_look_like_months_are_refused():
    with pytest.raises(InputError, match="2008-09 is a financial year"):
        histories(pd.DataFrame({"month": ["2008-09", "2009-10", "2010-11"], "admissions": 900}))


def test_july_among_months_that_are_written_so_is_a_month():
    assert (
        histories(CLEAN.assign(month=pd.to_datetime(CLEAN["month"]).dt.strftime("%Y%B"))) == TRUTH
    )


@pytest.mark.parametrize(
    ("areas", "late"), [(4, "2025-02"), (4, "2025-06"), (4, "2042-01"), (1, "2025-06")]
)
def test_a_report_dated_after_the_rest_is_refused_and_named(areas, late):
    rows = clean(areas=areas)
    stray = pd.concat([rows, rows[:1].assign(month=late)])
    with pytest.raises(InputError, match=f"row {len(stray)}: {late} .*--last-month 2024-12"):
        histories(stray)
    assert histories(stray, settings={"last_month": "2024-12"}) == histories(rows)


def test_a_forecast_that_would_close_most_of_a_programme_is_refused():
    longer = pd.concat([CLEAN, clean(areas=1, months=7, first="2025-01")])
    with pytest.raises(InputError, match="most of the programme sent none after 2024-12"):
        histories(longer)
    assert (
        histories(longer, settings={"last_month": "2025-07"})["sam"]["next month"] == 12 * 2025 + 8
    )
