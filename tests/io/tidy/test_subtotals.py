"""In a tree of places, exactly the lowest are counted, however deep it is."""

import numpy as np
import pytest

from wasting.io.tidy.subtotal_signs import Units
from wasting.io.tidy.subtotals import find_subtotals


def tree(random, depth, lowest):
    """Each place's level and figures, a parent before its children. Some have only one child."""
    if depth == 0:
        return [(0, lowest())]
    below = [tree(random, depth - 1, lowest) for _ in range(random.integers(1, 6))]
    return [(depth, sum(x[0][1] for x in below)), *(place for x in below for place in x)]


def units_of(figures, rates=None):
    count = len(figures)
    return Units([f"p{i}" for i in range(count)], [""] * count, [""] * count, figures, rates)


def in_order(places, order, random):
    if order == "shuffled":
        return [places[i] for i in random.permutation(len(places))]
    if order == "by level":
        return sorted(places, key=lambda place: place[0])
    return places if order == "parents first" else places[::-1]


def trees(order, lowest):
    for seed in range(30):
        random = np.random.default_rng(seed)
        places = tree(random, 1 + seed % 3, lambda random=random: lowest(random))
        if sum(level == 0 for level, _ in places) > 1:
            yield np.array([x for _, x in in_order(places, order, random)], float), places[0][1]


@pytest.mark.parametrize("order", ["parents first", "parents last", "by level", "shuffled"])
def test_each_admission_is_counted_once(order):
    for figures, truth in trees(order, lambda random: random.poisson(random.uniform(20, 400), 24)):
        left_out = list(find_subtotals(units_of(figures)).certain)
        assert np.delete(figures, left_out, axis=0).sum(axis=0).tolist() == truth.tolist()


@pytest.mark.parametrize("order", ["parents first", "parents last", "by level"])
def test_each_child_is_counted_once_if_the_notice_is_followed(order):
    def area(random):
        return random.integers(5000, 90000) * np.array([1, random.uniform(0.01, 0.04)])

    for figures, truth in trees(order, area):
        people = figures[:, :1]
        found = find_subtotals(units_of(people, (figures[:, 1:] / people).round(4)))
        assert np.delete(people, list(found.certain | found.doubtful)).sum() == truth[0]
        assert np.delete(people, list(found.certain)).sum() >= truth[0]


def test_a_region_s_equal_shares_are_different_areas():
    people = np.array([[33_334.0], [33_334], [33_334], [100_002], [20_117], [9_240], [29_357]])
    assert find_subtotals(units_of(people, np.full((7, 1), 0.02))) == ({3, 6}, set())


def test_a_small_last_member_does_not_hide_its_parent_in_a_large_table():
    random, rows, sites = np.random.default_rng(0), [], []
    for _ in range(12):
        districts = [random.poisson(30, (count, 24)) for count in (*random.integers(9, 30, 9), 1)]
        rows += [np.vstack(districts).sum(axis=0)]
        rows += [row for own in districts for row in (own.sum(axis=0), *own)]
        sites += districts
    figures = np.array(rows, float)
    left_out = list(find_subtotals(units_of(figures)).certain)
    assert np.delete(figures, left_out, axis=0).sum() == np.vstack(sites).sum()


def test_a_copy_of_a_place_and_the_parents_of_two_months_are_in_doubt():
    figures = np.random.default_rng(0).poisson([[100], [200], [300]], (3, 24)).astype(float)
    assert find_subtotals(units_of(figures[[0, 1, 2, 0]])) == (set(), {3})
    short = np.array([[100.0, 103], [201, 207], [298, 307], [599, 617], [599, 617]])
    assert find_subtotals(units_of(short)) == (set(), {3, 4})


def test_a_country_beside_its_only_region_is_known_by_its_rate():
    def found(names, people, rates):
        blank, columns = [""] * len(names), np.array([people, rates], float)[..., None]
        return find_subtotals(Units(names, blank, blank, 10_000 * columns[0], columns[1]))

    names = ["Land", "East Region", "a", "b"]
    assert found(names, [3, 3, 1, 2], [0.0233, 0.0233, 0.02, 0.025]) == ({0, 1}, set())
    names = ["East Region", "a", "b", "West Region", "c"]
    assert found(names, [3, 1, 2, 3, 3], [0.02] * 5) == ({0, 3}, set())
