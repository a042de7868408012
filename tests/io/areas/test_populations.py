import pandas as pd
import pytest

from wasting import InputError
from wasting.io.areas.area_tables import read_areas
from wasting.io.schema import ReadOptions
from wasting.jobs.areas import children_of


def children(columns, share=None, **options):
    table = read_areas(
        pd.DataFrame({"area": ["Gao"], **columns}),
        ReadOptions(**options),
        required=("population",),
        optional=("child_share", "coverage", "year", "condition"),
        by=(),
    )
    return children_of(table, share).iloc[0], " ".join(table.notices)


@pytest.mark.parametrize(
    "header",
    ["Children 6-59 months", "pop_6_59m", "Enfants de 6 à 59 mois", "children", "U5 Population"],
)
def test_a_count_of_children_outranks_the_population(header):
    row, notices = children({"Population": 1000, header: 170})
    assert row["population"] == 170
    assert f"counted from {header}, and not from Population" in notices
    assert children({header: 170})[0]["population"] == 170
    assert ("a tenth too high" in notices) == header.startswith("U5")


def test_the_populations_limits_are_scaled_to_the_children():
    limits = {"population_lower": 900, "population_upper": 1200}
    row, _ = children({"population": 1000, **limits, "child_population": 200})
    assert list(row[list(limits)]) == [180, 240]


def test_a_share_is_never_applied_to_the_children_beside_the_population():
    row, notices = children({"Population": 1000, "Children 6-59 months": 170}, 0.2)
    assert row["population"] == 200
    assert "Children 6-59 months is not used" in notices
    assert "seems to count children already" in children({"children": 170}, 0.2)[1]


@pytest.mark.parametrize(
    ("others", "advice"),
    [
        ({"Boys": 80, "Girls": 90}, "Boys, Girls might be the child pop"),
        ({"Target group": 170}, '--column child_population="Target group"'),
        ({"% under 5": 17}, '--column child_share="% under 5"'),
        ({"children": 9}, "--column child_population=children"),
        ({"Programme coverage": 0.4}, '--column coverage="Programme coverage"'),
    ],
)
def test_a_column_that_might_change_the_answer_is_named(others, advice):
    row, notices = children({"population": 1000, **others})
    assert row["population"] == 1000
    assert advice in notices


def test_a_total_population_needs_its_share_of_children():
    with pytest.raises(InputError, match=r"people of all ages.*--child-share"):
        children({"Total population": 1000})
    assert children({"Total population": 1000}, 0.17)[0]["population"] == 170


def test_empty_optional_columns_and_unrelated_ones_need_no_notice():
    empty = dict.fromkeys(("child_share", "year", "condition", "Children 6-59 months"), "")
    row, notices = children({"population": 1000, "Children screened": 400, "Partner": "x", **empty})
    assert (row["population"], notices) == (1000, "")


@pytest.mark.parametrize(
    "header", ["Under-fives", "under5s", "ufive", "Moins de cinq ans", "6m-5y"]
)
def test_ages_in_words_mark_a_count_of_children(header):
    assert children({"Population": 1000, header: 170})[0]["population"] == 170


@pytest.mark.parametrize("named", [False, True])
def test_children_may_be_counted_in_thousands(named):
    header = "Children 6-59 months (000)"
    column = {"child_population": header} if named else {}
    assert children({"Population": 90_000, header: 17}, column=column)[0]["population"] == 17_000


def test_a_second_count_of_children_is_named():
    counts = {"U5 population": 200, "Target 6-59": 180}
    assert 'give --column child_population="Target 6-59"' in children(counts)[1]
    row, notices = children(counts, column={"child_population": "Target 6-59"})
    assert (row["population"], notices) == (180, "")
