"""A place in monthly reports is one place, whatever its header and however its name changes."""

import numpy as np
import pytest

from tests import exports
from tests.exports import clean, histories, notices

CLEAN = clean()
TRUTH = histories(CLEAN)


def test_a_region_in_merged_cells_is_filled_down_and_lost_rows_are_told():
    assert histories(CLEAN.assign(region=["N", *[None] * 47, "S", *[None] * 47])) == TRUTH
    assert "48 of 96 rows (50%) are left out" in notices(CLEAN.assign(region=["N", None] * 48))


@pytest.mark.parametrize(
    "header",
    ["District sanitaire", "adm2", "Zone de santé", "ADM3_EN", "Nom du district", "woreda"],
)
def test_the_usual_headers_of_places(header):
    assert histories(CLEAN.rename(columns={"district": header})) == TRUTH


@pytest.mark.parametrize("header", ["Ward", "Zone", "State"])
def test_a_column_that_only_sounds_like_a_place_splits_none(header):
    assert histories(CLEAN.assign(**{header: ["one", "other", "other"] * 32})) == TRUTH


def test_a_name_that_is_misspelt_now_and_then_is_one_place():
    slips = CLEAN["district"].mask(CLEAN.index.isin([50, 60, 69]), "Charly")
    assert histories(CLEAN.assign(district=slips.replace("Charly", "Charlle"))) == TRUTH
    wards = CLEAN.assign(district=slips.replace({"Charlie": "Ward 11", "Charly": "Ward 12"}))
    assert len(histories(wards)["sam"]) == len(TRUTH["sam"]) + 1


def test_a_new_name_is_the_same_place():
    truth = histories(CLEAN.replace("Bravo", "Kilo"))
    assert histories(exports.renamed(CLEAN)) == truth
    with_no_code = exports.renamed(CLEAN).drop(columns="pcode")
    assert histories(with_no_code) == truth
    assert "Bravo closed as Kilo opened" in notices(with_no_code)
    larger = with_no_code.assign(
        admissions=CLEAN["admissions"] * np.where(with_no_code["district"] == "Kilo", 3, 1)
    )
    assert {"Bravo", "Kilo"} < histories(larger)["sam"].keys()
    assert "Bravo closed as Kilo opened. They are taken as two" in notices(larger)
    two_codes = exports.renamed(CLEAN).assign(pcode=lambda x: "XX" + x["district"])
    assert {"Bravo", "Kilo"} < histories(two_codes)["sam"].keys()
