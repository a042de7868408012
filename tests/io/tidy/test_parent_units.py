"""A parent unit among monthly reports is not added to its units, and no other place is lost."""

import numpy as np
import pandas as pd
import pytest

from tests import exports
from tests.exports import clean, histories, notices, with_parent

CLEAN = clean()
TRUTH = histories(CLEAN)


@pytest.mark.parametrize("order", ["as added", "by name", "shuffled"])
def test_parents_at_any_level_are_found_whatever_their_names_and_order(order):
    rows = clean(areas=8)
    tree = {"Birch": ["Alpha", "Echo", "Hotel"], "Elm": ["Bravo", "Charlie", "Delta", "Golf"]}
    tree |= {"Fir": ["Foxtrot"], "Cedar": exports.NAMES}
    exported = rows
    for name, members in tree.items():
        exported = with_parent(exported, name, members)
    if order != "as added":
        exported = (
            exported.sort_values("district")
            if order == "by name"
            else exported.sample(frac=1, random_state=1)
        )
    found, truth = histories(exported)["sam"], histories(rows)["sam"]
    # Nothing tells a parent from its only child.
    assert found.pop("Fir", None) or found.pop("Foxtrot") == truth["Foxtrot"]
    assert found == {name: x for name, x in truth.items() if name != "Foxtrot"}


def test_a_parent_is_found_despite_absent_reports_and_a_typing_error():
    rows = CLEAN.drop(index=[3, 30, 31])
    exported = with_parent(rows)
    exported.loc[exported.index[-5], "admissions"] += 100
    assert histories(exported.drop(exported.index[-9])) == histories(rows)
    assert "Eastland is taken as the sum of other rows" in notices(exported)
    assert "Eastland" in histories(exported, subtotals="keep")["sam"]


def test_a_parent_with_a_few_children_of_its_own_is_found():
    rows = with_parent(CLEAN)
    rows["admissions"] += (rows["district"] == "Eastland") * (rows.index % 7)
    assert histories(rows) == TRUTH


def test_sudans_states_are_found_among_its_localities_in_any_order(shared):
    rows = pd.read_csv(shared / "programmes" / "sudan-monthly.csv").query("Year > 2017")
    rows = rows.assign(
        district=rows["Locality"] + rows["State"].str[:5], admissions=rows["New Admissions"]
    )
    states = rows.groupby(["State", "Year", "Month"], as_index=False)["admissions"].sum()
    mixed = pd.concat([rows, states.rename(columns={"State": "district"})]).sort_values("district")
    columns = ["district", "Year", "Month", "admissions"]
    assert histories(mixed[columns]) == histories(rows[columns])


def test_areas_that_add_up_by_chance_are_kept():
    season = np.tile(1 + 0.3 * np.cos(np.arange(24) * np.pi / 6), 3)
    for pattern in (np.ones(72), season):
        rows = clean(areas=3).assign(admissions=(np.repeat([100, 200, 300], 24) * pattern).round())
        assert len(histories(rows)["sam"]) == 4
        assert "Charlie may be the sum" in notices(rows)
        assert "Charlie" not in histories(rows, subtotals="drop")["sam"]
        assert "North Region" not in histories(rows.replace("Charlie", "North Region"))["sam"]
    lines = clean(areas=3).assign(
        admissions=lambda x: (
            np.repeat([90, 30, 120], 24) + np.repeat([1, 3, 4], 24) * (x.index % 24)
        )
    )
    assert len(histories(lines)["sam"]) == 4
    random = np.random.default_rng(2)
    for months, mean in [(3, 2), (6, 1), (12, 0.3), (12, 5), (24, 30)] * 3:
        rows = clean(areas=40, months=months)
        sizes = np.repeat(random.gamma(2, mean, 40), months)
        assert len(histories(rows.assign(admissions=random.poisson(sizes)))["sam"]) == 41
