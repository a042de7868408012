import random

import pytest

from wasting.io.places.identity import Place, code_key, name_key, told_apart
from wasting.io.places.matching import Outcome, match_places

KNOWN = told_apart(
    [
        Place("El Salam", "XX0101", "North"),
        Place("Kosti", "XX0102", "North"),
        Place("Rabak", "XX0103", "North"),
        Place("El Salam", "XX0201", "South"),
        Place("Tulus", "XX0202", "South"),
        Place("Buram", "XX0203", "South"),
    ]
)


@pytest.mark.parametrize(
    ("place", "outcome", "position"),
    [
        (Place("Kosti"), Outcome.BY_NAME, 1),
        (Place("KOSTI Locality"), Outcome.RESPELLED, 1),
        (Place("Él-Salam", region="South State"), Outcome.RESPELLED, 3),
        (Place("El Salam (South)"), Outcome.BY_NAME, 3),
        (Place("El Salam", "xx-0201"), Outcome.BY_CODE, 3),
        (Place("", "XX0201"), Outcome.BY_CODE, 3),
        (Place("New Town", "XX0102"), Outcome.RENAMED, 1),
        (Place("Kosti", "XX0103"), Outcome.CODE_IS_WRONG, 1),
        (Place("Kosti", "YY9"), Outcome.BY_NAME, 1),
        (Place("New Town", "XX0102", "South"), Outcome.CONTRADICTED, None),
        (Place("El Salam"), Outcome.SEVERAL, None),
        (Place("Kosti", region="South"), Outcome.OTHER_REGION, None),
        (Place("Kosty"), Outcome.ABSENT, None),
    ],
)
def test_a_place_is_its_code_or_else_its_name_within_its_region(place, outcome, position):
    assert match_places([place], KNOWN).matches == [(outcome, position)]


def test_a_namesake_is_not_taken_from_another_region_when_its_own_is_absent():
    sought = [Place("Kosti", region="North"), Place("Tulus", region="West")]
    assert match_places(sought, KNOWN).positions == [1, -1]


def test_regions_with_other_names_are_known_by_their_areas():
    sought = [Place(name, region="Janub") for name in ("Tulus", "Buram", "El Salam", "Kosti")]
    assert match_places(sought, KNOWN).positions == [4, 5, 3, -1]


def test_a_near_name_is_shown_and_not_taken():
    matching = match_places([Place("Kosty"), Place("RABAK"), Place("Zzz")], KNOWN)
    assert matching.positions == [-1, 2, -1]
    assert matching.describe_unmatched() == "Kosty (the nearest name is Kosti); Zzz"
    assert matching.notices("the map") == [
        "These names are written another way in the map: RABAK is Rabak."
    ]


def test_two_areas_share_a_match_only_where_that_is_allowed():
    sought = [Place("kosti"), Place("KOSTI")]
    assert match_places(sought, KNOWN).positions == [-1, -1]
    assert match_places(sought, KNOWN, may_share=True).positions == [1, 1]
    assert match_places([Place("Kosti"), Place("KOSTI")], KNOWN).positions == [1, -1]


def test_codes_keep_their_numbers_apart_and_survive_a_spreadsheet():
    assert code_key("NGA.1.11_1") != code_key("NGA.11.1_1")
    assert code_key("101.0") == code_key("0101") == code_key("101")
    assert name_key("Ward 1-11") != name_key("Ward 11-1")


def test_the_order_of_either_list_changes_no_match():
    rng = random.Random(1)
    sought = [Place(x.name.upper(), rng.choice([x.pcode, None]), x.region) for x in KNOWN]
    for _ in range(20):
        ours, theirs = rng.sample(range(6), 6), rng.sample(range(6), 6)
        matching = match_places([sought[i] for i in ours], [KNOWN[i] for i in theirs])
        assert [theirs[position] for position in matching.positions] == ours
