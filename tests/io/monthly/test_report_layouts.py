"""Reports with two header rows, months across or data elements give the clean table."""

import pandas as pd
import pytest

from tests.exports import across, clean, histories, split, with_mam
from wasting.errors import InputError

CLEAN = clean()
TRUTH = histories(CLEAN)
BOTH = TRUTH | {"mam": histories(CLEAN.assign(admissions=3 * CLEAN["admissions"]))["sam"]}


@pytest.mark.parametrize(
    "header",
    [
        "District,Month,Admissions,\n,,Boys,Girls",
        ",,Admissions,\nDistrict,Month,Boys,Girls",
        "District,Month,Admissions,Admissions\n,,6-23,24-59",
        "Monthly report\n\nDistrict,Month,SAM admissions,\nDistrict,Month,OTP,SC",
    ],
)
def test_a_header_of_two_rows(header, write):
    rows = across(split(CLEAN, "x", ["a", "b"]), "x").to_csv(index=False, header=False)
    assert histories(write(f"{header}\n{rows}")) == TRUTH


@pytest.mark.parametrize(
    "form", ["%b-%Y", "%Y%m", "%B %y", "%Y-%m-01", "Admissions %b %Y", "%m/%Y"]
)
def test_a_column_for_each_month(form, write):
    rows = CLEAN.assign(month=pd.to_datetime(CLEAN["month"]).dt.strftime(form))
    wide = across(rows, "month", "{}").assign(Total=1, **{"Q1 2023": 1})
    assert histories(write(wide.to_csv(index=False))) == TRUTH


def test_months_across_with_their_year_above_or_beside_them(write):
    months = pd.to_datetime(CLEAN["month"])
    rows = CLEAN.assign(year=months.dt.year, month=months.dt.strftime("%b"))
    assert histories(across(rows, "month", "{}")) == TRUTH
    names, cells = (
        ",".join(rows["month"][:24]),
        across(CLEAN, "month").to_csv(index=False, header=False),
    )
    assert histories(write(f",2023{',' * 12}2024\nDistrict,{names}\n{cells}")) == TRUTH


def test_a_bad_cell_among_the_months_costs_one_report_and_is_named(write):
    wide = across(CLEAN, "month", "{}").astype(object)
    wide.loc[1, "2023-03"] = "ten"
    path = write(wide.to_csv(index=False))
    assert histories(path) == histories(CLEAN.drop(index=26))
    with pytest.raises(InputError, match="row 3, column 2023-03: found 'ten'"):
        histories(path, strict=True)


def test_data_elements_that_name_conditions_and_parts():
    rows = split(with_mam(CLEAN, "p", ("SAM", "MAM")), "s", ["boys", "girls"])
    long = rows.assign(Data=rows.pop("p") + " new admissions, " + rows.pop("s"))
    assert histories(long.rename(columns={"admissions": "Value"})) == BOTH
    assert histories(across(long, "month", "{}")) == BOTH
